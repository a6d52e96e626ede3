//! What surrounds a measurement: hypervisor, governor and other load.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::os;
use super::tree::{Tree, cpu_folder, fields};

pub(super) fn live_tree() -> Option<Tree> {
    os::SYSTEM_ROOT.map(Tree::new)
}

pub(super) fn listed_processors(tree: &Tree) -> std::collections::BTreeSet<usize> {
    fields(&tree.text("proc/cpuinfo").unwrap_or_default(), "processor")
        .filter_map(|id| id.parse().ok())
        .collect()
}

pub(super) fn model(tree: &Tree) -> Option<String> {
    let info = tree.text("proc/cpuinfo")?;
    if let Some(model) = super::arm::model(&info) {
        return Some(model);
    }
    let keys = ["model name", "Model", "Processor", "cpu", "uarch", "Hardware", "vendor_id"];
    keys.iter()
        .find_map(|key| fields(&info, key).next())
        .map(|name| name.split_whitespace().collect::<Vec<_>>().join(" "))
}

pub(super) fn is_virtual(tree: &Tree) -> Option<bool> {
    let info = tree.text("proc/cpuinfo").unwrap_or_default();
    if let Some(flags) = fields(&info, "flags").next() {
        return Some(flags.split(' ').any(|flag| flag == "hypervisor"));
    }
    // Only x86 has that flag; elsewhere the firmware or the device tree may tell.
    let text = |path: &str| tree.text(path).unwrap_or_default();
    let names = |text: String, names: &[&str]| names.iter().any(|name| text.contains(name));
    let product = text("sys/class/dmi/id/sys_vendor") + " " + &text("sys/class/dmi/id/product_name");
    let hosts =
        ["KVM", "QEMU", "Virtual", "VMware", "Parallels", "Compute Engine", "Amazon EC2", "Cloud Hypervisor"];
    let device_tree = |node: &str| text(&format!("sys/firmware/devicetree/base/{node}"));
    let is_guest = !product.contains(".metal") && names(product, &hosts)
        || tree.text("sys/hypervisor/type").is_some()
        || names(device_tree("compatible"), &["dummy-virt", "riscv-virtio", "xen,", "qemu,"])
        || !device_tree("hypervisor/compatible").is_empty()
        // On bare metal, calls to start a CPU go to the firmware, with `smc`.
        || device_tree("psci/method").starts_with("hvc");
    is_guest.then_some(true)
}

/// The governor of `cpus`. Where they differ, one that saves power.
pub(super) fn governor(tree: &Tree, cpus: &[usize]) -> Option<String> {
    let of_cpu = |&cpu: &usize| tree.text(&format!("{}/cpufreq/scaling_governor", cpu_folder(cpu)));
    cpus.iter().filter_map(of_cpu).min_by_key(|name| name == "performance")
}

pub(crate) fn governor_of(cpus: &[usize]) -> Option<String> {
    governor(&live_tree()?, cpus)
}

/// The CPU time spent so far, in seconds.
struct Spent {
    /// By anyone, the hypervisor included, on each CPU.
    busy: BTreeMap<usize, f64>,
    /// By this process.
    ours: f64,
    /// By each of its threads that is pinned, with that thread's CPU.
    pinned: BTreeMap<usize, (usize, f64)>,
}

/// The kernel counts CPU time in hundredths of a second.
const TICKS_A_SECOND: f64 = 100.0;

impl Spent {
    fn now() -> Option<Self> {
        let tree = live_tree()?;
        let ours = cpu_time::ProcessTime::try_now().ok()?.as_duration().as_secs_f64();
        Some(Self { busy: busy_seconds(&tree.text("proc/stat")?), ours, pinned: pinned_seconds(&tree) })
    }

    /// What others took of `cpus` in the `seconds` since `before`.
    fn load_since(&self, before: &Self, cpus: &[usize], seconds: f64) -> Option<OtherLoad> {
        let mut ours_on = BTreeMap::<usize, f64>::new();
        for (thread, &(cpu, spent)) in &self.pinned {
            let (earlier_cpu, earlier_spent) = before.pinned.get(thread).copied().unwrap_or((cpu, 0.0));
            if earlier_cpu == cpu {
                *ours_on.entry(cpu).or_default() += spent - earlier_spent;
            }
        }
        // Threads that roam or have ended could have run on any one CPU, so each is given that much.
        let ours_anywhere = (self.ours - before.ours - ours_on.values().sum::<f64>()).max(0.0);
        let mut unexplained = Vec::new();
        for cpu in cpus {
            let busy = self.busy.get(cpu)? - before.busy.get(cpu)?;
            unexplained.push(busy - ours_on.get(cpu).unwrap_or(&0.0));
        }
        let share = |taken: f64| ((taken - ours_anywhere) / seconds).max(0.0);
        Some(OtherLoad {
            mean: (share(unexplained.iter().sum()) / cpus.len() as f64).min(1.0),
            by_cpu: cpus.iter().zip(unexplained).map(|(&cpu, taken)| (cpu, share(taken).min(1.0))).collect(),
        })
    }
}

