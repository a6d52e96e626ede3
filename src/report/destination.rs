//! A file that is replaced whole or not at all.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// A path that has been found writable. Check it before a long run, and write it after.
#[derive(Clone, Debug)]
pub struct Destination {
    named: PathBuf,
    /// Where links lead, for a regular file. Devices and pipes cannot be replaced, and are written directly.
    file: Option<PathBuf>,
}

impl Destination {
    /// Fails if `path` cannot be written. Leaves what is there untouched.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self> {
        let named = path.into();
        let check = || match fs::metadata(&named) {
            Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            // `/dev/stdout` may lead to a regular file, which the shell has open.
            Ok(metadata)
                if !metadata.is_file()
                    || named.starts_with("/dev/fd")
                    || named == Path::new("/dev/stdout") =>
            {
                Ok(None)
            }
            Ok(_) => {
                OpenOptions::new().append(true).open(&named)?;
                let file = named.canonicalize()?;
                draft_for(&file).map(|_| Some(file))
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            Err(error) if named.file_name().is_none() || named.to_string_lossy().ends_with('/') => Err(error),
            Err(_) => draft_for(&named).map(|_| Some(named.clone())),
        };
        let file = check().map_err(|error| cannot_write(&named, error))?;
        Ok(Self { named, file })
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.named
    }

    /// Replaces the file with what `write` writes. A reader sees the old content or the new, and
    /// if anything fails the old content stays.
    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let failed = |error| cannot_write(&self.named, error);
        let fill = |file: &fs::File| {
            let mut out = BufWriter::new(file);
            write(&mut out).map_err(|error| match error {
                Error::Io { source, .. } => failed(source),
                other => other,
            })?;
            out.flush().map_err(failed)
        };
        let Some(file) = &self.file else {
            return fill(&OpenOptions::new().append(true).open(&self.named).map_err(failed)?);
        };
        let draft = draft_for(file).map_err(failed)?;
        fill(draft.as_file())?;
        if let Ok(old) = fs::metadata(file) {
            draft.as_file().set_permissions(old.permissions()).map_err(failed)?;
        }
        draft.as_file().sync_data().map_err(failed)?;
        draft.persist(file).map(drop).map_err(|error| failed(error.error))
    }

    /// Replaces the file with `text`.
    pub fn write_text(&self, text: &str) -> Result<()> {
        self.write(|out| out.write_all(text.as_bytes()).map_err(super::formats::cannot_write))
    }
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::io(format!("cannot write {}", path.display()), error)
}

/// An empty file beside `file`, with the permissions of an ordinary new one.
fn draft_for(file: &Path) -> io::Result<NamedTempFile> {
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::Builder::new().prefix(".zipstep-").make_in(folder, |draft| fs::File::create_new(draft))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let destination = Destination::new(folder.path().join("result")).unwrap();
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        destination.write_text("old").unwrap();
        let half = |out: &mut dyn Write| out.write_all(b"new").map_or(Ok(()), |()| Err(Error::Interrupted));
        assert!(destination.write(half).is_err());
        assert_eq!(fs::read_to_string(destination.path()).unwrap(), "old");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_stays_a_link() {
        let folder = tempfile::tempdir().unwrap();
        let (target, link) = (folder.path().join("target"), folder.path().join("link"));
        fs::write(&target, "old").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        Destination::new(&link).unwrap().write_text("new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(target).unwrap(), "new");
    }
}
