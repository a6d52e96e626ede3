//! The thread counts of a sweep that was given none.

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

#[cfg(test)]
mod tests {
    use super::*;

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
