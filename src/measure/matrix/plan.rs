//! Decides which pairs to measure when, so that a matrix makes the most of its budget on any machine.

use std::cmp::Reverse;
use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::time::Duration;

use indexmap::IndexSet;

use super::route::Routes;
use crate::machine::Machine;
use crate::named::named_enum;

/// Two CPU ids, the lower first.
pub(super) type Pair = [usize; 2];

/// The share of the budget that a plan counts on.
const MARGIN: f64 = 0.85;
/// For each place in a round, how many pairs may be passed over because one of their cores is taken.
const LOOK_AHEAD: usize = 16;

named_enum! {
    /// How a matrix was fitted into its budget.
    pub enum Schedule as "schedule" {
        /// Every pair, one at a time.
        Sequential = "sequential",
        /// Every pair, in rounds of pairs that share no physical core.
        Rounds = "rounds",
        /// Some pairs of each kind of distance, for as long as the time lasted.
        Sample = "sample",
        /// The pairs on which threads that could not be pinned were found, one at a time.
        Floating = "floating",
    }
}

/// One pass over the pairs. The pairs of a round run at once.
pub(super) struct Plan {
    pub(super) rounds: Vec<Vec<Pair>>,
}

impl Plan {
    /// One pair at a time if that fits the budget, and otherwise up to `at_once`. `pairs` comes from
    /// [`in_turn`], so a pass that is cut short is a fair sample. `visit` is what the slowest pair takes.
    pub(super) fn new(
        machine: &Machine,
        pairs: Vec<Pair>,
        at_once: usize,
        visit: Duration,
        budget: Duration,
    ) -> Self {
        let fits_singly = pairs.len() as f64 * visit.as_secs_f64() <= budget.as_secs_f64() * MARGIN;
        Self { rounds: core_disjoint_rounds(machine, pairs, if fits_singly { 1 } else { at_once.max(1) }) }
    }

    /// What a whole pass amounts to.
    pub(super) fn schedule(&self) -> Schedule {
        if self.rounds.iter().any(|round| round.len() > 1) { Schedule::Rounds } else { Schedule::Sequential }
    }
}

/// Every pair of `cpus`, which rise. The routes take turns, each with a random one of its pairs, and
/// within a turn so do the relations, the farthest first.
///
/// A hypervisor may hide the topology, but systems number near CPUs in a row, and a core's threads in a
/// row or half the machine apart. So those pairs take turns of their own.
pub(super) fn in_turn(machine: &Machine, cpus: &[usize]) -> Vec<Pair> {
    let routes = Routes::new(machine, cpus);
    let positions = (0..cpus.len()).flat_map(|a| (a + 1..cpus.len()).map(move |b| (a, b)));
    let mut pairs: Vec<_> = positions.map(|(a, b)| (a, b, routes.between(a, b))).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut pairs);
    let mut turn = turns();
    pairs.sort_by_cached_key(|(.., route)| (turn(route.relation), Reverse(route.relation)));
    let mut turn = turns();
    pairs.sort_by_cached_key(|&(a, b, route)| turn((route, b - a == 1 || b - a == cpus.len() / 2)));
    pairs.into_iter().map(|(a, b, _)| [cpus[a], cpus[b]]).collect()
}

/// Counts how often it has been called with each key.
fn turns<K: Eq + Hash>() -> impl FnMut(K) -> usize {
    let mut counts = HashMap::new();
    move |key| *counts.entry(key).and_modify(|count| *count += 1).or_insert(0)
}

