//! The sizes that the system claims for its data caches.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::machine::cpu::{Cache, Cpu};
use crate::machine::environment::live_tree;
use crate::machine::tree::{Tree, data_caches};
use crate::machine::{Machine, os};

/// The bytes of each of `cpu`'s caches, from the first level. Empty if the system does not say.
pub(crate) fn bytes_by_level(cpu: usize) -> Vec<u64> {
    levels(&listed(&[cpu]), cpu)
}

/// For threads on `cpus`, the most cache that each has to itself while it runs, if the system says.
pub(crate) fn bytes_by_thread(cpus: &[usize]) -> Option<Vec<u64>> {
    portions(&listed(cpus), cpus)
}

fn listed(cpus: &[usize]) -> Vec<Cache> {
    os::listed_caches()
        .or_else(|| listed_in(&live_tree()?, cpus))
        .or_else(|| of_kinds(&os::listed_machine()?))
        .unwrap_or_default()
}

/// `None` if a size is missing, because the others would pass a small cache off as the last.
fn listed_in(tree: &Tree, cpus: &[usize]) -> Option<Vec<Cache>> {
    let mut caches = HashSet::new();
    for &cpu in cpus.iter().collect::<HashSet<_>>() {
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

fn levels(caches: &[Cache], cpu: usize) -> Vec<u64> {
    let own = caches.iter().filter(|cache| cache.cpus.contains(&cpu));
    let levels: BTreeMap<u8, u64> = own.map(|cache| (cache.level, cache.bytes)).collect();
    // A first-level cache alone says nothing about the last.
    if levels.len() < 2 { Vec::new() } else { levels.into_values().collect() }
}

/// A cache is divided among the CPUs in use under it. Threads on one CPU take turns, so each has all of that.
fn portions(caches: &[Cache], cpus: &[usize]) -> Option<Vec<u64>> {
    let in_use: HashSet<usize> = cpus.iter().copied().collect();
    let mut by_cpu = HashMap::<usize, Vec<u64>>::new();
    for cache in caches {
        let users: Vec<usize> = cache.cpus.iter().copied().filter(|cpu| in_use.contains(cpu)).collect();
        for &cpu in &users {
            by_cpu.entry(cpu).or_default().push(cache.bytes / users.len() as u64);
        }
    }
    let most = |cpu| by_cpu.get(cpu).filter(|levels| levels.len() > 1)?.iter().copied().max();
    cpus.iter().map(most).collect()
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
        assert_eq!(levels(&caches, 2), [1, 100]);
        assert_eq!(portions(&caches, &[0, 1, 2]).unwrap(), [50, 50, 100]);
        assert_eq!(portions(&caches, &[0, 1, 0, 1]).unwrap(), [50; 4], "threads on one CPU take turns");
        assert_eq!(portions(&caches, &[0, 9]), None);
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
        assert_eq!(levels(&caches, 0), [32 << 10, 4 << 20]);
        assert_eq!(portions(&caches, &[0, 1]).unwrap(), [2 << 20; 2]);
        files.retain(|(_, text)| *text != "4096K");
        assert!(with_tree(&files, |tree| listed_in(tree, &[0])).is_none());
    }
}
