//! Chooses CPUs for threads.

use std::collections::HashMap;
use std::hash::Hash;

use super::{Cpu, Machine, Relation};
use crate::named::named_enum;

named_enum! {
    /// The order in which threads are given CPUs. Faster kinds of core go first in each.
    #[derive(Default)]
    pub enum Placement as "placement" {
        /// One thread a core, filling a cache before the next; SMT siblings only when cores run out.
        #[default]
        Compact = "compact",
        /// One thread a core, as far apart as possible: across packages, then nodes, then caches.
        Spread = "spread",
        /// Every hardware thread of a core before the next core.
        Smt = "smt",
    }
}

impl Machine {
    /// Two of `candidates`: different cores, of the fastest kind, as near each other as can be.
    /// CPU 0's core, which takes most interrupts, loses ties.
    pub(crate) fn best_pair(&self, candidates: &[usize]) -> Option<[usize; 2]> {
        self.best_pair_by(candidates, |cpu| self.relation(cpu, 0) <= Relation::SameCore)
    }

    /// The same, but ties go to the pair whose greater `drawback` is least, and then to the earlier.
    pub(crate) fn best_pair_by<K: Ord + Copy>(
        &self,
        candidates: &[usize],
        drawback: impl Fn(usize) -> K,
    ) -> Option<[usize; 2]> {
        let cpus: Vec<(&Cpu, K)> =
            candidates.iter().filter_map(|&id| Some((self.cpu(id)?, drawback(id)))).collect();
        let pairs =
            cpus.iter().enumerate().flat_map(|(index, a)| cpus[index + 1..].iter().map(move |b| [*a, *b]));
        let cost = |&[(a, of_a), (b, of_b)]: &[(&Cpu, K); 2]| {
            let relation = Relation::between(a, b);
            (relation == Relation::SameCore, a.kind.max(b.kind), relation, a.kind.min(b.kind), of_a.max(of_b))
        };
        pairs.min_by_key(cost).map(|pair| pair.map(|(cpu, _)| cpu.id))
    }

    /// `candidates` in the order in which `placement` hands them out.
    pub(crate) fn arrange(&self, candidates: &[usize], placement: Placement) -> Vec<usize> {
        let mut cpus: Vec<&Cpu> = candidates.iter().filter_map(|&id| self.cpu(id)).collect();
        cpus.sort_by_key(|cpu| (cpu.kind, cpu.package, cpu.node, cpu.llc, cpu.core, cpu.id));
        if placement == Placement::Spread {
            let sibling = turns(&cpus, |cpu| cpu.core.ok_or(cpu.id));
            deal(&mut cpus, |cpu| (sibling[&cpu.id], cpu.kind, cpu.package, cpu.node, cpu.llc));
            deal(&mut cpus, |cpu| (sibling[&cpu.id], cpu.kind, cpu.package, cpu.node));
            deal(&mut cpus, |cpu| (sibling[&cpu.id], cpu.kind, cpu.package));
            cpus.sort_by_key(|cpu| (sibling[&cpu.id], cpu.kind));
        } else if placement == Placement::Compact {
            deal(&mut cpus, |cpu| cpu.core.ok_or(cpu.id));
        }
        cpus.iter().map(|cpu| cpu.id).collect()
    }
}

/// For each CPU id, how many CPUs of its group come before it.
fn turns<K: Eq + Hash>(cpus: &[&Cpu], group: impl Fn(&Cpu) -> K) -> HashMap<usize, usize> {
    let mut counts = HashMap::new();
    cpus.iter()
        .map(|cpu| (cpu.id, *counts.entry(group(cpu)).and_modify(|count| *count += 1).or_insert(0)))
        .collect()
}

/// Reorders as cards are dealt: the first of each group, then the second of each, and so on.
fn deal<K: Eq + Hash>(cpus: &mut [&Cpu], group: impl Fn(&Cpu) -> K) {
    let turns = turns(cpus, group);
    cpus.sort_by_key(|cpu| turns[&cpu.id]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_pair_is_two_fast_cores_under_one_cache() {
        let mut machine = Machine::regular(2, 2, 2, 2);
        assert_eq!(machine.best_pair(&machine.usable()), Some([2, 3]));
        assert_eq!(machine.best_pair(&[0, 8, 4]), Some([0, 4]), "another package beats a sibling");
        assert_eq!(machine.best_pair(&[0, 8]), Some([0, 8]));
        assert_eq!(machine.best_pair(&[5]), None);
        for cpu in &mut machine.cpus {
            cpu.kind = Some(usize::from(cpu.llc != Some(3)));
        }
        assert_eq!(machine.best_pair(&machine.usable()), Some([6, 7]));
    }

    #[test]
    fn placements_order_cpus_as_documented() {
        let machine = Machine::regular(2, 2, 2, 2);
        let order = |placement| machine.arrange(&machine.usable(), placement);
        assert_eq!(order(Placement::Compact), (0..16).collect::<Vec<_>>());
        assert_eq!(order(Placement::Smt)[..6], [0, 8, 1, 9, 2, 10]);
        assert_eq!(order(Placement::Spread)[..10], [0, 4, 2, 6, 1, 5, 3, 7, 8, 12]);
    }
}
