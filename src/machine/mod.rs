//! The machine: its CPUs and how they relate, pinning, and CPU accounting.
//! All code that depends on the system or the instruction set is here, or in the core's `sys`.

mod arm;
pub(crate) mod copy;
pub(crate) mod counter;
mod cpu;
mod cpu_list;
mod cpuid;
pub(crate) mod environment;
pub(crate) mod files;
pub(crate) mod geometry;
pub(crate) mod hint;
mod kinds;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod os;
pub(crate) mod pages;
mod placement;
pub(crate) mod signals;
mod sleep;
mod sysctl;
mod sysfs;
mod tree;
#[cfg(any(test, all(windows, not(zipstep_portable))))]
#[cfg_attr(not(windows), allow(dead_code, reason = "only its tests run here"))]
mod windows_layout;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub use cpu::{CoreKind, Cpu, Relation};
pub use cpu_list::CpuList;
pub use placement::Placement;
pub use sleep::SleepSettings;

use crate::error::require;
use crate::named::named_enum;
use crate::{Error, Result};
use tree::Tree;

named_enum! {
    /// Where a [`Machine`]'s list of CPUs came from.
    pub enum Source as "source" {
        /// Linux's sysfs.
        Sysfs = "sysfs",
        /// A count of CPUs, with nothing known of how they relate.
        Flat = "flat",
        /// Windows's list of processors.
        Windows = "windows",
        /// A Mac's `sysctl`. It says how many CPUs share each thing but not which, so the ids only count
        /// them, and are not the system's numbers.
        Sysctl = "sysctl",
    }
}

/// A machine's online CPUs, and the settings that bear on a measurement.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Machine {
    /// The processor's name.
    pub model: Option<String>,
    /// The operating system and instruction set, such as `linux x86_64`.
    pub platform: Option<String>,
    /// The kernel's release.
    pub kernel: Option<String>,
    /// Whether it runs under a hypervisor.
    pub virtual_machine: Option<bool>,
    /// The frequency governor of the CPUs in use. Where they differ, one that saves power.
    pub governor: Option<String>,
    /// How many CPUs' worth of time this process's control group may use.
    pub cpu_quota: Option<f64>,
    /// The bytes in a cache line, where the system says.
    pub line_bytes: Option<usize>,
    /// The bytes in a page.
    pub page_bytes: Option<usize>,
    /// Where `cpus` came from.
    pub source: Source,
    /// The online CPUs, in order of id.
    pub cpus: Vec<Cpu>,
    /// Each [`Cpu::kind`], fastest first. Only a Mac's are described.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kinds: Vec<CoreKind>,
}

impl Machine {
    /// Describes the machine that this process runs on.
    pub fn detect() -> Self {
        let allowed = os::allowed_cpus();
        let mut machine = os::SYSTEM_ROOT
            .and_then(|root| Self::from_tree(&Tree::new(root)))
            .or_else(os::listed_machine)
            .filter(|machine| allowed.iter().any(|&id| machine.cpu(id).is_some()))
            .unwrap_or_else(|| Self::flat(allowed.iter().copied()));
        for cpu in &mut machine.cpus {
            cpu.usable = Some(allowed.contains(&cpu.id));
        }
        machine.platform = Some(format!("{} {}", std::env::consts::OS, std::env::consts::ARCH));
        if machine.model.is_none() {
            let (model, is_virtual) = cpuid::identity();
            machine.model = model;
            machine.virtual_machine = machine.virtual_machine.or(is_virtual);
        }
        machine.line_bytes = os::line_bytes();
        machine.page_bytes = Some(geometry::page_bytes());
        machine.cpu_quota = limits::cpu_quota();
        machine
    }

    /// Describes another machine from a copy of its `sys` and `proc` folders under `root`.
    pub fn from_sysroot(root: impl AsRef<Path>) -> Result<Self> {
        let root = root.as_ref();
        root.read_dir().map_err(|error| Error::io(format!("cannot read {}", root.display()), error))?;
        Self::from_tree(&Tree::new(root)).ok_or_else(|| {
            Error::Input(format!(
                "{} lists no online CPU in sys/devices/system/cpu or proc/cpuinfo; name the folder that holds sys",
                root.display()
            ))
        })
    }

