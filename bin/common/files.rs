//! The files that a command reads and writes. No output may be an input or another output.

use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use zipstep::report::Destination;
use zipstep::{Error, Result};

struct Claims {
    inputs: Vec<PathBuf>,
    outputs: Vec<Destination>,
}

fn claims() -> MutexGuard<'static, Claims> {
    static CLAIMS: Mutex<Claims> = Mutex::new(Claims { inputs: Vec::new(), outputs: Vec::new() });
    CLAIMS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn clash(output: &Destination, other: &str) -> Error {
    Error::Input(format!(
        "{} is {other}, and would be overwritten; choose another name",
        output.path().display()
    ))
}

/// Notes that `path` is read, or standard input for `-`.
#[allow(dead_code, reason = "only one of the two binaries reads files")]
pub fn claim_input(path: &Path) -> Result<()> {
    let path = if path.as_os_str() == "-" { Path::new("/dev/stdin") } else { path };
    let mut claims = claims();
    if let Some(output) = claims.outputs.iter().find(|output| output.clashes_with(path)) {
        return Err(clash(output, "an input"));
    }
    claims.inputs.push(path.to_owned());
    Ok(())
}

/// Checks that `path` can be written, and that this costs no other file.
pub fn claim_output(path: impl Into<PathBuf>) -> Result<Destination> {
    claim(Destination::new(path)?)
}

/// Notes that standard output is written, which the shell may have pointed at a file.
pub fn claim_standard_output() -> Result<()> {
    let is_file = Path::new("/dev/stdout").is_file();
    Destination::new("/dev/stdout").ok().filter(|_| is_file).map_or(Ok(()), |output| claim(output).map(drop))
}

fn claim(output: Destination) -> Result<Destination> {
    let mut claims = claims();
    if claims.inputs.iter().any(|input| output.clashes_with(input)) {
        return Err(clash(&output, "an input"));
    }
    if claims.outputs.iter().any(|other| output.clashes_with(other.path())) {
        return Err(clash(&output, "also another output"));
    }
    claims.outputs.push(output.clone());
    Ok(output)
}

/// Writes a result to `file`. If that fails, the error says where the result is instead.
pub fn save(file: &Destination, write: impl Fn(&mut dyn Write) -> Result<()>) -> Result<()> {
    let name = file.path().file_name().unwrap_or_default().to_string_lossy();
    file.write(&write).map_err(|error| rescue(error, &name, write))
}

/// Like [`save`], for text.
#[allow(dead_code, reason = "only one of the two binaries draws")]
pub fn save_text(file: &Destination, text: &str) -> Result<()> {
    save(file, |out| out.write_all(text.as_bytes()).map_err(|error| Error::io("cannot write", error)))
}

/// Whether a write failed for another reason than that its reader has seen enough.
pub fn is_failed_write(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() != ErrorKind::BrokenPipe)
}

/// After `error`, tries the temporary folder, the working one and home for a file that ends in `name`.
pub fn rescue(error: Error, name: &str, write: impl Fn(&mut dyn Write) -> Result<()>) -> Error {
    if !is_failed_write(&error) {
        return error;
    }
    let suffix = format!("-{name}");
    let keep_in = |folder: PathBuf| {
        let file = tempfile::Builder::new().prefix("zipstep-").suffix(&suffix).tempfile_in(folder).ok()?;
        let mut out = BufWriter::new(file);
        write(&mut out).ok()?;
        Some(out.into_inner().ok()?.keep().ok()?.1)
    };
    let folders = [Some(std::env::temp_dir()), std::env::current_dir().ok(), std::env::home_dir()];
    match folders.into_iter().flatten().find_map(keep_in) {
        Some(path) => Error::Input(format!("{error}; it is in {} instead", path.display())),
        None => error,
    }
}
