//! What differs between systems in writing a file: descriptors, devices and owners.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

/// The folder without links. Some of Windows's drives cannot say, and are taken as they are.
pub(crate) fn real_folder(folder: &Path) -> io::Result<PathBuf> {
    folder
        .canonicalize()
        .or_else(|error| if folder.is_dir() { std::path::absolute(folder) } else { Err(error) })
}

/// Whether Windows reserves the name for a device.
pub(crate) fn is_device_name(path: &Path) -> bool {
    cfg!(windows) && ["nul", "con"].iter().any(|name| path.as_os_str().eq_ignore_ascii_case(name))
}

/// The descriptor of this process that `path` names. Its folder has no links in it.
pub(crate) fn descriptor_at(path: &Path) -> Option<i32> {
    let folder = path.parent()?;
    let is_ours = folder.starts_with(format!("/proc/{}", std::process::id())) && folder.ends_with("fd");
    (is_ours || folder == Path::new("/dev/fd")).then(|| path.file_name()?.to_str()?.parse().ok())?
}

/// A second handle on a descriptor, which shares its position.
#[cfg(unix)]
pub(crate) fn duplicate(descriptor: i32) -> io::Result<File> {
    use std::os::fd::FromRawFd;
    // SAFETY: the call takes integers, and the descriptor that it returns is new and nobody else's.
    unsafe {
        match libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3) {
            -1 => Err(io::Error::last_os_error()),
            copy => Ok(File::from_raw_fd(copy)),
        }
    }
}

/// Only Unix names its descriptors.
#[cfg(not(unix))]
pub(crate) fn duplicate(_: i32) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Gives `draft` the owner and permissions of `old`. Returns whether it can then take that file's place.
pub(crate) fn stand_in_for(draft: &File, old: &Metadata) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let is_alike = draft.metadata().is_ok_and(|new| (new.uid(), new.gid()) == (old.uid(), old.gid()));
        if old.nlink() > 1 || !is_alike && fchown(draft, Some(old.uid()), Some(old.gid())).is_err() {
            return false;
        }
    }
    draft.set_permissions(old.permissions()).is_ok()
}
