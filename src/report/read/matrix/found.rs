//! The CPUs and times that a file has given so far.

use std::collections::{BTreeMap, BTreeSet};

use super::signs::Signs;
use crate::Result;
use crate::error::require;
use crate::input::cell::{bad_cell, is_placeholder, number};
use crate::input::sheet::Row;
use crate::machine::{Machine, Relation};
use crate::measure::{Estimate, MatrixResults, MatrixRow};
use crate::report::Report;
use crate::report::text::counted;

pub(super) const MOST_CPUS: usize = MatrixResults::MOST_CPUS;

#[derive(Default)]
pub(in crate::report::read) struct Found {
    pub(in crate::report::read) signs: Signs,
    /// The nanoseconds in the unit that the title gives.
    pub(super) unit: f64,
    pub(super) cpus: BTreeSet<usize>,
    /// How the file was understood, to follow "Read as".
    pub(super) layout: String,
    pub(super) warnings: Vec<String>,
    rows: BTreeMap<[usize; 2], MatrixRow>,
    /// The pairs that were given as zero, with their lines.
    zeros: Vec<([usize; 2], usize)>,
    has_both_directions: bool,
}

/// A cell's time, which may be zero; `None` for a placeholder.
pub(super) fn nanos(row: &Row, column: usize) -> Result<Option<f64>> {
    let cell = row.cell(column);
    if is_placeholder(&cell) {
        return Ok(None);
    }
    let nanos = number(&cell).filter(|nanos| *nanos == 0.0 || (1e-6..1e12).contains(nanos));
    nanos.map(Some).ok_or_else(|| bad_cell(row, column, "is not a time in nanoseconds, as a matrix needs"))
}

pub(super) fn plain_row(a: usize, b: usize, nanos: f64) -> MatrixRow {
    MatrixRow::new([a.min(b), a.max(b)], Relation::Unknown, Estimate::exact(nanos))
}

impl Found {
    pub(super) fn new(signs: Signs, unit: f64) -> Self {
        Self { signs, unit, ..Self::default() }
    }

    pub(in crate::report::read) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// A pair that comes in both directions gets their mean.
    pub(super) fn add(&mut self, pair: MatrixRow, line: usize) {
        let nanos = pair.ns.median;
        if nanos == 0.0 {
            self.zeros.push((pair.cpus, line));
        } else if let Some(known) = self.rows.get_mut(&pair.cpus) {
            known.ns = Estimate::of([known.ns.median, nanos]).unwrap_or(known.ns);
            self.has_both_directions = true;
        } else {
            self.rows.insert(pair.cpus, pair);
        }
    }

    pub(in crate::report::read) fn into_report(mut self) -> Result<Report> {
        require!(!self.is_empty(), "it has no time between two CPUs, as a matrix needs");
        // Zeros that mirror times only fill the other triangle.
        self.zeros.retain(|(pair, _)| !self.rows.contains_key(pair));
        self.zeros.sort_unstable();
        self.zeros.dedup_by_key(|(pair, _)| *pair);
        if let Some(([a, b], line)) = self.zeros.first() {
            self.warnings.push(format!(
                "A time of zero counts as unmeasured: {}, first CPUs {a} and {b} on line {line}.",
                counted(self.zeros.len(), "pair")
            ));
        }
        let machine = Machine::flat(self.cpus.iter().copied());
        let cpus = self.cpus.into_iter().collect();
        let rows = self.rows.into_values().collect();
        let mut results = MatrixResults::new(&machine, cpus, rows, None);
        let directions = if self.has_both_directions { ", taking the mean of both directions" } else { "" };
        let unit = if self.unit == 1.0 { String::new() } else { format!(", in units of {} ns", self.unit) };
        results.read_as = Some(format!("{}{unit}{directions}", self.layout));
        Ok(Report { warnings: self.warnings, ..Report::new(machine, results) })
    }
}
