//! Times for the pairs that were not measured.
//!
//! Such a pair is taken to be typical of its route, or of its relation where the route has too few
//! times. The topology may hide some distances, so the measured pairs are asked too. Taken fastest first,
//! they join the CPUs into ever larger groups. A pair counts as typical of the two groups that first bring
//! it together where that is clearly another time, unless it is slower than its route is known to be.

use std::collections::HashMap;
use std::hash::Hash;

use super::CLEAR_STEP;
use crate::measure::harness::stats::{median, quantile, sorted};
use crate::measure::matrix::route::Routes;

/// With fewer times, one disturbed pair would speak for a whole route.
const ENOUGH_TIMES: usize = 3;

/// `measured` is a square of `size` CPUs, infinite where there is no time. `None` if there is none at all.
pub(super) fn fill(measured: &[f64], size: usize, routes: &Routes<'_>) -> Option<Vec<f64>> {
    let time = |(a, b): (usize, usize)| measured[a * size + b];
    let pairs = (0..size).flat_map(|a| (0..a).map(move |b| (a, b)));
    let (mut known, missing): (Vec<_>, Vec<_>) = pairs.partition(|&pair| time(pair).is_finite());
    let mut filled = measured.to_vec();
    if missing.is_empty() {
        return (!known.is_empty()).then_some(filled);
    }
    let timed_routes = || known.iter().map(|&(a, b)| (routes.between(a, b), time((a, b))));
    let by_route = spreads(timed_routes(), ENOUGH_TIMES);
    let by_relation = spreads(timed_routes().map(|(route, nanos)| (route.relation, nanos)), 1);
    let slowest = by_relation.values().max_by(|a, b| a.typical.total_cmp(&b.typical))?;

    known.sort_by(|&one, &other| time(one).total_cmp(&time(other)));
    let by_groups = between_groups(measured, size, &known);
    for (a, b) in missing {
        let route = routes.between(a, b);
        let &Spread { typical, slow } =
            by_route.get(&route).or(by_relation.get(&route.relation)).unwrap_or(slowest);
        let grouped = by_groups[a * size + b];
        let is_another = grouped * CLEAR_STEP < typical || grouped > typical * CLEAR_STEP;
        let nanos = if is_another && grouped < slow * CLEAR_STEP { grouped } else { typical };
        (filled[a * size + b], filled[b * size + a]) = (nanos, nanos);
    }
    Some(filled)
}

/// The median and the 90th percentile of some times.
struct Spread {
    typical: f64,
    slow: f64,
}

/// That of each key that has `enough` times.
fn spreads<K: Eq + Hash>(times: impl Iterator<Item = (K, f64)>, enough: usize) -> HashMap<K, Spread> {
    let mut by_key = HashMap::<K, Vec<f64>>::new();
    for (key, nanos) in times {
        by_key.entry(key).or_default().push(nanos);
    }
    by_key.retain(|_, times| times.len() >= enough);
    let spread = |times: &[f64]| Some(Spread { typical: quantile(times, 0.5)?, slow: quantile(times, 0.9)? });
    by_key.into_iter().filter_map(|(key, times)| Some((key, spread(&sorted(times))?))).collect()
}

/// For each pair, the median time between the two groups whose joining brings it together.
fn between_groups(measured: &[f64], size: usize, fastest_first: &[(usize, usize)]) -> Vec<f64> {
    let mut nanos = vec![f64::INFINITY; size * size];
    let mut group_of: Vec<usize> = (0..size).collect();
    let mut groups: Vec<Vec<usize>> = (0..size).map(|cpu| vec![cpu]).collect();
    for &(a, b) in fastest_first {
        let (kept, joined) = (group_of[a], group_of[b]);
        if kept == joined {
            continue;
        }
        let joined = std::mem::take(&mut groups[joined]);
        let across = || groups[kept].iter().flat_map(|&a| joined.iter().map(move |&b| (a, b)));
        let times = across().map(|(a, b)| measured[a * size + b]).filter(|nanos| nanos.is_finite());
        let typical = median(times).unwrap_or(f64::INFINITY);
        for (a, b) in across() {
            (nanos[a * size + b], nanos[b * size + a]) = (typical, typical);
        }
        for &cpu in &joined {
            group_of[cpu] = kept;
        }
        groups[kept].extend(joined);
    }
    nanos
}
