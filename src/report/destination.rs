//! A file that is replaced whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::machine::files;
use crate::{Error, Result};

/// The kernel's limit on links that lead to links.
const MOST_LINKS: usize = 40;
/// A draft that cannot lie beside its file stays in memory up to this size.
const DRAFT_IN_MEMORY: usize = 64 << 20;

/// A path that has been found writable. Check it before a long run, and write it after.
#[derive(Clone, Debug)]
pub struct Destination {
    named: PathBuf,
    target: Target,
}

#[derive(Clone, Debug)]
enum Target {
    /// Where links lead, for a regular file or a new one.
    File(PathBuf),
    /// A device or a pipe.
    Stream,
    /// One of this process's descriptors, such as `/dev/stdout`, whose position a shell may share.
    Descriptor(i32),
}

impl Target {
    fn of(named: &Path) -> io::Result<Self> {
        let mut path = named.to_owned();
        for _ in 0..MOST_LINKS {
            let name =
                path.file_name().filter(|_| !path.to_string_lossy().ends_with(std::path::is_separator));
            let name = name.ok_or(io::ErrorKind::IsADirectory)?.to_owned();
            let folder = files::real_folder(folder_of(&path))?;
            path = folder.join(&name);
            if let Some(descriptor) = files::descriptor_at(&path) {
                return Ok(Self::Descriptor(descriptor));
            }
            match fs::read_link(&path) {
                Ok(next) => path = folder.join(next),
                Err(_) => break,
            }
        }
        match fs::metadata(named) {
            Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            Ok(metadata) if !metadata.is_file() => Ok(Self::Stream),
            Err(_) if files::is_device_name(named) => Ok(Self::Stream),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => Ok(Self::File(path)),
        }
    }

    fn check(&self) -> io::Result<()> {
        match self {
            Self::File(file) if file.exists() => OpenOptions::new().write(true).open(file).map(drop),
            Self::File(file) => draft_for(file).map(drop),
            Self::Descriptor(descriptor) => files::duplicate(*descriptor)?.write(&[]).map(drop),
            // Opening a pipe would wait for its reader.
            Self::Stream => Ok(()),
        }
    }
}

impl Destination {
    /// Fails if `path` cannot be written. Leaves what is there untouched.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self> {
        let named = path.into();
        let target = Target::of(&named).and_then(|target| target.check().map(|()| target));
        Ok(Self { target: target.map_err(|error| cannot_write(&named, error))?, named })
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.named
    }

    /// Whether writing here would change the regular file `other`, by any name or link, or one yet
    /// to be made there. Two names of descriptors do not clash: what is written to them adds up.
    pub fn clashes_with(&self, other: &Path) -> bool {
        match (&self.target, Target::of(other)) {
            (Target::File(own), Ok(Target::File(other))) if *own == other => true,
            (Target::Descriptor(1..), Ok(Target::Descriptor(1..))) => false,
            _ => {
                other.is_file()
                    && self.named.is_file()
                    && same_file::is_same_file(&self.named, other).unwrap_or(false)
            }
        }
    }

    /// Replaces the file with what `write` writes, and keeps its owner and permissions. If `write`
    /// fails the old content stays. A reader sees the old content or the new, except in a file that
    /// can only be overwritten: a bind mount, a hard link, another user's, or one in a locked folder.
    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let failed = |error| cannot_write(&self.named, error);
        let fill = |file: &mut dyn Write| {
            let mut out = BufWriter::new(file);
            write(&mut out).map_err(|error| match error {
                Error::Io { source, .. } => failed(source),
                other => other,
            })?;
            out.flush().map_err(failed)
        };
        let file = match &self.target {
            Target::File(file) => file,
            Target::Stream => {
                return fill(&mut OpenOptions::new().append(true).open(&self.named).map_err(failed)?);
            }
            Target::Descriptor(descriptor) => {
                return fill(&mut files::duplicate(*descriptor).map_err(failed)?);
            }
        };
        match draft_for(file) {
            Ok(mut draft) => {
                fill(draft.as_file_mut())?;
                replace(file, draft).map_err(failed)
            }
            Err(_) if file.is_file() => {
                let mut draft = tempfile::spooled_tempfile(DRAFT_IN_MEMORY);
                fill(&mut draft)?;
                overwrite(file, &mut draft).map_err(failed)
            }
            Err(error) => Err(failed(error)),
        }
    }

    /// Replaces the file with `text`.
    pub fn write_text(&self, text: &str) -> Result<()> {
        self.write(|out| out.write_all(text.as_bytes()).map_err(super::formats::cannot_write))
    }
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::io(format!("cannot write {}", path.display()), error)
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// An empty file beside `file`, with the permissions of an ordinary new one.
fn draft_for(file: &Path) -> io::Result<NamedTempFile> {
    let create = |draft: &Path| OpenOptions::new().read(true).write(true).create_new(true).open(draft);
    tempfile::Builder::new().prefix(".zipstep-").make_in(folder_of(file), create)
}

fn replace(file: &Path, mut draft: NamedTempFile) -> io::Result<()> {
    let old = fs::metadata(file).ok();
    if old.as_ref().is_some_and(|old| !files::stand_in_for(draft.as_file(), old)) {
        return overwrite(file, &mut draft);
    }
    draft.as_file().sync_data()?;
    match draft.persist(file) {
        Ok(_) => Ok(()),
        Err(mut refused) if old.is_some() => overwrite(file, &mut refused.file),
        Err(refused) => Err(refused.error),
    }
}

fn overwrite(file: &Path, draft: &mut (impl io::Read + Seek)) -> io::Result<()> {
    draft.rewind()?;
    let mut out = File::options().write(true).truncate(true).open(file)?;
    io::copy(draft, &mut out)?;
    out.sync_data()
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
        let target = folder.path().join("target");
        let link = folder.path().join("link");
        fs::write(&target, "old").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        Destination::new(&link).unwrap().write_text("new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(target).unwrap(), "new");
    }

    #[cfg(unix)]
    #[test]
    fn dangling_and_hard_links_are_written_through_and_known_for_what_they_are() {
        let folder = tempfile::tempdir().unwrap();
        let [target, soft, hard] = ["target", "soft", "hard"].map(|name| folder.path().join(name));
        std::os::unix::fs::symlink("target", &soft).unwrap();
        let destination = Destination::new(&soft).unwrap();
        assert!(destination.clashes_with(&target) && !destination.clashes_with(&hard));
        destination.write_text("first, and longer").unwrap();
        fs::hard_link(&target, &hard).unwrap();
        assert!(destination.clashes_with(&hard));
        destination.write_text("second").unwrap();
        assert_eq!((soft.is_symlink(), fs::read_to_string(hard).unwrap()), (true, "second".into()));
    }
}
