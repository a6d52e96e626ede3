//! The kinds of distance between CPUs: pairs that the topology cannot tell apart take one route.

use indexmap::IndexSet;

use crate::machine::{Cpu, Machine, Relation};

/// What two CPUs share, and the places at its two ends.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Route {
    pub(super) relation: Relation,
    ends: [usize; 2],
}

/// The routes between some CPUs. Within a node, a place is the CPUs of one kind under one cache. Seen from
/// another node the caches are all about as far, so a place is then all the node's CPUs of one kind.
pub(super) struct Routes<'a> {
    machine: &'a Machine,
    cpus: &'a [usize],
    caches: Vec<usize>,
    nodes: Vec<usize>,
}

impl<'a> Routes<'a> {
    pub(super) fn new(machine: &'a Machine, cpus: &'a [usize]) -> Self {
        let places = |cache: fn(&Cpu) -> Option<usize>| {
            let mut known = IndexSet::new();
            let place = |id| machine.locate(id).map(|cpu| (cpu.package, cpu.node, cpu.kind, cache(cpu)));
            cpus.iter().map(|&id| known.insert_full(place(id)).0).collect()
        };
        Self { machine, cpus, caches: places(|cpu| cpu.llc), nodes: places(|_| None) }
    }

    /// `a` and `b` are positions in the list of CPUs.
    pub(super) fn between(&self, a: usize, b: usize) -> Route {
        let relation = self.machine.relation(self.cpus[a], self.cpus[b]);
        let leaves_node = matches!(relation, Relation::CrossNode | Relation::CrossPackage);
        let places = if leaves_node { &self.nodes } else { &self.caches };
        Route { relation, ends: [places[a].min(places[b]), places[a].max(places[b])] }
    }
}
