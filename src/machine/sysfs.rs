//! Reads the online CPUs and their cores, packages, nodes and caches from Linux's sysfs.
//!
//! Sibling sets are trusted before ids: `core_id` repeats between packages and dies, and
//! `physical_package_id` can be -1.

use std::collections::HashMap;

use super::cpu::number;
use super::tree::{CPUS, Tree, cpu_folder, data_caches};
use super::{Cpu, CpuList, kinds};

const NODES: &str = "sys/devices/system/node";

/// What tells one core, package or cache from another.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Members(CpuList),
    Ids(Vec<Option<usize>>),
}

/// `None` when the tree lists no online CPU.
pub(super) fn read_cpus(tree: &Tree) -> Option<Vec<Cpu>> {
    let ids = online(tree);
    let cores = number(ids.iter().map(|&id| core(tree, id)));
    let packages = number(ids.iter().map(|&id| package(tree, id)));
    let caches = number(ids.iter().map(|&id| last_level_cache(tree, id)));
    let kinds = kinds::rank(tree, &ids);
    let nodes = nodes(tree);
    let isolated: CpuList = tree.value(&format!("{CPUS}/isolated")).unwrap_or_default();
    let cpus = ids.iter().enumerate().map(|(index, &id)| Cpu {
        id,
        core: cores[index],
        package: packages[index],
        node: nodes.get(&id).copied().or_else(|| tree.numbered(&cpu_folder(id), "node").first().copied()),
        llc: caches[index],
        kind: Some(kinds[index]),
        usable: None,
        isolated: isolated.contains(&id),
    });
    Some(cpus.collect()).filter(|_| !ids.is_empty())
}

fn online(tree: &Tree) -> Vec<usize> {
    let mut ids = match tree.value::<CpuList>(&format!("{CPUS}/online")) {
        Some(list) => list.to_vec(),
        None => {
            // A CPU that cannot be taken offline has no `online` file.
            let is_online = |id: &usize| tree.value(&format!("{}/online", cpu_folder(*id))) != Some(0u8);
            tree.numbered(CPUS, "cpu").into_iter().filter(is_online).collect()
        }
    };
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn siblings(tree: &Tree, id: usize, names: [&str; 2]) -> Option<Identity> {
    let folder = format!("{}/topology", cpu_folder(id));
    names.iter().find_map(|name| tree.cpus(&folder, &format!("{name}_list"), name)).map(Identity::Members)
}

fn topology_id(tree: &Tree, id: usize, name: &str) -> Option<usize> {
    tree.value(&format!("{}/topology/{name}", cpu_folder(id)))
}

fn core(tree: &Tree, id: usize) -> Option<Identity> {
    siblings(tree, id, ["thread_siblings", "core_cpus"]).or_else(|| {
        let ids = ["physical_package_id", "die_id", "core_id"].map(|name| topology_id(tree, id, name));
        ids[2].map(|_| Identity::Ids(ids.to_vec()))
    })
}

fn package(tree: &Tree, id: usize) -> Option<Identity> {
    siblings(tree, id, ["core_siblings", "package_cpus"])
        .or_else(|| Some(Identity::Ids(vec![Some(topology_id(tree, id, "physical_package_id")?)])))
}

fn last_level_cache(tree: &Tree, id: usize) -> Option<Identity> {
    // A tree that lists only first-level caches says nothing about the last.
    let (_, folder) = data_caches(tree, id).max().filter(|(level, _)| *level > 1)?;
    tree.cpus(&folder, "shared_cpu_list", "shared_cpu_map").map(Identity::Members)
}

fn nodes(tree: &Tree) -> HashMap<usize, usize> {
    let mut node_of = HashMap::new();
    for node in tree.numbered(NODES, "node") {
        for &id in tree.cpus(&format!("{NODES}/node{node}"), "cpulist", "cpumap").unwrap_or_default().iter() {
            node_of.entry(id).or_insert(node);
        }
    }
    node_of
}
