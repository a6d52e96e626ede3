//! The thread counts of a sweep that was given none.

use std::time::Duration;

use crate::Result;
use crate::machine::Machine;

/// With more counts than this, a run is long and its charts are crowded.
const MOST: usize = 10;

/// From 1 to all the CPUs: powers of two, and then the midpoints of the widest gaps.
pub(crate) fn for_cpus(cpus: usize) -> Vec<usize> {
    let most = cpus.clamp(2, crate::zip::MAX_THREADS);
    let mut counts: Vec<usize> = (0..=most.ilog2()).map(|power| 1 << power).chain([most]).collect();
    counts.dedup();
    while counts.len() < MOST.min(most) {
        let widest = (1..counts.len()).max_by_key(|&at| counts[at] - counts[at - 1]).unwrap_or(1);
        let low = counts[widest - 1];
        let gap = counts[widest] - counts[widest - 1];
        // An even count suits the workloads in pairs too.
        let middle = if gap >= 4 { (low + gap / 2) & !1 } else { low + gap.div_ceil(2) };
        counts.insert(widest, middle);
    }
    while counts.len() > MOST {
        // The low counts lie closest together.
        counts.remove(2 + (counts.len() - MOST) % 3);
    }
    counts
}

/// The same, without those that would keep more of the `cpus` busy than the CPU quota pays for.
pub(super) fn within_quota(machine: &Machine, cpus: usize) -> Vec<usize> {
    let spinners = machine.most_spinners(cpus);
    let mut counts = for_cpus(spinners);
    counts.retain(|&threads| threads.min(cpus) <= spinners);
    counts
}

/// Those of the rising `counts` for which one round of samples fits `allowed`, and always the ends of
/// each curve. `try_out` takes a round at one count, and says how long it was.
pub(super) fn affordable(
    counts: &[usize],
    allowed: Duration,
    mut try_out: impl FnMut(usize) -> Result<Duration>,
) -> Result<Vec<usize>> {
    // Curves start at the first count, or at the second if they need two threads.
    let is_end = |count: &usize| counts.iter().take(2).chain(counts.last()).any(|end| end == count);
    let (mut chosen, mut rest): (Vec<usize>, Vec<usize>) = counts.iter().copied().partition(is_end);
    let mut round = Duration::ZERO;
    for &count in &chosen {
        round += try_out(count)?;
    }
    while let Some(next) = most_telling(&rest, &chosen) {
        if round + round / chosen.len() as u32 > allowed {
            break;
        }
        round += try_out(next)?;
        rest.retain(|&count| count != next);
        chosen.push(next);
    }
    chosen.sort_unstable();
    Ok(chosen)
}

/// An even count, which suits every workload, far from those chosen. Curves bend most at their low
/// end, so distance goes by square roots.
fn most_telling(rest: &[usize], chosen: &[usize]) -> Option<usize> {
    let place = |count: usize| (count * 10_000).isqrt();
    let distance = |count| chosen.iter().map(|&other| place(other).abs_diff(place(count))).min();
    rest.iter().copied().max_by_key(|&count| (count % 2 == 0, distance(count)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_keep_within_a_quota() {
        let counts = |cpu_quota, cpus| within_quota(&Machine { cpu_quota, ..Machine::flat([]) }, cpus);
        assert_eq!(counts(Some(3.0), 64), [1, 2, 3]);
        assert_eq!(counts(Some(1.5), 64), [1]);
        assert_eq!(counts(Some(1.0), 1), [1, 2], "two threads on one CPU take no more than one");
        assert_eq!(counts(None, 64), for_cpus(64));
    }

    #[test]
    fn a_short_budget_drops_counts_from_the_middle_and_tries_no_others() {
        let choose = |cpus, allowed| {
            let mut tried = 0;
            let try_out = |_| {
                tried += 1;
                Ok(Duration::from_secs(1))
            };
            let chosen = affordable(&for_cpus(cpus), Duration::from_secs(allowed), try_out).unwrap();
            assert_eq!(chosen.len(), tried);
            chosen
        };
        assert_eq!(choose(256, 6), [1, 2, 16, 64, 128, 256]);
        assert_eq!(choose(1024, 0), [1, 2, 1024]);
        assert_eq!(choose(9, 6), [1, 2, 4, 6, 8, 9]);
        assert_eq!(choose(512, 10), for_cpus(512));
        assert_eq!(choose(2, 0), [1, 2]);
    }

    #[test]
    fn counts_rise_from_one_to_all_in_ten_steps_at_most() {
        assert_eq!(for_cpus(1), [1, 2]);
        assert_eq!(for_cpus(6), [1, 2, 3, 4, 5, 6]);
        assert_eq!(for_cpus(256), [1, 2, 4, 8, 16, 32, 64, 128, 192, 256]);
        for cpus in 2..=1100 {
            let counts = for_cpus(cpus);
            assert!(counts.is_sorted_by(|a, b| a < b), "{counts:?}");
            assert_eq!((counts.len(), counts[0], counts[counts.len() - 1]), (cpus.min(MOST), 1, cpus));
        }
    }
}
