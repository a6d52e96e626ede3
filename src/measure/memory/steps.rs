//! Finds the steps in a curve of latency by size. The claimed caches only name them afterwards.

use std::ops::Range;

use super::{LatencyRow, LatencyStep};

/// Within a plateau, neighbouring sizes differ in latency by less than this factor.
const FLAT: f64 = 1.2;

/// A step is a rise by this factor at least. Smaller ones come from the TLB, or from noise.
const RISE: f64 = 1.6;

/// `rows` are of one kind of page, and rise in size.
pub(super) fn find(rows: &[LatencyRow], caches: &[u64]) -> Vec<LatencyStep> {
    let plateaus = plateaus(rows);
    let mut steps = Vec::new();
    for (index, plateau) in plateaus.iter().enumerate() {
        let typical = middle(rows, plateau);
        let next = plateaus.get(index + 1).map_or(&rows[rows.len() - 1], |next| middle(rows, next));
        if next.ns.median < RISE * typical.ns.median {
            continue;
        }
        let halfway = (typical.ns.median * next.ns.median).sqrt();
        let end = plateaus.get(index + 1).map_or(rows.len(), |next| next.end);
        let Some(edge) = (plateau.start..end).rfind(|&at| rows[at].ns.median < halfway) else { continue };
        // Sizes that lie far apart do not show where the step is.
        if rows.get(edge + 1).is_some_and(|after| after.bytes <= 2 * rows[edge].bytes) {
            let size = rows[plateau.start.midpoint(plateau.end - 1)].bytes;
            let level = caches.iter().position(|&cache| cache >= size).map(|index| index + 1);
            steps.push(LatencyStep { bytes: rows[edge].bytes, ns: typical.ns, level, pages: typical.pages });
        }
    }
    steps
}

/// The flat runs that span a doubling. Neighbours with no step between them are one.
fn plateaus(rows: &[LatencyRow]) -> Vec<Range<usize>> {
    let is_flat = |a: &LatencyRow, b: &LatencyRow| (1.0 / FLAT..FLAT).contains(&(b.ns.median / a.ns.median));
    let mut plateaus: Vec<Range<usize>> = Vec::new();
    let mut start = 0;
    for flat in rows.chunk_by(is_flat) {
        let run = start..start + flat.len();
        start = run.end;
        if flat[flat.len() - 1].bytes < 2 * flat[0].bytes {
            continue;
        }
        match plateaus.last_mut() {
            Some(last) if middle(rows, &run).ns.median < RISE * middle(rows, last).ns.median => {
                last.end = run.end
            }
            _ => plateaus.push(run),
        }
    }
    plateaus
}

/// The row of a plateau with the median latency.
fn middle<'a>(rows: &'a [LatencyRow], plateau: &Range<usize>) -> &'a LatencyRow {
    let mut rows: Vec<&LatencyRow> = rows[plateau.clone()].iter().collect();
    rows.sort_by(|a, b| a.ns.median.total_cmp(&b.ns.median));
    rows[(rows.len() - 1) / 2]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::{Estimate, PageSize};

    const CLAIMED: [u64; 3] = [32 << 10, 1 << 20, 32 << 20];

    /// The KiB and the level of each step, for latencies at 4 KiB and each size `factor` times the last.
    fn steps(factor: u64, nanos: &[f64], caches: &[u64]) -> Vec<(u64, Option<usize>)> {
        let row = |(&nanos, power): (&f64, u32)| LatencyRow {
            bytes: 4096 * factor.pow(power),
            ns: Estimate::exact(nanos),
            pages: PageSize::Huge,
            huge_share: None,
        };
        let rows: Vec<LatencyRow> = nanos.iter().zip(0..).map(row).collect();
        find(&rows, caches).iter().map(|step| (step.bytes >> 10, step.level)).collect()
    }

    #[test]
    fn steps_are_where_the_times_put_them_whatever_is_claimed() {
        let nanos =
            [1.2, 1.2, 1.2, 1.3, 4.0, 4.0, 4.1, 5.5, 13.0, 15.0, 16.0, 17.0, 70.0, 110.0, 120.0, 130.0];
        assert_eq!(steps(2, &nanos, &CLAIMED), [(32, Some(1)), (512, Some(2)), (8192, Some(3))]);
        assert_eq!(steps(2, &nanos, &[]), [(32, None), (512, None), (8192, None)]);
    }

    #[test]
    fn a_spike_a_drift_an_open_end_or_a_wide_gap_is_no_step() {
        assert_eq!(steps(2, &[1.2, 1.2, 3.0, 1.2, 1.2, 4.0, 4.0], &CLAIMED), [(64, Some(1))]);
        assert_eq!(steps(2, &[100.0, 105.0, 130.0, 135.0, 140.0], &CLAIMED), []);
        assert_eq!(steps(8, &[1.2, 1.2, 4.0, 15.0], &CLAIMED), []);
        assert_eq!(steps(2, &[], &CLAIMED), []);
    }
}
