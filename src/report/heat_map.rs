//! A matrix as a square of times with a scale, ready for any format to draw.

use std::collections::HashMap;

use crate::measure::MatrixResults;
use crate::measure::stats::{quantile, sorted};

pub(super) struct HeatMap {
    /// The order of the rows, and of the columns.
    pub(super) cpus: Vec<usize>,
    nanos: Vec<Option<f64>>,
    /// The ends of the logarithmic scale.
    scale: [f64; 2],
}

impl HeatMap {
    /// In order of CPU id.
    pub(super) fn by_id(matrix: &MatrixResults) -> Self {
        Self::new(matrix, matrix.cpus.clone())
    }

    /// With the CPUs of each tier's groups side by side.
    pub(super) fn grouped(matrix: &MatrixResults) -> Self {
        let mut cpus = matrix.cpus.clone();
        for tier in &matrix.tiers {
            let members = tier
                .groups
                .iter()
                .enumerate()
                .flat_map(|(index, group)| group.iter().map(move |&cpu| (cpu, index)));
            let group_of: HashMap<usize, usize> = members.collect();
            cpus.sort_by_key(|cpu| group_of.get(cpu).copied().unwrap_or(usize::MAX));
        }
        Self::new(matrix, cpus)
    }

    fn new(matrix: &MatrixResults, cpus: Vec<usize>) -> Self {
        let place: HashMap<usize, usize> = cpus.iter().copied().zip(0..).collect();
        let mut nanos = vec![None; cpus.len() * cpus.len()];
        for row in &matrix.rows {
            if let [Some(a), Some(b)] = row.cpus.map(|cpu| place.get(&cpu)) {
                (nanos[a * cpus.len() + b], nanos[b * cpus.len() + a]) =
                    (Some(row.ns.median), Some(row.ns.median));
            }
        }
        // A few disturbed pairs must not use up the scale, nor small differences fill it.
        let times = sorted(matrix.rows.iter().map(|row| row.ns.median));
        let low = times.first().copied().unwrap_or(1.0);
        Self { cpus, nanos, scale: [low, quantile(&times, 0.99).unwrap_or(low).max(2.0 * low)] }
    }

    pub(super) fn len(&self) -> usize {
        self.cpus.len()
    }

    pub(super) fn at(&self, row: usize, column: usize) -> Option<f64> {
        self.nanos[row * self.len() + column]
    }

    /// Which of `levels` equal steps of the scale a time is nearest to.
    pub(super) fn level(&self, nanos: f64, levels: usize) -> usize {
        let [low, high] = self.scale;
        ((((nanos / low).ln() / (high / low).ln()) * (levels - 1) as f64).round() as usize).min(levels - 1)
    }

    /// The time at one of `levels` equal steps of the scale.
    pub(super) fn nanos_at(&self, level: usize, levels: usize) -> f64 {
        let [low, high] = self.scale;
        low * (high / low).powf(level as f64 / (levels - 1) as f64)
    }
}
