//! The sizes that the system claims for its data caches.

use std::collections::{BTreeMap, HashSet};

use crate::machine::environment::live_tree;
use crate::machine::tree::{Tree, data_caches};

/// The bytes that `cpus` have between them at each level, from the first. Empty if the system does not say.
pub(crate) fn bytes_by_level(cpus: &[usize]) -> Vec<u64> {
    live_tree().map(|tree| listed_in(&tree, cpus)).unwrap_or_default()
}

fn listed_in(tree: &Tree, cpus: &[usize]) -> Vec<u64> {
    let mut totals = BTreeMap::<u8, u64>::new();
    let mut counted = HashSet::new();
    for &cpu in cpus {
        for (level, folder) in data_caches(tree, cpu) {
            let sharers = tree.cpus(&folder, "shared_cpu_list", "shared_cpu_map");
            let size = tree.text(&format!("{folder}/size"));
            let Some(kib) = size.and_then(|size| size.strip_suffix('K')?.parse::<u64>().ok()) else {
                // The sizes that are left would pass a small cache off as the last.
                return Vec::new();
            };
            if counted.insert((level, sharers.ok_or(cpu))) {
                *totals.entry(level).or_default() += kib << 10;
            }
        }
    }
    // A list of first-level caches alone says nothing about the last.
    if totals.len() < 2 { Vec::new() } else { totals.into_values().collect() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tree::with_tree;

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
        assert_eq!(with_tree(&files, |tree| listed_in(tree, &[0])), [32 << 10, 4 << 20]);
        assert_eq!(with_tree(&files, |tree| listed_in(tree, &[0, 1])), [64 << 10, 4 << 20]);
        files.retain(|(_, text)| *text != "4096K");
        assert!(with_tree(&files, |tree| listed_in(tree, &[0])).is_empty());
    }
}