fn busy_seconds(stat: &str) -> BTreeMap<usize, f64> {
    // user, nice, system, irq, softirq and steal; idle and iowait are the two between.
    const BUSY_COLUMNS: [usize; 6] = [1, 2, 3, 6, 7, 8];
    let of_line = |line: &str| {
        let columns: Vec<&str> = line.split_whitespace().collect();
        let cpu = columns.first()?.strip_prefix("cpu")?.parse().ok()?;
        let ticks = BUSY_COLUMNS.iter().map(|&column| columns.get(column)?.parse::<u64>().ok());
        Some((cpu, ticks.sum::<Option<u64>>()? as f64 / TICKS_A_SECOND))
    };
    stat.lines().filter_map(of_line).collect()
}

fn pinned_seconds(tree: &Tree) -> BTreeMap<usize, (usize, f64)> {
    let of_thread = |thread: usize| {
        let status = tree.text(&format!("proc/self/task/{thread}/status"))?;
        let cpu = fields(&status, "Cpus_allowed_list").next()?.parse().ok()?;
        // The ticks in `stat` are rounded down, which over hundreds of threads would hide a neighbour.
        let stat = tree.text(&format!("proc/self/task/{thread}/schedstat"))?;
        let nanos: u64 = stat.split_whitespace().next()?.parse().ok()?;
        Some((thread, (cpu, nanos as f64 / 1e9)))
    };
    tree.numbered("proc/self/task", "").into_iter().filter_map(of_thread).collect()
}

/// The shares of some CPUs' time that went to other processes and to the hypervisor, from 0 to 1.
pub(crate) struct OtherLoad {
    pub(crate) mean: f64,
    /// The least that it can have been on each CPU.
    pub(crate) by_cpu: Vec<(usize, f64)>,
}

/// Measures the [`OtherLoad`] on some CPUs.
pub(crate) struct LoadMeter {
    cpus: Vec<usize>,
    started: Instant,
    at_start: Option<Spent>,
}

impl LoadMeter {
    /// A shorter look holds too few of the kernel's ticks.
    const SHORTEST: Duration = Duration::from_millis(400);

    pub(crate) fn start(cpus: &[usize]) -> Self {
        Self { cpus: cpus.to_vec(), started: Instant::now(), at_start: Spent::now() }
    }

    /// The load since the start.
    pub(crate) fn read(&self) -> Option<OtherLoad> {
        let elapsed = Some(self.started.elapsed()).filter(|elapsed| *elapsed >= Self::SHORTEST)?;
        Spent::now()?.load_since(self.at_start.as_ref()?, &self.cpus, elapsed.as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tree::with_tree;

    #[test]
    fn a_guest_is_known_without_the_flag_of_x86() {
        let [tree, dmi] = ["sys/firmware/devicetree/base", "sys/class/dmi/id"];
        let is_guest = |folder, file, text| with_tree(&[(&format!("{folder}/{file}"), text)], is_virtual);
        assert_eq!(is_guest(tree, "compatible", "linux,dummy-virt\0"), Some(true));
        assert_eq!(
            [is_guest(tree, "psci/method", "hvc\0"), is_guest(tree, "psci/method", "smc\0")],
            [Some(true), None]
        );
        assert_eq!(is_guest(dmi, "sys_vendor", "Amazon EC2"), Some(true));
        let metal =
            [("sys/class/dmi/id/sys_vendor", "Amazon EC2"), ("sys/class/dmi/id/product_name", "c7g.metal")];
        assert_eq!(with_tree(&metal, is_virtual), None);
    }

    #[test]
    fn busy_time_leaves_out_idle_time_and_the_total() {
        let stat = "cpu 9 9 9 9 9 9 9 9\ncpu0 100 0 50 999 999 0 0 50\ncpu1 5 5 5 7 7 5 5 0\nintr 5";
        assert_eq!(busy_seconds(stat), [(0, 2.0), (1, 0.25)].into());
    }

    #[test]
    fn only_a_pinned_threads_time_belongs_to_a_cpu() {
        let stat = "2000000000 51000 12\n";
        let files = [
            ("proc/self/task/7/status", "Cpus_allowed:\t8\nCpus_allowed_list:\t3\n"),
            ("proc/self/task/7/schedstat", stat),
            ("proc/self/task/8/status", "Cpus_allowed_list:\t0-3\n"),
            ("proc/self/task/8/schedstat", stat),
        ];
        assert_eq!(with_tree(&files, pinned_seconds), [(7, (3, 2.0))].into());
    }

    #[test]
    fn a_neighbour_on_one_cpu_of_256_shows_and_our_own_threads_do_not() {
        let cpus: Vec<usize> = (0..256).collect();
        let before =
            Spent { busy: cpus.iter().map(|&cpu| (cpu, 0.0)).collect(), ours: 0.0, pinned: [].into() };
        // CPU 0 runs our pinned thread, CPU 1 ours and a neighbour, and CPU 2 one of ours that roams.
        let mut busy = before.busy.clone();
        busy.extend([(0, 10.0), (1, 10.0), (2, 1.0)]);
        let after = Spent { busy, ours: 16.0, pinned: [(70, (0, 10.0)), (71, (1, 5.0))].into() };
        let load = after.load_since(&before, &cpus, 10.0).unwrap();
        assert_eq!(load.mean, 0.5 / 256.0);
        assert_eq!(load.by_cpu[..4], [(0, 0.0), (1, 0.4), (2, 0.0), (3, 0.0)]);
    }
}
