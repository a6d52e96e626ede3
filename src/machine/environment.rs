//! What surrounds a measurement: hypervisor, governor and other load.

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

/// Measures how much of some CPUs' time goes to other processes and to the hypervisor.
pub(crate) struct LoadMeter {
    cpus: Vec<usize>,
    started: Instant,
    foreign_at_start: Option<f64>,
}

impl LoadMeter {
    /// The kernel counts in hundredths of a second, so a shorter look says nothing.
    const SHORTEST: Duration = Duration::from_millis(400);

    pub(crate) fn start(cpus: &[usize]) -> Self {
        Self { cpus: cpus.to_vec(), started: Instant::now(), foreign_at_start: foreign_seconds(cpus) }
    }

    /// The share of those CPUs that was not ours since the start, from 0 to 1.
    pub(crate) fn foreign_share(&self) -> Option<f64> {
        let elapsed = Some(self.started.elapsed()).filter(|elapsed| *elapsed >= Self::SHORTEST)?;
        let foreign = foreign_seconds(&self.cpus)? - self.foreign_at_start?;
        Some((foreign / elapsed.as_secs_f64() / self.cpus.len() as f64).clamp(0.0, 1.0))
    }
}

fn foreign_seconds(cpus: &[usize]) -> Option<f64> {
    let ours = cpu_time::ProcessTime::try_now().ok()?.as_duration();
    Some(busy_seconds(&live_tree()?.text("proc/stat")?, cpus) - ours.as_secs_f64())
}

fn busy_seconds(stat: &str, cpus: &[usize]) -> f64 {
    // user, nice, system, irq, softirq and steal; idle and iowait are the two between.
    const BUSY_COLUMNS: [usize; 6] = [1, 2, 3, 6, 7, 8];
    let busy_ticks = |line: &str| {
        let columns: Vec<&str> = line.split_whitespace().collect();
        columns.first()?.strip_prefix("cpu")?.parse().ok().filter(|id| cpus.contains(id))?;
        BUSY_COLUMNS.iter().map(|&column| columns.get(column)?.parse::<u64>().ok()).sum::<Option<u64>>()
    };
    stat.lines().filter_map(busy_ticks).sum::<u64>() as f64 / 100.0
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
    fn busy_time_leaves_out_idle_and_other_cpus() {
        let stat = "cpu 9 9 9 9 9 9 9 9\ncpu0 100 0 50 999 999 0 0 50\ncpu1 7 7 7 7 7 7 7 7\nintr 5";
        assert_eq!(busy_seconds(stat, &[0]), 2.0);
    }
}
