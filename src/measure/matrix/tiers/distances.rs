//! A time for every pair of CPUs, with stand-ins for those that were not measured.

use super::stand_ins;
use crate::machine::Machine;
use crate::measure::MatrixRow;
use crate::measure::matrix::route::Routes;

/// Times by position in the list of CPUs.
pub(super) struct Distances {
    cpus: usize,
    /// Infinite where nothing was measured.
    measured: Vec<f64>,
    logs: Vec<f64>,
    /// The step in which the times come, if the clock was coarse.
    pub(super) tick: Option<f64>,
}

impl Distances {
    /// `None` without a measured pair.
    pub(super) fn new(machine: &Machine, cpus: &[usize], rows: &[MatrixRow]) -> Option<Self> {
        let size = cpus.len();
        let mut measured = vec![f64::INFINITY; size * size];
        for row in rows {
            let a = cpus.binary_search(&row.cpus[0]).ok()?;
            let b = cpus.binary_search(&row.cpus[1]).ok()?;
            measured[a * size + b] = row.ns.median;
            measured[b * size + a] = row.ns.median;
        }
        let filled = stand_ins::fill(&measured, size, &Routes::new(machine, cpus))?;
        Some(Self { cpus: size, measured, logs: filled.into_iter().map(f64::ln).collect(), tick: tick(rows) })
    }

    /// Makes `pairs` all as near as the nearest of them, for clustering. Their measured times stay.
    pub(super) fn level(&mut self, pairs: &[(usize, usize)]) {
        let least = pairs.iter().map(|&(a, b)| self.log(a, b)).fold(f64::INFINITY, f64::min);
        for &(a, b) in pairs {
            self.logs[a * self.cpus + b] = least;
            self.logs[b * self.cpus + a] = least;
        }
    }

    pub(super) fn measured_nanos(&self, a: usize, b: usize) -> Option<f64> {
        Some(self.measured[a * self.cpus + b]).filter(|nanos| nanos.is_finite())
    }

    pub(super) fn log(&self, a: usize, b: usize) -> f64 {
        self.logs[a * self.cpus + b]
    }
}

/// The step between the fastest levels, if the fast times lie on even steps and none between them.
fn tick(rows: &[MatrixRow]) -> Option<f64> {
    let mut times: Vec<f64> = rows.iter().map(|row| row.ns.median).collect();
    times.sort_by(f64::total_cmp);
    let mut levels = times.clone();
    levels.dedup_by(|next, level| *next < *level * 1.04);
    let step = levels.windows(2).take(3).map(|pair| pair[1] - pair[0]).fold(*levels.first()?, f64::min);
    let fast = &times[..times.partition_point(|time| *time < 6.5 * step)];
    let on_a_step = fast.iter().filter(|&time| (time / step - (time / step).round()).abs() < 0.15).count();
    (!fast.is_empty() && 10 * on_a_step >= 9 * fast.len()).then_some(step)
}
