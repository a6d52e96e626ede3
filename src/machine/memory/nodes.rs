//! NUMA nodes: which have memory, putting pages on one, and reading back where they are.

use std::ops::Range;

use crate::error::require;
use crate::machine::CpuList;
use crate::machine::environment::live_tree;
use crate::machine::geometry::page_bytes;
use crate::machine::tree::{Tree, bytes_of, fields};
use crate::{Error, Result};

const NODES: &str = "sys/devices/system/node";

/// No more pages of a range than this are asked where they are.
const MOST_ASKED: usize = 4096;

/// The nodes whose memory this process may use. Empty if the system does not say.
pub(crate) fn usable() -> Vec<usize> {
    live_tree().map(|tree| usable_in(&tree)).unwrap_or_default()
}

fn with_memory(tree: &Tree) -> CpuList {
    tree.value(&format!("{NODES}/has_memory")).unwrap_or_default()
}

fn usable_in(tree: &Tree) -> Vec<usize> {
    let status = tree.text("proc/self/status").unwrap_or_default();
    let allowed: Option<CpuList> =
        fields(&status, "Mems_allowed_list").next().and_then(|list| list.parse().ok());
    let mut nodes = with_memory(tree).to_vec();
    nodes.retain(|node| allowed.as_ref().is_none_or(|allowed| allowed.contains(node)));
    nodes
}

/// The bytes of a node that are free, or hold files that nobody is using.
pub(crate) fn available(node: usize) -> Option<u64> {
    available_in(&live_tree()?, node)
}

fn available_in(tree: &Tree, node: usize) -> Option<u64> {
    let info = tree.text(&format!("{NODES}/node{node}/meminfo"))?;
    let bytes = |key| bytes_of(&info, &format!("Node {node} {key}"));
    Some(bytes("MemFree")? + bytes("Inactive(file)").unwrap_or(0))
}

/// What the nodes have between them to which a cpuset or `numactl --membind` keeps this process, if one does.
pub(super) fn available_if_confined(tree: &Tree) -> Option<u64> {
    let mut nodes = usable_in(tree);
    if let Some(bound) = bound_nodes(tree) {
        nodes.retain(|node| bound.contains(node));
    }
    if nodes.is_empty() || nodes.len() == with_memory(tree).len() {
        return None;
    }
    nodes.into_iter().map(|node| available_in(tree, node)).sum()
}

/// The first mapping is the program's own, so it shows the process's policy, such as `bind:0-1`.
fn bound_nodes(tree: &Tree) -> Option<CpuList> {
    let maps = tree.text("proc/self/numa_maps")?;
    let (policy, nodes) = maps.split_whitespace().nth(1)?.split_once(':')?;
    nodes.parse().ok().filter(|_| policy.starts_with("bind"))
}

/// How many of some pages were found on the node that they were meant for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Census {
    at_home: usize,
    found: usize,
}

impl Census {
    pub(crate) fn add(&mut self, other: Self) {
        self.at_home += other.at_home;
        self.found += other.found;
    }

    /// `None` if no page could be read back.
    pub(crate) fn share(self) -> Option<f64> {
        (self.found > 0).then(|| self.at_home as f64 / self.found as f64)
    }
}

/// A node whose memory this process may use.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    id: usize,
    /// Whether no other has memory, so that pages land here unasked.
    is_alone: bool,
}

impl Node {
    pub(crate) fn new(id: usize) -> Result<Self> {
        let usable = usable();
        if usable.is_empty() {
            return Err(Error::Unsupported(format!(
                "this system lists no NUMA nodes, so nothing can be put on node {id}"
            )));
        }
        require!(
            usable.contains(&id),
            "there is no node {id} with memory that this process may use; choose from {}",
            CpuList::from(&usable[..])
        );
        Ok(Self { id, is_alone: usable.len() == 1 })
    }

