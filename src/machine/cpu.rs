//! One CPU's place in the machine, and what two CPUs share.

use std::collections::HashMap;
use std::hash::Hash;

use serde::{Deserialize, Serialize};

use crate::named::named_enum;

/// An online logical CPU. Equal values mean the same core, package and so on, machine-wide;
/// `None` is unknown.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cpu {
    /// The operating system's number for it, except on [a Mac](super::Source::Sysctl).
    pub id: usize,
    /// Its physical core.
    pub core: Option<usize>,
    /// Its package (socket).
    pub package: Option<usize>,
    /// Its NUMA node, as the kernel numbers it.
    pub node: Option<usize>,
    /// Its last-level cache.
    pub llc: Option<usize>,
    /// Its kind of core, counted from 0 for the fastest.
    pub kind: Option<usize>,
    /// Whether it is in this process's affinity mask. Unknown for another machine's CPUs.
    pub usable: Option<bool>,
    /// Whether the kernel keeps ordinary threads off it (`isolcpus`).
    #[serde(default)]
    pub isolated: bool,
}

impl Cpu {
    pub(super) fn unknown(id: usize) -> Self {
        Self {
            id,
            core: None,
            package: None,
            node: None,
            llc: None,
            kind: None,
            usable: None,
            isolated: false,
        }
    }
}

/// One kind of core, with the size of each cache that it uses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CoreKind {
    /// The system's name for it, such as `Efficiency`.
    pub name: Option<String>,
    /// The first-level data cache.
    pub l1d_bytes: Option<usize>,
    /// The second-level cache.
    pub l2_bytes: Option<usize>,
    /// The third-level cache.
    pub l3_bytes: Option<usize>,
}

/// A data or unified cache, as the system describes it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Cache {
    /// From 1.
    pub(super) level: u8,
    pub(super) bytes: u64,
    /// The CPUs that share it.
    pub(super) cpus: Vec<usize>,
}

/// Numbers distinct identities from 0, in order of first appearance.
pub(super) fn number<T: Eq + Hash>(identities: impl Iterator<Item = Option<T>>) -> Vec<Option<usize>> {
    let mut numbers = HashMap::new();
    let mut number_of = |identity| {
        let next = numbers.len();
        *numbers.entry(identity).or_insert(next)
    };
    identities.map(|identity| identity.map(&mut number_of)).collect()
}

named_enum! {
    /// The closest thing that two CPUs share, nearest first.
    pub enum Relation as "relation" {
        /// They are one CPU.
        SameCpu = "same-cpu",
        /// They are hardware threads of one core.
        SameCore = "same-core",
        /// They are different cores under one last-level cache.
        SameCache = "same-cache",
        /// They are in one package and NUMA node, with no cache known to be shared.
        SamePackage = "same-package",
        /// They are in different NUMA nodes of one package.
        CrossNode = "cross-node",
        /// They are in different packages.
        CrossPackage = "cross-package",
        /// The topology does not say.
        Unknown = "unknown",
    }
}

impl Relation {
    pub(super) fn between(a: &Cpu, b: &Cpu) -> Self {
        let same = |field: fn(&Cpu) -> Option<usize>| Some(field(a)? == field(b)?);
        if a.id == b.id {
            return Self::SameCpu;
        }
        match (same(|c| c.core), same(|c| c.llc), same(|c| c.node), same(|c| c.package)) {
            (Some(true), ..) => Self::SameCore,
            (_, _, _, Some(false)) => Self::CrossPackage,
            (_, _, Some(false), _) => Self::CrossNode,
            (_, Some(true), ..) => Self::SameCache,
            (_, _, _, Some(true)) => Self::SamePackage,
            _ => Self::Unknown,
        }
    }

    /// The relation in words.
    pub const fn describe(self) -> &'static str {
        match self {
            Self::SameCpu => "one CPU",
            Self::SameCore => "SMT siblings",
            Self::SameCache => "cores sharing a cache",
            Self::SamePackage => "cores of one package",
            Self::CrossNode => "different NUMA nodes",
            Self::CrossPackage => "different packages",
            Self::Unknown => "relation unknown",
        }
    }
}