    /// A machine of which only the CPU ids are known.
    pub(crate) fn flat(ids: impl IntoIterator<Item = usize>) -> Self {
        let mut cpus: Vec<Cpu> = ids.into_iter().map(Cpu::unknown).collect();
        cpus.sort_by_key(|cpu| cpu.id);
        Self {
            model: None,
            platform: None,
            kernel: None,
            virtual_machine: None,
            governor: None,
            cpu_quota: None,
            line_bytes: None,
            page_bytes: None,
            source: Source::Flat,
            cpus,
            kinds: Vec::new(),
        }
    }

    fn from_tree(tree: &Tree) -> Option<Self> {
        let mut machine = match sysfs::read_cpus(tree) {
            Some(cpus) => Self { source: Source::Sysfs, cpus, ..Self::flat([]) },
            None => Self::flat(environment::listed_processors(tree)),
        };
        machine.cpus.first()?;
        machine.governor =
            environment::governor(tree, &machine.cpus.iter().map(|cpu| cpu.id).collect::<Vec<_>>());
        machine.model = environment::model(tree);
        machine.kernel = tree.text("proc/sys/kernel/osrelease");
        machine.virtual_machine = environment::is_virtual(tree);
        Some(machine)
    }

    /// Whether `model` names a processor. Hypervisors may hide it behind a name that fits them all.
    pub(crate) fn is_model_known(&self) -> bool {
        const VAGUE: [&str; 6] = ["", "unknown", "qemu", "common kvm", "genuineintel", "authenticamd"];
        let model = self.model.as_deref().unwrap_or_default().trim().to_lowercase();
        !VAGUE.iter().any(|vague| model == *vague || !vague.is_empty() && model.starts_with(vague))
    }

    /// The online CPU with this id.
    pub fn cpu(&self, id: usize) -> Option<&Cpu> {
        self.cpus.binary_search_by_key(&id, |cpu| cpu.id).ok().map(|index| &self.cpus[index])
    }

    /// The CPUs in this process's affinity mask.
    pub fn usable(&self) -> CpuList {
        self.cpus.iter().filter(|cpu| cpu.usable == Some(true)).map(|cpu| cpu.id).collect()
    }

    /// Whether the ids of `cpus` are the numbers by which the system knows them.
    pub(crate) fn has_system_ids(&self) -> bool {
        self.source != Source::Sysctl
    }

    /// The CPU that the system knows by this number, if the topology says which that is.
    pub(crate) fn locate(&self, id: usize) -> Option<&Cpu> {
        self.cpu(id).filter(|_| self.has_system_ids())
    }

    /// What the two CPUs share that the system knows by these numbers.
    pub fn relation(&self, a: usize, b: usize) -> Relation {
        match (self.cpu(a), self.cpu(b)) {
            (Some(a), Some(b)) if self.has_system_ids() || a == b => Relation::between(a, b),
            _ => Relation::Unknown,
        }
    }

    /// The CPUs that unpinned threads run on when they are told to keep to `cpus`. Only Linux obeys.
    pub(crate) fn range_within(&self, cpus: &[usize]) -> Vec<usize> {
        if cfg!(all(target_os = "linux", not(zipstep_portable))) {
            cpus.to_vec()
        } else {
            self.usable().to_vec()
        }
    }

    /// The CPUs that a run may use: the `named` ones, which must be online and differ, or else the usable ones.
    pub(crate) fn select(&self, named: Option<&CpuList>) -> Result<Vec<usize>> {
        let Some(named) = named else { return Ok(self.usable().to_vec()) };
        require!(!named.is_empty(), "the CPU list is empty");
        for (index, &id) in named.iter().enumerate() {
            let online = || self.cpus.iter().map(|cpu| cpu.id).collect::<CpuList>();
            require!(self.cpu(id).is_some(), "CPU {id} is not online here; choose from {}", online());
            require!(
                !named[..index].contains(&id),
                "CPU {id} is named twice; name different CPUs (only zip's same-cpu scenario shares one)"
            );
        }
        Ok(named.to_vec())
    }
}

#[cfg(test)]
impl Machine {
    /// A regular machine, numbered as Linux does on x86: all first threads, then their siblings.
    pub(crate) fn regular(packages: usize, caches: usize, cores: usize, threads: usize) -> Self {
        let all_cores = packages * caches * cores;
        let mut machine = Self::flat(0..all_cores * threads);
        for cpu in &mut machine.cpus {
            let core = cpu.id % all_cores;
            cpu.core = Some(core);
            cpu.llc = Some(core / cores);
            cpu.package = Some(core / cores / caches);
            cpu.node = Some(core / cores / caches);
            cpu.kind = Some(0);
            cpu.usable = Some(true);
        }
        machine
    }
}
