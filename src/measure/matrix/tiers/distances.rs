//! A time for every pair of CPUs, with stand-ins for those that were not measured.

use std::collections::HashMap;

use crate::machine::Machine;
use crate::measure::MatrixRow;
use crate::measure::harness::stats::median;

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
    /// `None` without a measured pair. An unmeasured pair stands in at the median of its relation,
    /// or nearer if both its CPUs are nearer than that to a third.
    pub(super) fn new(machine: &Machine, cpus: &[usize], rows: &[MatrixRow]) -> Option<Self> {
        let size = cpus.len();
        let mut measured = vec![f64::INFINITY; size * size];
        let mut by_relation = HashMap::<_, Vec<f64>>::new();
        for row in rows {
            let a = cpus.binary_search(&row.cpus[0]).ok()?;
            let b = cpus.binary_search(&row.cpus[1]).ok()?;
            measured[a * size + b] = row.ns.median;
            measured[b * size + a] = row.ns.median;
            by_relation.entry(machine.relation(row.cpus[0], row.cpus[1])).or_default().push(row.ns.median);
        }
        let typical: HashMap<_, f64> = by_relation
            .into_iter()
            .filter_map(|(relation, times)| Some((relation, median(times)?)))
            .collect();
        let slowest = typical.values().copied().reduce(f64::max)?;

        let from = |cpu: usize| &measured[cpu * size..][..size];
        let stand_in = |a: usize, b: usize| {
            let by_relation = typical.get(&machine.relation(cpus[a], cpus[b])).copied().unwrap_or(slowest);
            from(a).iter().zip(from(b)).map(|(one, other)| one.max(*other)).fold(by_relation, f64::min)
        };
        let mut logs = vec![0.0; size * size];
        for (a, b) in (0..size).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let log =
                Some(from(a)[b]).filter(|nanos| nanos.is_finite()).unwrap_or_else(|| stand_in(a, b)).ln();
            logs[a * size + b] = log;
            logs[b * size + a] = log;
        }
        Some(Self { cpus: size, measured, logs, tick: tick(rows) })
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