    /// Has the untouched pages at these addresses come from this node, for as long as it has any.
    pub(in crate::machine) fn attract(self, addresses: Range<usize>) -> Result<()> {
        match system::prefer(addresses, self.id) {
            Err(error) if !self.is_alone => Err(Error::Unsupported(format!(
                "the system refuses to put pages on node {}: {error}",
                self.id
            ))),
            _ => Ok(()),
        }
    }

    /// Reads back where the touched pages at these addresses are.
    pub(in crate::machine) fn census(self, addresses: Range<usize>) -> Census {
        let stride = addresses.len().div_ceil(MOST_ASKED).max(1).next_multiple_of(page_bytes());
        let nodes = system::locate(&addresses.step_by(stride).collect::<Vec<_>>());
        Census { at_home: nodes.iter().filter(|&&node| node == self.id).count(), found: nodes.len() }
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::io;
    use std::ops::Range;

    use libc::{c_int, c_ulong};

    /// A strict binding would have the process killed when the node is full.
    pub(super) fn prefer(addresses: Range<usize>, node: usize) -> io::Result<()> {
        const BITS: usize = c_ulong::BITS as usize;
        let mut mask: Vec<c_ulong> = vec![0; node / BITS + 1];
        mask[node / BITS] = 1 << (node % BITS);
        // The kernel reads one bit fewer than it is told.
        let bits = mask.len() * BITS + 1;
        let mode = libc::MPOL_PREFERRED as usize;
        // SAFETY: the call reads only the mask, and changes no contents of memory.
        let status = unsafe {
            libc::syscall(
                libc::SYS_mbind,
                addresses.start,
                addresses.len(),
                mode,
                mask.as_ptr(),
                bits,
                0usize,
            )
        };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// The node of each page that has one.
    pub(super) fn locate(pages: &[usize]) -> Vec<usize> {
        let mut nodes: Vec<c_int> = vec![-1; pages.len()];
        let targets = std::ptr::null::<c_int>();
        // SAFETY: without targets the call moves nothing. It writes one integer for each page, or none if it fails.
        unsafe {
            libc::syscall(
                libc::SYS_move_pages,
                0usize,
                pages.len(),
                pages.as_ptr(),
                targets,
                nodes.as_mut_ptr(),
                0usize,
            )
        };
        nodes.into_iter().filter_map(|node| usize::try_from(node).ok()).collect()
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) fn prefer(_: std::ops::Range<usize>, _: usize) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }

    pub(super) fn locate(_: &[usize]) -> Vec<usize> {
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tree::with_tree;

    #[test]
    fn a_node_is_usable_if_it_has_memory_and_the_cpuset_allows_it() {
        let files = [
            ("sys/devices/system/node/has_memory", "0,2-3\n"),
            ("proc/self/status", "Mems_allowed_list:\t0-2\n"),
        ];
        assert_eq!(with_tree(&files, usable_in), [0, 2]);
        assert_eq!(with_tree(&files[..1], usable_in), [0, 2, 3]);
        assert!(with_tree(&files[1..], usable_in).is_empty());
    }

    #[test]
    fn a_process_that_is_kept_to_some_nodes_has_only_their_memory() {
        let left = |confinement| {
            let files = [
                ("sys/devices/system/node/has_memory", "0-1"),
                ("sys/devices/system/node/node0/meminfo", "Node 0 MemFree: 8 kB"),
                (
                    "sys/devices/system/node/node1/meminfo",
                    "Node 1 MemFree: 1 kB\nNode 1 Inactive(file): 2 kB",
                ),
                confinement,
            ];
            with_tree(&files, available_if_confined)
        };
        assert_eq!(left(("proc/self/status", "Mems_allowed_list:\t0")), Some(8 << 10));
        assert_eq!(left(("proc/self/numa_maps", "55d0 bind:1 file=/bin/a")), Some(3 << 10));
        assert_eq!(left(("proc/self/numa_maps", "55d0 prefer:1 file=/bin/a")), None);
    }
}
