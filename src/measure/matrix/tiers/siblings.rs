//! Finds the pairs of threads on one core where most CPUs have a twin. Such a pair has one time and
//! no others to outvote it, so a spike or a tick of the clock would otherwise split it.

use std::collections::BTreeMap;

use super::distances::Distances;
use crate::measure::harness::stats::median;

/// The share of the CPUs that must be each other's nearest.
const MOST: f64 = 0.7;
/// How much slower than a twin the next CPU typically is.
const CLEARLY_FARTHER: f64 = 1.4;
/// A pair this much slower than the typical one is not taken for a disturbed one.
const LARGEST_SPIKE: f64 = 4.0;

type Pair = (usize, usize);

/// The pairs, as positions in the list of CPUs. There are none unless they are the rule.
pub(super) fn find(distances: &Distances, cpus: usize) -> Option<Vec<Pair>> {
    let time = |(a, b): Pair| if a == b { f64::INFINITY } else { distances.log(a, b).exp() };
    let nearest_but = |a: usize, twin: usize| {
        (0..cpus).filter(|&b| b != twin).map(|b| time((a, b))).fold(f64::INFINITY, f64::min)
    };
    let nearest: Vec<f64> = (0..cpus).map(|a| nearest_but(a, a)).collect();
    let all = (0..cpus).flat_map(|a| (a + 1..cpus).map(move |b| (a, b)));
    let mutual: Vec<Pair> = all
        .filter(|&(a, b)| time((a, b)).is_finite() && time((a, b)) <= nearest[a].min(nearest[b]))
        .collect();

    // Systems number twins at one distance from each other.
    let mut strides = BTreeMap::<usize, usize>::new();
    for (a, b) in &mutual {
        *strides.entry(b - a).or_default() += 1;
    }
    let stride = strides.into_iter().max_by_key(|(_, count)| *count)?.0;
    let mut is_taken = vec![false; cpus];
    let mut take = |&(a, b): &Pair| {
        let is_free = !is_taken[a] && !is_taken[b];
        is_taken[a] |= is_free;
        is_taken[b] |= is_free;
        is_free
    };
    let mut pairs: Vec<Pair> =
        mutual.iter().copied().filter(|(a, b)| b - a == stride).filter(&mut take).collect();
    if (2 * pairs.len()) as f64 >= MOST * cpus as f64 {
        pairs.extend((stride..cpus).map(|b| (b - stride, b)).filter(&mut take));
    }
    pairs.extend(mutual.iter().copied().filter(&mut take));

    let next = |(a, b): Pair| nearest_but(a, b).min(nearest_but(b, a));
    let typical = median(pairs.iter().map(|&pair| time(pair)))?;
    let typical_next = median(pairs.iter().map(|&pair| next(pair)))?;
    pairs.retain(|&pair| time(pair) <= LARGEST_SPIKE * typical);
    // Many that are no nearer than their neighbours are cores of another kind, without twins.
    let usual = 1.2 * (typical + distances.tick.unwrap_or(0.0));
    let is_doubtful = |pair: &Pair| time(*pair) > usual && 1.1 * time(*pair) > next(*pair);
    if pairs.iter().filter(|pair| is_doubtful(pair)).count() > (pairs.len() / 8).max(1) {
        pairs.retain(|pair| !is_doubtful(pair));
    }
    let is_the_rule = cpus >= 8 && (2 * pairs.len()) as f64 >= MOST * cpus as f64;
    (is_the_rule && typical_next >= CLEARLY_FARTHER * typical).then_some(pairs)
}
