//! How much more memory this process can take.

use super::nodes;
use crate::machine::environment::live_tree;
use crate::machine::limits;
use crate::machine::tree::{Tree, bytes_of};

/// The bytes that can be taken without swapping or passing a limit, if the system says.
pub(crate) fn available() -> Option<u64> {
    let free = limits::available_memory().or_else(physical);
    let limits = live_tree().map(|tree| [under_ulimits(&tree), nodes::available_if_confined(&tree)]);
    limits.into_iter().flatten().chain([free]).flatten().min()
}

/// What `ulimit -v` and `ulimit -d` leave.
fn under_ulimits(tree: &Tree) -> Option<u64> {
    let limits = tree.text("proc/self/limits")?;
    let status = tree.text("proc/self/status")?;
    let left = |(name, used): (&str, &str)| {
        let values = limits.lines().find_map(|line| line.strip_prefix(name))?;
        let soft: u64 = values.split_whitespace().next()?.parse().ok()?;
        Some(soft.saturating_sub(bytes_of(&status, used)?))
    };
    [("Max address space", "VmSize"), ("Max data size", "VmData")].into_iter().filter_map(left).min()
}

#[cfg(windows)]
fn physical() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the pointer is to the value that the call writes, which holds its own length.
    let is_read = unsafe { GlobalMemoryStatusEx(&raw mut status) } != 0;
    is_read.then_some(status.ullAvailPhys.min(status.ullAvailPageFile).min(status.ullAvailVirtual))
}

/// There is no common way to ask what is free, so half of all memory is taken to be.
#[cfg(unix)]
fn physical() -> Option<u64> {
    // SAFETY: the call takes an integer.
    let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok()?;
    Some(pages * crate::machine::geometry::page_bytes() as u64 / 2)
}

#[cfg(not(any(unix, windows)))]
fn physical() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tree::with_tree;

    #[test]
    fn a_limit_on_addresses_leaves_what_is_not_mapped_yet() {
        let left = |limits| {
            let status = ("proc/self/status", "VmSize:\t 3 kB\nVmData:\t 1 kB");
            with_tree(&[("proc/self/limits", limits), status], under_ulimits)
        };
        assert_eq!(
            left("Max data size  unlimited  unlimited\nMax address space  8192  unlimited"),
            Some(5120)
        );
        assert_eq!(
            left("Max data size  unlimited  unlimited\nMax address space  unlimited  unlimited"),
            None
        );
    }
}
