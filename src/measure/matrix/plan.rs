//! Decides which pairs to measure when, so that a matrix keeps to its budget on any machine.

use std::cmp::Reverse;
use std::time::Duration;

use indexmap::IndexMap;

use crate::machine::Machine;
use crate::named::named_enum;

/// Two CPU ids, the lower first.
pub(super) type Pair = [usize; 2];

/// An allowance for mapping a pair's pages and waking its threads, which one thread does for a whole round.
const SET_UP: Duration = Duration::from_micros(80);
/// The share of the budget that a plan counts on.
const MARGIN: f64 = 0.85;

named_enum! {
    /// How a matrix was fitted into its budget.
    pub enum Schedule as "schedule" {
        /// Every pair, one at a time.
        Sequential = "sequential",
        /// Every pair, in rounds of pairs that share no physical core.
        Rounds = "rounds",
        /// Some pairs of each relation, one at a time.
        Sample = "sample",
    }
}

/// One pass over the pairs. The pairs of a round run at once.
pub(super) struct Plan {
    pub(super) schedule: Schedule,
    pub(super) rounds: Vec<Vec<Pair>>,
}

impl Plan {
    /// The first schedule that fits. `pairs` comes from [`by_relation_in_turn`], so a sample is that
    /// list for as long as the budget lasts. `visit` is what the slowest pair takes alone.
    pub(super) fn new(
        machine: &Machine,
        cpus: &[usize],
        pairs: Vec<Pair>,
        visit: Duration,
        budget: Duration,
    ) -> Self {
        let fits = |seconds: f64| seconds <= budget.as_secs_f64() * MARGIN;
        let alone = |schedule| Self { schedule, rounds: pairs.iter().map(|&pair| vec![pair]).collect() };
        if fits(pairs.len() as f64 * visit.as_secs_f64()) {
            return alone(Schedule::Sequential);
        }
        let rounds = core_disjoint_rounds(machine, cpus);
        // Pairs that run at once slow each other, and a round lasts as long as its slowest.
        let seconds =
            rounds.len() as f64 * 1.5 * visit.as_secs_f64() + pairs.len() as f64 * SET_UP.as_secs_f64();
        if fits(seconds) { Self { schedule: Schedule::Rounds, rounds } } else { alone(Schedule::Sample) }
    }
}

fn all_pairs(cpus: &[usize]) -> impl Iterator<Item = Pair> {
    cpus.iter()
        .enumerate()
        .flat_map(|(index, &a)| cpus[index + 1..].iter().map(move |&b| [a.min(b), a.max(b)]))
}

/// Every pair, taking a random one of each relation in turn, the farthest relation first.
pub(super) fn by_relation_in_turn(machine: &Machine, cpus: &[usize]) -> Vec<Pair> {
    let mut pairs: Vec<Pair> = all_pairs(cpus).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut pairs);
    let mut counts = IndexMap::new();
    pairs.sort_by_cached_key(|&[a, b]| {
        let relation = machine.relation(a, b);
        (*counts.entry(relation).and_modify(|count| *count += 1).or_insert(0usize), Reverse(relation))
    });
    pairs
}

/// A round-robin tournament of the physical cores. Two cores that meet take a round for each pair
/// of their threads.
fn core_disjoint_rounds(machine: &Machine, cpus: &[usize]) -> Vec<Vec<Pair>> {
    let mut cores = IndexMap::<_, Vec<usize>>::new();
    for &id in cpus {
        cores.entry(machine.cpu(id).and_then(|cpu| cpu.core).ok_or(id)).or_default().push(id);
    }
    let mut cores: Vec<Vec<usize>> = cores.into_values().collect();
    let mut rounds = side_by_side(cores.iter().map(|threads| all_pairs(threads).collect()));
    // With an odd number of cores, one sits out against a core without threads.
    cores.resize(cores.len().next_multiple_of(2), Vec::new());
    for _ in 1..cores.len() {
        let meetings = cores.iter().zip(cores.iter().rev()).take(cores.len() / 2);
        rounds.extend(side_by_side(meetings.map(|(these, those)| {
            these.iter().flat_map(|&a| those.iter().map(move |&b| [a.min(b), a.max(b)])).collect()
        })));
        cores[1..].rotate_left(1);
    }
    rounds
}

/// Rounds of the first pair of each list, then the second of each, and so on.
fn side_by_side(lists: impl Iterator<Item = Vec<Pair>>) -> Vec<Vec<Pair>> {
    let mut rounds: Vec<Vec<Pair>> = Vec::new();
    for list in lists {
        rounds.resize(rounds.len().max(list.len()), Vec::new());
        for (round, pair) in rounds.iter_mut().zip(list) {
            round.push(pair);
        }
    }
    rounds
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::machine::Relation;

    /// What the floor's ping-pong takes on a pair 300 ns apart, as across the sockets of a large server.
    const FAR_VISIT: Duration = Duration::from_nanos(300 * super::super::probe::FLOOR_HAND_OFFS as u64);

    fn plan(machine: &Machine, cpus: &[usize], budget: Duration) -> Plan {
        Plan::new(machine, cpus, by_relation_in_turn(machine, cpus), FAR_VISIT, budget)
    }

    fn assert_whole_and_disjoint(machine: &Machine, cpus: &[usize], rounds: &[Vec<Pair>]) {
        let mut pairs: Vec<Pair> = rounds.concat();
        pairs.sort_unstable();
        assert_eq!(pairs, all_pairs(cpus).collect::<Vec<_>>());
        for round in rounds {
            let mut busy = HashSet::new();
            for pair in round {
                let cores = HashSet::from(pair.map(|id| machine.cpu(id).unwrap().core));
                assert!(cores.into_iter().all(|core| busy.insert(core)), "{pair:?} shares a core");
            }
        }
    }

    #[test]
    fn all_pairs_of_576_cpus_fit_the_default_budget_in_rounds() {
        let machine = Machine::regular(2, 12, 12, 2);
        let plan = plan(&machine, &machine.usable(), Duration::from_secs(30));
        assert_eq!((machine.cpus.len(), plan.schedule, plan.rounds.len()), (576, Schedule::Rounds, 1149));
        assert_whole_and_disjoint(&machine, &machine.usable(), &plan.rounds);
    }

    #[test]
    fn rounds_cover_odd_numbers_of_uneven_cores() {
        let machine = Machine::regular(1, 1, 6, 4);
        let cpus = [0, 1, 2, 4, 5, 6, 7, 12, 18, 23];
        assert_whole_and_disjoint(&machine, &cpus, &core_disjoint_rounds(&machine, &cpus));
    }

    #[test]
    fn a_small_machine_goes_pair_by_pair_and_a_small_budget_samples_each_relation() {
        let machine = Machine::regular(2, 2, 4, 2);
        assert_eq!(plan(&machine, &machine.usable(), Duration::from_secs(30)).schedule, Schedule::Sequential);
        let sample = plan(&machine, &machine.usable(), Duration::from_millis(50));
        let first: Vec<_> =
            sample.rounds[..4].iter().map(|round| machine.relation(round[0][0], round[0][1])).collect();
        assert_eq!(sample.schedule, Schedule::Sample);
        assert_eq!(
            first,
            [Relation::CrossPackage, Relation::SamePackage, Relation::SameCache, Relation::SameCore]
        );
    }
}
