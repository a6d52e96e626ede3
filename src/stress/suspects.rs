//! Which CPUs the failures follow.
//!
//! Cases get their CPUs without favour, so a fault in software meets each CPU by a chance that is
//! known. CPUs are named only if every failure had one of them, and chance does not explain that.

use std::cmp::Reverse;
use std::collections::BTreeMap;

/// A fault in software gets CPUs named about once in so many verdicts.
const ODDS: f64 = 1e5;

/// `failures` holds the CPUs of each failed case, chosen among `cpus` in all.
pub(super) fn suspects(failures: &[Vec<usize>], cpus: usize) -> Vec<usize> {
    let mut unexplained: Vec<&Vec<usize>> = failures.iter().collect();
    let mut named = Vec::new();
    let mut needed = 0;
    while !unexplained.is_empty() && needed < cpus / 2 {
        let mut counts = BTreeMap::<usize, usize>::new();
        for &cpu in unexplained.iter().copied().flatten() {
            *counts.entry(cpu).or_default() += 1;
        }
        let Some((&worst, &most)) = counts.iter().min_by_key(|&(_, &count)| Reverse(count)) else { break };
        let is_in_the_same = |cpu: &usize| {
            counts[cpu] == most && unexplained.iter().all(|case| case.contains(cpu) == case.contains(&worst))
        };
        // CPUs that fail only together, as over a bad link, cannot be told apart.
        let group: Vec<usize> = counts.keys().copied().filter(is_in_the_same).collect();
        if group.len() > 2 || most < 5 {
            return Vec::new();
        }
        named.extend(group);
        needed += 1;
        unexplained.retain(|case| !case.contains(&worst));
    }
    let chance_of_meeting = |size: usize| {
        let misses =
            (0..size).map(|drawn| cpus.saturating_sub(needed + drawn) as f64 / (cpus - drawn) as f64);
        1.0 - misses.product::<f64>()
    };
    let evidence: f64 = failures.iter().map(|case| -chance_of_meeting(case.len()).ln()).sum();
    if !unexplained.is_empty() || evidence < ODDS.ln() + needed as f64 * (cpus as f64).ln() {
        return Vec::new();
    }
    named.sort_unstable();
    named
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The suspects once `count` cases of one to four CPUs have failed.
    fn after(count: usize, cpus: usize, seed: u64, fails: impl Fn(&[usize]) -> bool) -> Vec<usize> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut draw = || {
            let size = random.usize(1..=4);
            random.choose_multiple(0..cpus, size)
        };
        let failures: Vec<_> =
            std::iter::repeat_with(&mut draw).filter(|case| fails(case)).take(count).collect();
        suspects(&failures, cpus)
    }

    #[test]
    fn one_cpu_two_cpus_or_a_link_are_named_exactly() {
        for (cpus, seed) in [8, 64].into_iter().flat_map(|cpus| (0..8).map(move |seed| (cpus, seed))) {
            assert_eq!(after(40, cpus, seed, |case| case.contains(&(seed as usize))), [seed as usize]);
            assert_eq!(after(90, cpus, seed, |case| case.contains(&2) || case.contains(&7)), [2, 7]);
            assert_eq!(after(40, cpus, seed, |case| case.contains(&2) && case.contains(&7)), [2, 7]);
        }
    }

    #[test]
    fn a_fault_in_software_names_none() {
        for (cpus, seed) in
            [1, 2, 3, 8, 64].into_iter().flat_map(|cpus| (0..60).map(move |seed| (cpus, seed)))
        {
            for count in [0, 1, 3, 10, 100] {
                assert_eq!(after(count, cpus, seed, |case| case.len() >= cpus.min(2)), [0; 0]);
            }
        }
    }
}
