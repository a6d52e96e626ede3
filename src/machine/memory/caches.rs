//! The sizes that the system claims for its data caches.

use std::collections::{BTreeMap, HashSet};

use crate::machine::cpu::{Cache, Cpu};
use crate::machine::environment::live_tree;
use crate::machine::tree::{Tree, data_caches};
use crate::machine::{Machine, os};

/// The bytes that `cpus` have between them at each level, from the first. Empty if the system does not say.
pub(crate) fn bytes_by_level(cpus: &[usize]) -> Vec<u64> {
    let caches = os::listed_caches()
        .or_else(|| listed_in(&live_tree()?, cpus))
        .or_else(|| of_kinds(&os::listed_machine()?));
    totals(&caches.unwrap_or_default(), cpus)
}

/// `None` if a size is missing, because the others would pass a small cache off as the last.
fn listed_in(tree: &Tree, cpus: &[usize]) -> Option<Vec<Cache>> {
    let mut caches = HashSet::new();
    for &cpu in cpus {
        for (level, folder) in data_caches(tree, cpu) {
            let kib: u64 = tree.text(&format!("{folder}/size"))?.strip_suffix('K')?.parse().ok()?;
            let sharers = tree.cpus(&folder, "shared_cpu_list", "shared_cpu_map");
            let cpus = sharers.map_or(vec![cpu], |sharers| sharers.to_vec());
            caches.insert(Cache { level, bytes: kib << 10, cpus });
        }
    }
    Some(caches.into_iter().collect())
}

/// For a machine that gives the sizes by kind of core. A core has all its caches to itself but the last.
fn of_kinds(machine: &Machine) -> Option<Vec<Cache>> {
    let mut caches = HashSet::new();
    for cpu in &machine.cpus {
        let kind = machine.kinds.get(cpu.kind?)?;
        let sizes: Vec<usize> = [kind.l1d_bytes?, kind.l2_bytes?].into_iter().chain(kind.l3_bytes).collect();
        for (&bytes, level) in sizes.iter().zip(1..) {
            let group = |cpu: &Cpu| if usize::from(level) == sizes.len() { cpu.llc } else { cpu.core };
            let own = group(cpu)?;
            let sharers = machine.cpus.iter().filter(|other| group(other) == Some(own));
            caches.insert(Cache {
                level,
                bytes: bytes as u64,
                cpus: sharers.map(|other| other.id).collect(),
            });
        }
    }
    Some(caches.into_iter().collect())
}

fn totals(caches: &[Cache], cpus: &[usize]) -> Vec<u64> {
    let mut totals = BTreeMap::<u8, u64>::new();
    for cache in caches.iter().filter(|cache| cache.cpus.iter().any(|cpu| cpus.contains(cpu))) {
        *totals.entry(cache.level).or_default() += cache.bytes;
    }
    // A list of first-level caches alone says nothing about the last.
    if totals.len() < 2 { Vec::new() } else { totals.into_values().collect() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::CoreKind;
    use crate::machine::tree::with_tree;

    #[test]
    fn a_kind_s_last_cache_is_shared_by_its_cluster() {
        let mut machine = Machine::regular(1, 2, 2, 1);
        assert!(of_kinds(&machine).is_none());
        machine.kinds =
            vec![CoreKind { name: None, l1d_bytes: Some(1), l2_bytes: Some(100), l3_bytes: None }];
        for cpu in &mut machine.cpus {
            cpu.kind = Some(0);
        }
        let caches = of_kinds(&machine).unwrap();
        assert_eq!([1, 2, 3].map(|cpus| totals(&caches, &[0, 1, 2][..cpus])), [[1, 100], [2, 100], [3, 200]]);
    }

    #[test]
    fn a_shared_cache_counts_once_and_instructions_not_at_all() {
        let mut files = Vec::new();
        for cpu in ["0", "1"] {
            let caches = [
                ["1", "Data", "32K", cpu],
                ["1", "Instruction", "64K", cpu],
                ["2", "Unified", "4096K", "0-1"],
            ];
            for (index, values) in caches.into_iter().enumerate() {
                for (name, value) in ["level", "type", "size", "shared_cpu_list"].into_iter().zip(values) {
                    files.push((format!("sys/devices/system/cpu/cpu{cpu}/cache/index{index}/{name}"), value));
                }
            }
        }
        let mut files: Vec<(&str, &str)> = files.iter().map(|(path, text)| (path.as_str(), *text)).collect();
        let caches = with_tree(&files, |tree| listed_in(tree, &[0, 1])).unwrap();
        assert_eq!(totals(&caches, &[0]), [32 << 10, 4 << 20]);
        assert_eq!(totals(&caches, &[0, 1]), [64 << 10, 4 << 20]);
        files.retain(|(_, text)| *text != "4096K");
        assert!(with_tree(&files, |tree| listed_in(tree, &[0])).is_none());
    }
}
