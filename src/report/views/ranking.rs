//! Which zip rows are fastest and cheapest, and where the samples cannot tell.

use crate::measure::harness::stats::{is_clearly_above, two_modes};
use crate::measure::{Scenario, ZipRow};
use crate::report::text::listing;
use crate::report::units::{figure, percent, time};
use crate::zip::Program;

/// From the samples, so that it holds for rows that were saved without it too.
pub(in crate::report) fn modes(row: &ZipRow) -> Option<[f64; 2]> {
    two_modes(&row.samples_ns, &row.floor_samples_ns)
}

/// The rows of one scenario that may be ranked together, fastest first. Those with two modes come last.
pub(in crate::report) struct Ranking<'a> {
    pub(in crate::report) rows: Vec<&'a ZipRow>,
}

impl<'a> Ranking<'a> {
    /// `block` measures bandwidth, so it is ranked apart from the programs that measure latency.
    pub(in crate::report) fn all(rows: &'a [ZipRow]) -> Vec<Self> {
        let mut groups = indexmap::IndexMap::<_, Vec<&ZipRow>>::new();
        for row in rows {
            groups.entry((row.scenario, row.program == Program::Block)).or_default().push(row);
        }
        let rank = |mut rows: Vec<&'a ZipRow>| {
            rows.sort_by(|a, b| a.ns_per_cell.median.total_cmp(&b.ns_per_cell.median));
            rows.sort_by_key(|row| modes(row).is_some());
            Self { rows }
        };
        groups.into_values().map(rank).collect()
    }

    pub(in crate::report) fn fastest(&self) -> &'a ZipRow {
        self.rows[0]
    }

    pub(in crate::report) fn is_block(&self) -> bool {
        self.fastest().program == Program::Block
    }

    pub(in crate::report) fn has_several_programs(&self) -> bool {
        self.rows.iter().any(|row| row.program_label() != self.fastest().program_label())
    }

    pub(in crate::report) fn name(&self, row: &ZipRow) -> String {
        if self.has_several_programs() {
            format!("{}/{}", row.program_label(), row.wait)
        } else {
            row.wait.clone()
        }
    }

    /// The rows whose samples have settled on one speed.
    pub(in crate::report) fn ranked(&self) -> &[&'a ZipRow] {
        &self.rows[..self.rows.partition_point(|row| modes(row).is_none())]
    }

    /// The ranked rows in runs, within each of which the samples can tell no row from any other.
    fn ties(&self) -> Vec<Vec<&'a ZipRow>> {
        let mut runs: Vec<Vec<&ZipRow>> = Vec::new();
        for &row in self.ranked() {
            let is_tied = |other: &&ZipRow| {
                !is_clearly_above(&row.samples_ns, &other.samples_ns)
                    && row.ns_per_cell.median < 2.0 * other.ns_per_cell.median
            };
            match runs.last_mut().filter(|run| run.iter().all(is_tied)) {
                Some(run) => run.push(row),
                None => runs.push(vec![row]),
            }
        }
        runs
    }

    /// The rows that may be the fastest, for all that the samples can tell.
    fn contenders(&self) -> impl Iterator<Item = &'a ZipRow> {
        let fastest = self.fastest();
        let is_contender = move |row: &&ZipRow| match modes(row) {
            Some([quick, _]) => quick < fastest.ns_per_cell.high,
            None => !is_clearly_above(&row.samples_ns, &fastest.samples_ns),
        };
        self.rows.iter().copied().skip(1).filter(is_contender)
    }

    /// The share of a CPU that a waiting thread holds. In `slow-peer` B is working, not waiting.
    pub(in crate::report) fn cpu_share(row: &ZipRow) -> f64 {
        let waiters = if row.scenario == Scenario::SlowPeer { 1 } else { row.cpu_share.len().max(1) };
        row.cpu_share.iter().take(waiters).sum::<f64>() / waiters as f64
    }

    fn least(&self, cost: impl Fn(&ZipRow) -> f64) -> &'a ZipRow {
        self.ranked().iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(&self.rows[0])
    }

    /// Which strategy hands over fastest in this scenario. How soon a long wait ends is for `wake` to say.
    pub(in crate::report) fn summary(&self) -> String {
        let fastest = self.fastest();
        let setting = match fastest.scenario {
            _ if self.is_block() => "For blocks of cells",
            Scenario::Dedicated => "In a steady exchange with a core for each thread",
            Scenario::SameCpu => "In a steady exchange on one CPU",
            Scenario::BusyNeighbours => "In a steady exchange beside busy neighbours",
            Scenario::Unpinned => "In a steady exchange with nothing pinned",
            Scenario::SlowPeer => {
                return "With a slow peer the time a cell is mostly its work; `zipstep wake` shows how soon each strategy answers.".to_owned();
            }
        };
        let (name, contenders): (_, Vec<_>) = (self.name(fastest), self.contenders().collect());
        let figures = format!(
            "{} a {} at {} CPU",
            time(fastest.ns_per_cell.median),
            if self.is_block() { "cell" } else { "hand-off" },
            percent(Self::cpu_share(fastest))
        );
        let is_unsettled =
            |row: &&ZipRow| modes(row).is_some() || row.ns_per_cell.high > 2.0 * row.ns_per_cell.low;
        let unsettled = listing(
            contenders.iter().copied().chain([fastest]).filter(is_unsettled).map(|row| self.name(row)),
        );
        match listing(contenders.iter().map(|row| self.name(row))) {
            _ if !unsettled.is_empty() => format!(
                "{setting}, no strategy can be called fastest: the speed of {unsettled} did not settle."
            ),
            _ if self.rows.len() == 1 => format!("{setting}, {name} takes {figures}."),
            tied if tied.is_empty() => format!("{setting}, {name} is fastest: {figures}."),
            tied => format!("{setting}, {name} takes {figures}, too close to call against {tied}."),
        }
    }

    /// Who was fastest, who was cheapest, what is too close to call, and what is not ranked.
    pub(in crate::report) fn findings(&self) -> Vec<String> {
        let mut findings = if self.ranked().len() > 1 { self.winners() } else { Vec::new() };
        let ties = self.ties().into_iter().filter(|run| run.len() > 1);
        let ties: Vec<String> = ties.map(|run| listing(run.iter().map(|row| self.name(row)))).collect();
        if !ties.is_empty() {
            findings.push(format!("Too close to call: {}.", ties.join("; ")));
        }
        let both = |row: &&ZipRow| {
            modes(row).map(|[quick, slow]| format!("{} ({} or {})", self.name(row), time(quick), time(slow)))
        };
        let unranked = listing(self.rows.iter().filter_map(both));
        if !unranked.is_empty() {
            findings.push(format!("Unranked (?), because their samples have two modes: {unranked}."));
        }
        findings
    }

    fn winners(&self) -> Vec<String> {
        let fastest = self.fastest();
        let to_floor = match fastest.scenario {
            Scenario::SlowPeer => String::new(),
            _ if self.is_block() => String::new(),
            _ => format!(", {} × the floor", figure(fastest.floor_ratio)),
        };
        let among = if self.ranked().len() < self.rows.len() { ", of the rows that settled" } else { "" };
        let least_share = Self::cpu_share(self.least(Self::cpu_share));
        let as_cheap = self.ranked().iter().filter(|row| Self::cpu_share(row) < least_share + 0.02);
        vec![
            format!(
                "Fastest: {}, {} a cell{to_floor}{among}.",
                self.name(fastest),
                time(fastest.ns_per_cell.median)
            ),
            format!(
                "Cheapest in CPU: {} by share ({} a thread); {} by CPU time a cell.",
                listing(as_cheap.map(|row| self.name(row))),
                percent(least_share),
                self.name(self.least(|row| Self::cpu_share(row) * row.ns_per_cell.median))
            ),
        ]
    }
}
