//! A time for every pair of CPUs, with stand-ins for those that were not measured.

use std::collections::HashMap;

use crate::machine::Machine;
use crate::measure::MatrixRow;
use crate::measure::stats::median;

/// Times by position in the list of CPUs.
pub(super) struct Distances {
    cpus: usize,
    /// Infinite where nothing was measured.
    measured: Vec<f64>,
    logs: Vec<f64>,
}

impl Distances {
    /// `None` without a measured pair. An unmeasured pair stands in at the median of its relation,
    /// or nearer if both its CPUs are nearer than that to a third.
    pub(super) fn new(machine: &Machine, cpus: &[usize], rows: &[MatrixRow]) -> Option<Self> {
        let size = cpus.len();
        let (mut measured, mut by_relation) =
            (vec![f64::INFINITY; size * size], HashMap::<_, Vec<f64>>::new());
        for row in rows {
            let (a, b) = (cpus.binary_search(&row.cpus[0]).ok()?, cpus.binary_search(&row.cpus[1]).ok()?);
            (measured[a * size + b], measured[b * size + a]) = (row.ns.median, row.ns.median);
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
            (logs[a * size + b], logs[b * size + a]) = (log, log);
        }
        Some(Self { cpus: size, measured, logs })
    }

    pub(super) fn measured_nanos(&self, a: usize, b: usize) -> Option<f64> {
        Some(self.measured[a * self.cpus + b]).filter(|nanos| nanos.is_finite())
    }

    pub(super) fn log(&self, a: usize, b: usize) -> f64 {
        self.logs[a * self.cpus + b]
    }
}
