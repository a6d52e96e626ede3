//! The limits that control groups put on this process.

use std::path::Path;
use std::sync::LazyLock;

use super::Machine;
use super::environment::live_tree;
use super::tree::{Tree, bytes_of};

impl Machine {
    /// How many threads may spin at once on so many `cpus`: one on each, within the CPU quota, and one
    /// at least. Every default number of threads keeps to this.
    pub(crate) fn most_spinners(&self, cpus: usize) -> usize {
        let whole_cpus = self.cpu_quota.map_or(cpus, |quota| quota as usize);
        cpus.min(whole_cpus).max(1)
    }
}

/// Where `group` of a hierarchy is: its mount point, and its path below that. `controllers` is empty for v2.
fn locate(mounts: &str, controllers: &str, group: &str) -> (String, String) {
    let from_mount = |line: &str| {
        let (mount, system) = line.split_once(" - ")?;
        let (mount, system): (Vec<&str>, Vec<&str>) =
            (mount.split(' ').collect(), system.split(' ').collect());
        let is_hierarchy = match *system.first()? {
            "cgroup2" => controllers.is_empty(),
            "cgroup" => {
                system.get(2)?.split(',').any(|option| controllers.split(',').any(|own| own == option))
            }
            _ => false,
        };
        // A container mounts only its own part of the hierarchy.
        let [root, point] = [mount.get(3)?, mount.get(4)?].map(|path| path.replace("\\040", " "));
        let below = Path::new(group).strip_prefix(root).ok().filter(|_| is_hierarchy)?;
        Some((point.trim_start_matches('/').to_owned(), below.display().to_string()))
    };
    let usual = || (format!("sys/fs/cgroup/{controllers}"), group.trim_start_matches('/').to_owned());
    mounts.lines().filter_map(from_mount).max_by_key(|(_, below)| below.len()).unwrap_or_else(usual)
}

/// The folders of this process's control group and its ancestors, in cgroup v2 and for a v1 `controller`.
fn control_groups(tree: &Tree, controller: &str) -> Vec<String> {
    let mut folders = Vec::new();
    let mounts = tree.text("proc/self/mountinfo").unwrap_or_default();
    for line in tree.text("proc/self/cgroup").unwrap_or_default().lines() {
        let mut parts = line.splitn(3, ':').skip(1);
        let (Some(controllers), Some(group)) = (parts.next(), parts.next()) else { continue };
        if controllers.is_empty() || controllers.split(',').any(|name| name == controller) {
            let (point, below) = locate(&mounts, controllers, group);
            folders.extend(Path::new(&below).ancestors().map(|group| format!("{point}/{}", group.display())));
        }
    }
    folders
}

/// The control groups above this process that have a quota: the folder of each, and its quota in CPUs.
fn quotas(tree: &Tree) -> Vec<(String, f64)> {
    let quota = |group: String| {
        let text = tree.text(&format!("{group}/cpu.max")).or_else(|| {
            let part = |name| tree.text(&format!("{group}/cpu.cfs_{name}_us"));
            Some(format!("{} {}", part("quota")?, part("period")?))
        })?;
        let (quota, period) = text.split_once(' ')?;
        let period = period.parse::<std::num::NonZeroU64>().ok()?;
        Some((group, quota.parse::<u64>().ok()? as f64 / period.get() as f64))
    };
    control_groups(tree, "cpu").into_iter().filter_map(quota).collect()
}

fn quota_in(tree: &Tree) -> Option<f64> {
    quotas(tree).into_iter().map(|(_, quota)| quota).min_by(f64::total_cmp)
}

fn throttled_in(tree: &Tree, quotas: &[(String, f64)]) -> u64 {
    let periods = |(group, _): &(String, f64)| {
        let stat = tree.text(&format!("{group}/cpu.stat"))?;
        stat.lines().find_map(|line| line.strip_prefix("nr_throttled ")?.parse::<u64>().ok())
    };
    quotas.iter().filter_map(periods).sum()
}

/// A count that rises whenever a quota has stalled this process's control group. `None` without a quota.
pub(crate) fn throttled_periods() -> Option<u64> {
    // It is read around every sample, so the groups are looked up once.
    static QUOTAS: LazyLock<Vec<(String, f64)>> =
        LazyLock::new(|| live_tree().map(|tree| quotas(&tree)).unwrap_or_default());
    QUOTAS.first()?;
    Some(throttled_in(&live_tree()?, &QUOTAS))
}

pub(super) fn cpu_quota() -> Option<f64> {
    quota_in(&live_tree()?)
}

/// What a control group may still take before it is throttled or killed. Cached files give way.
fn headroom(tree: &Tree, group: &str) -> Option<u64> {
    let value = |file: &str| tree.value::<u64>(&format!("{group}/memory.{file}"));
    let limit = ["max", "high", "limit_in_bytes"].into_iter().filter_map(value).min()?;
    let used = value("current").or_else(|| value("usage_in_bytes")).unwrap_or(0);
    let stat = tree.text(&format!("{group}/memory.stat")).unwrap_or_default();
    let count = |key: &str| stat.lines().find_map(|line| line.strip_prefix(key)?.trim().parse::<u64>().ok());
    // In v1, only the totals include the groups below.
    let cached = |list| count(&format!("total_{list}_file")).or_else(|| count(&format!("{list}_file")));
    let cached: u64 = ["active", "inactive"].into_iter().filter_map(cached).sum();
    Some(limit.saturating_sub(used.saturating_sub(cached)))
}

