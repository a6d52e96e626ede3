//! Tells performance cores from efficiency cores.
//!
//! Two CPUs are of different kinds when they have different performance counters, different
//! private caches, or clearly different top speeds. A clue counts only if every CPU gives it.

use std::cmp::Reverse;

use super::CpuList;
use super::tree::{Tree, cpu_folder, data_caches};

/// Boost-favoured cores run a few percent faster than the rest; another kind differs by more than this.
const SPEED_GAP: f64 = 1.15;

/// Intel's hybrid processors have one performance-counter device for each kind, fastest first.
const COUNTER_DEVICES: [&str; 3] = ["cpu_core", "cpu_atom", "cpu_lowpower"];

/// Each CPU's kind, counted from 0 for the fastest.
pub(super) fn rank(tree: &Tree, ids: &[usize]) -> Vec<usize> {
    let devices = counter_devices(tree, ids).unwrap_or_else(|| vec![0; ids.len()]);
    let speeds = speeds(tree, ids).unwrap_or_else(|| vec![1; ids.len()]);
    let bands = bands(&speeds);
    let caches = private_caches(tree, ids).unwrap_or_else(|| vec![Vec::new(); ids.len()]);

    let clues = |cpu: usize| (devices[cpu], bands[cpu], &caches[cpu]);
    let mut fastest_first: Vec<usize> = (0..ids.len()).collect();
    fastest_first.sort_by_key(|&cpu| (devices[cpu], Reverse(speeds[cpu])));
    let kinds: indexmap::IndexSet<_> = fastest_first.into_iter().map(clues).collect();
    (0..ids.len()).map(|cpu| kinds.get_index_of(&clues(cpu)).unwrap_or_default()).collect()
}

fn counter_devices(tree: &Tree, ids: &[usize]) -> Option<Vec<usize>> {
    let members = COUNTER_DEVICES.map(|name| tree.value::<CpuList>(&format!("sys/devices/{name}/cpus")));
    ids.iter()
        .map(|id| members.iter().position(|cpus| cpus.as_ref().is_some_and(|cpus| cpus.contains(id))))
        .collect()
}

/// The first measure of speed that differs between CPUs. Base frequencies serve only where top
/// frequencies are missing, because servers give cores of one kind different ones on purpose.
fn speeds(tree: &Tree, ids: &[usize]) -> Option<Vec<u64>> {
    let read = |file: &str| -> Option<Vec<u64>> {
        ids.iter()
            .map(|&id| tree.value(&format!("{}/{file}", cpu_folder(id))).filter(|&speed| speed > 0))
            .collect()
    };
    read("cpu_capacity")
        .filter(|capacities| capacities.iter().any(|capacity| *capacity != capacities[0]))
        .or_else(|| read("cpufreq/cpuinfo_max_freq"))
        .or_else(|| read("cpufreq/base_frequency"))
        .or_else(|| read("acpi_cppc/nominal_perf"))
}

/// For each speed, the number of wide gaps above it.
fn bands(speeds: &[u64]) -> Vec<usize> {
    let mut sorted = speeds.to_vec();
    sorted.sort_unstable();
    let gaps: Vec<_> = sorted.windows(2).filter(|pair| pair[1] as f64 > pair[0] as f64 * SPEED_GAP).collect();
    speeds.iter().map(|&speed| gaps.iter().filter(|gap| gap[1] > speed).count()).collect()
}

/// The sizes of the first two levels. The third is left out: chiplets of one kind can differ in it.
fn private_caches(tree: &Tree, ids: &[usize]) -> Option<Vec<Vec<String>>> {
    let sizes = |&id: &usize| {
        let private = data_caches(tree, id).filter(|(level, _)| *level <= 2);
        let sizes: Option<Vec<_>> = private.map(|(_, folder)| tree.text(&format!("{folder}/size"))).collect();
        sizes.filter(|sizes| !sizes.is_empty())
    };
    ids.iter().map(sizes).collect()
}
