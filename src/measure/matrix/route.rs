//! The kinds of distance between CPUs: pairs that the topology cannot tell apart take one route.

use indexmap::IndexSet;

use crate::machine::{Machine, Relation};

/// What two CPUs share, and the places at its two ends.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Route {
    pub(super) relation: Relation,
    ends: [usize; 2],
}

/// The routes between some CPUs. A place is the CPUs of one kind under one cache, node and package.
pub(super) struct Routes<'a> {
    machine: &'a Machine,
    cpus: &'a [usize],
    places: Vec<usize>,
}

impl<'a> Routes<'a> {
    pub(super) fn new(machine: &'a Machine, cpus: &'a [usize]) -> Self {
        let mut known = IndexSet::new();
        let place = |&id: &usize| {
            known.insert_full(machine.locate(id).map(|cpu| (cpu.package, cpu.node, cpu.llc, cpu.kind))).0
        };
        Self { machine, cpus, places: cpus.iter().map(place).collect() }
    }

    /// `a` and `b` are positions in the list of CPUs.
    pub(super) fn between(&self, a: usize, b: usize) -> Route {
        let [one, other] = [self.places[a], self.places[b]];
        Route {
            relation: self.machine.relation(self.cpus[a], self.cpus[b]),
            ends: [one.min(other), one.max(other)],
        }
    }
}
