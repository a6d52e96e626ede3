//! A matrix as a square of times with a scale, ready for any format to draw.

use std::collections::HashMap;
use std::ops::Range;

use crate::measure::MatrixResults;
use crate::measure::harness::stats::{median, quantile, sorted};

pub(super) struct HeatMap {
    /// The order of the rows, and of the columns.
    pub(super) cpus: Vec<usize>,
    /// The places in that order of each tier's groups.
    #[cfg_attr(not(feature = "html"), expect(dead_code, reason = "only SVG outlines them"))]
    pub(super) groups: Vec<Range<usize>>,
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
        let place: HashMap<usize, usize> = cpus.iter().copied().zip(0..).collect();
        let span = |group: &Vec<usize>| {
            let start = *group.iter().filter_map(|cpu| place.get(cpu)).min()?;
            Some(start..start + group.len())
        };
        Self {
            groups: matrix.tiers.iter().flat_map(|tier| &tier.groups).filter_map(span).collect(),
            ..Self::new(matrix, cpus)
        }
    }

    fn new(matrix: &MatrixResults, cpus: Vec<usize>) -> Self {
        let place: HashMap<usize, usize> = cpus.iter().copied().zip(0..).collect();
        let mut nanos = vec![None; cpus.len() * cpus.len()];
        for row in &matrix.rows {
            if let [Some(a), Some(b)] = row.cpus.map(|cpu| place.get(&cpu)) {
                nanos[a * cpus.len() + b] = Some(row.ns.median);
                nanos[b * cpus.len() + a] = Some(row.ns.median);
            }
        }
        // A few disturbed pairs must not use up the scale, nor small differences fill it.
        let times = sorted(matrix.rows.iter().map(|row| row.ns.median));
        let low = times.first().copied().unwrap_or(1.0);
        Self {
            cpus,
            groups: Vec::new(),
            nanos,
            scale: [low, quantile(&times, 0.99).unwrap_or(low).max(2.0 * low)],
        }
    }

    pub(super) fn len(&self) -> usize {
        self.cpus.len()
    }

    pub(super) fn at(&self, row: usize, column: usize) -> Option<f64> {
        self.nanos[row * self.len() + column]
    }

    /// The places in the `index`-th block of `block` CPUs.
    pub(super) fn span(&self, index: usize, block: usize) -> Range<usize> {
        index * block..self.len().min((index + 1) * block)
    }

    /// The median of a square of `block` CPUs a side, if any of its pairs was measured.
    pub(super) fn median_of_block(&self, row: usize, column: usize, block: usize) -> Option<f64> {
        median(
            self.span(row, block).flat_map(|a| self.span(column, block).filter_map(move |b| self.at(a, b))),
        )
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