/// Fills each round with the first of the remaining pairs whose cores are still free in it.
fn core_disjoint_rounds(machine: &Machine, pairs: Vec<Pair>, at_once: usize) -> Vec<Vec<Pair>> {
    let mut cores = IndexSet::new();
    let ids = 0..=pairs.iter().map(|[_, higher]| *higher).max().unwrap_or(0);
    let core_of: Vec<usize> =
        ids.map(|id| cores.insert_full(machine.locate(id).and_then(|cpu| cpu.core).ok_or(id)).0).collect();
    let mut last_round_of = vec![None; cores.len()];
    let mut remaining = VecDeque::from(pairs);
    let mut rounds = Vec::new();
    while !remaining.is_empty() {
        let this_round = Some(rounds.len());
        let (mut round, mut passed_over) = (Vec::new(), Vec::new());
        while round.len() < at_once
            && passed_over.len() < LOOK_AHEAD * at_once
            && let Some(pair) = remaining.pop_front()
        {
            let [a, b] = [core_of[pair[0]], core_of[pair[1]]];
            if last_round_of[a] == this_round || last_round_of[b] == this_round {
                passed_over.push(pair);
            } else {
                (last_round_of[a], last_round_of[b]) = (this_round, this_round);
                round.push(pair);
            }
        }
        for pair in passed_over.into_iter().rev() {
            remaining.push_front(pair);
        }
        rounds.push(round);
    }
    rounds
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::machine::Relation;
    use crate::measure::{Estimate, MatrixResults, MatrixRow};

    /// A plan for a machine whose pairs do not fit the budget one at a time.
    fn hurried(machine: &Machine, cpus: &[usize], at_once: usize) -> Plan {
        Plan::new(machine, in_turn(machine, cpus), at_once, Duration::from_secs(1), Duration::from_secs(1))
    }

    #[test]
    fn rounds_cover_uneven_cores_once_and_keep_within_the_quota() {
        let machine = Machine::regular(1, 2, 5, 4);
        let cpus = [0, 1, 2, 4, 5, 6, 7, 9, 10, 12, 18, 20, 23];
        for at_once in [1, 2, 6] {
            let plan = hurried(&machine, &cpus, at_once);
            let pairs = plan.rounds.concat();
            assert_eq!((pairs.len(), HashSet::<&Pair>::from_iter(&pairs).len()), (78, 78));
            assert_eq!(plan.schedule() == Schedule::Rounds, at_once > 1);
            for round in &plan.rounds {
                assert!(round.len() <= at_once);
                let mut busy = HashSet::new();
                for pair in round {
                    let cores = HashSet::from(pair.map(|id| machine.cpu(id).unwrap().core));
                    assert!(cores.into_iter().all(|core| busy.insert(core)), "{pair:?} shares a core");
                }
            }
        }
    }

    #[test]
    fn rounds_are_nearly_full() {
        let machine = Machine::regular(2, 4, 8, 2);
        // Each of 64 cores has 253 pairs, and only one in a round.
        let rounds = hurried(&machine, &machine.usable(), 64).rounds.len();
        assert!((253..280).contains(&rounds), "{rounds}");
    }

    #[test]
    fn a_small_machine_goes_pair_by_pair_and_begins_with_each_relation() {
        let machine = Machine::regular(2, 2, 4, 2);
        let [visit, budget] = [6, 30_000].map(Duration::from_millis);
        let plan = Plan::new(&machine, in_turn(&machine, &machine.usable()), 16, visit, budget);
        let first: Vec<_> =
            plan.rounds[..4].iter().map(|round| machine.relation(round[0][0], round[0][1])).collect();
        assert_eq!(plan.schedule(), Schedule::Sequential);
        assert_eq!(
            first,
            [Relation::CrossPackage, Relation::SamePackage, Relation::SameCache, Relation::SameCore]
        );
    }

    /// The groups in each tier from the first pairs of a plan, when zipstep is `told` so much of a `machine`
    /// with four packages. They stand in pairs, which no topology shows. One core's threads are disturbed.
    fn tiers_from(first: usize, machine: &Machine, told: &Machine) -> Vec<usize> {
        let mut disturbance = Some(3.0);
        let mut random = fastrand::Rng::with_seed(3);
        let row = |&[a, b]: &Pair| {
            let half = |id| machine.cpu(id).unwrap().package.unwrap() / 2;
            let nanos = match machine.relation(a, b) {
                Relation::SameCore => 8.0 * disturbance.take().unwrap_or(1.0),
                Relation::SameCache => 25.0,
                Relation::SamePackage => 90.0,
                _ if half(a) == half(b) => 200.0,
                _ => 350.0,
            };
            let ns = Estimate::of([nanos * (0.9 + 0.2 * random.f64())]).unwrap();
            MatrixRow::new([a, b], told.relation(a, b), ns)
        };
        let cpus = machine.usable().to_vec();
        let pairs = hurried(told, &cpus, 64).rounds.concat();
        let rows = pairs[..first].iter().map(row).collect();
        let tiers = MatrixResults::new(told, cpus, rows, Some(Schedule::Sample)).tiers;
        tiers.iter().map(|tier| tier.groups.len()).collect()
    }

    #[test]
    fn a_plan_that_is_cut_short_finds_every_tier_with_or_without_the_topology() {
        let machine = Machine::regular(4, 4, 4, 2);
        // Of 8,128 pairs.
        assert_eq!(tiers_from(150, &machine, &machine), [64, 16, 4, 2, 1]);
        assert_eq!(tiers_from(800, &machine, &Machine::flat(0..128)), [64, 16, 4, 2, 1]);
    }
}