fn memory_in(tree: &Tree) -> Option<u64> {
    let free = tree.text("proc/meminfo").and_then(|info| bytes_of(&info, "MemAvailable"));
    control_groups(tree, "memory").iter().filter_map(|group| headroom(tree, group)).chain(free).min()
}

/// The bytes that this process could take without swapping or passing its control group's limit.
pub(crate) fn available_memory() -> Option<u64> {
    memory_in(&live_tree()?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tree::with_tree;

    #[test]
    fn spinners_keep_within_the_cpus_and_the_whole_cpus_of_a_quota() {
        let most = |cpu_quota| Machine { cpu_quota, ..Machine::flat([]) }.most_spinners(64);
        assert_eq!([None, Some(100.0), Some(3.0), Some(2.9), Some(0.5)].map(most), [64, 64, 3, 2, 1]);
    }

    #[test]
    fn the_tightest_limit_of_any_ancestor_counts() {
        let files = [
            ("proc/self/cgroup", "0::/a/b\n"),
            ("proc/meminfo", "MemAvailable:    8 kB\n"),
            ("sys/fs/cgroup/a/b/cpu.max", "max 100000\n"),
            ("sys/fs/cgroup/a/cpu.max", "150000 100000\n"),
            ("sys/fs/cgroup/a/b/memory.max", "max\n"),
            ("sys/fs/cgroup/a/memory.max", "4096\n"),
        ];
        assert_eq!(with_tree(&files, quota_in), Some(1.5));
        assert_eq!(with_tree(&files, memory_in), Some(4096));
        assert_eq!(with_tree(&files[..2], memory_in), Some(8192));
    }

    #[test]
    fn a_stall_by_any_ancestors_quota_counts() {
        let files = [
            ("proc/self/cgroup", "0::/a/b\n"),
            ("sys/fs/cgroup/a/b/cpu.max", "200000 100000\n"),
            ("sys/fs/cgroup/a/b/cpu.stat", "nr_periods 90\nnr_throttled 2\nthrottled_usec 700\n"),
            ("sys/fs/cgroup/a/cpu.max", "400000 100000\n"),
            ("sys/fs/cgroup/a/cpu.stat", "nr_periods 90\nnr_throttled 5\n"),
        ];
        assert_eq!(with_tree(&files, |tree| throttled_in(tree, &quotas(tree))), 7);
    }

    #[test]
    fn what_a_group_already_holds_is_not_available_unless_it_is_cached_files() {
        let second = [
            ("proc/self/cgroup", "0::/\n"),
            ("sys/fs/cgroup/memory.max", "1000"),
            ("sys/fs/cgroup/memory.current", "900"),
            ("sys/fs/cgroup/memory.stat", "file 500\ninactive_file 200\nactive_file 100\n"),
            ("sys/fs/cgroup/memory.high", "800"),
        ];
        assert_eq!([3, 4, 5].map(|files| with_tree(&second[..files], memory_in)), [100, 400, 200].map(Some));
        let first = [
            ("proc/self/cgroup", "4:memory:/\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "1000"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "900"),
            ("sys/fs/cgroup/memory/memory.stat", "inactive_file 5\ntotal_inactive_file 50\n"),
        ];
        assert_eq!(with_tree(&first, memory_in), Some(150));
    }

    #[test]
    fn first_version_control_groups_are_read() {
        let with_quota = |quota| {
            let files = [
                ("proc/self/cgroup", "3:cpu,cpuacct:/\n"),
                ("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", quota),
                ("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000"),
            ];
            with_tree(&files, quota_in)
        };
        assert_eq!([with_quota("50000"), with_quota("-1")], [Some(0.5), None]);
    }

    #[test]
    fn a_controller_is_found_wherever_it_is_mounted() {
        for (root, point, folder) in
            [("/", "/cg/time", "cg/time/docker/1f"), ("/docker/1f", "/a\\040b", "a b")]
        {
            let mounts = format!(
                "30 25 0:26 / /cg/set rw - cgroup cgroup rw,cpuset\n\
                 31 25 0:27 {root} {point} rw shared:9 - cgroup cgroup rw,cpuacct,cpu\n"
            );
            let [quota, period] = ["quota", "period"].map(|name| format!("{folder}/cpu.cfs_{name}_us"));
            let files = [
                ("proc/self/cgroup", "5:cpuset:/\n4:cpu,cpuacct:/docker/1f\n"),
                ("proc/self/mountinfo", &mounts),
                (&quota, "25000"),
                (&period, "100000"),
            ];
            assert_eq!(with_tree(&files, quota_in), Some(0.25), "{point}");
        }
    }
}
