//! Which zip rows are fastest and cheapest, and where the samples cannot tell.

use crate::measure::{Estimate, Scenario, ZipRow};
use crate::report::text::listing;
use crate::report::units::{figure, percent, time};
use crate::zip::Program;

/// Rows within this factor of each other are a tie, however steady their samples.
const NEGLIGIBLE: f64 = 1.02;

/// The rows of one scenario that may be ranked together, fastest first.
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

    /// The rows in runs, each of which the samples cannot tell from its first row.
    pub(in crate::report) fn ties(&self) -> Vec<Vec<&'a ZipRow>> {
        let mut runs: Vec<Vec<&ZipRow>> = Vec::new();
        for &row in &self.rows {
            match runs.iter_mut().find(|run| !is_clearly_slower(row, run[0])) {
                Some(run) => run.push(row),
                None => runs.push(vec![row]),
            }
        }
        runs
    }

    /// The share of a CPU that a waiting thread holds. In `slow-peer` B is working, not waiting.
    pub(in crate::report) fn cpu_share(row: &ZipRow) -> f64 {
        let waiters = if row.scenario == Scenario::SlowPeer { 1 } else { row.cpu_share.len().max(1) };
        row.cpu_share.iter().take(waiters).sum::<f64>() / waiters as f64
    }

    pub(in crate::report) fn cheapest(&self) -> &'a ZipRow {
        let cheapest = self.rows.iter().min_by(|a, b| Self::cpu_share(a).total_cmp(&Self::cpu_share(b)));
        cheapest.unwrap_or(&self.rows[0])
    }

    /// The row whose waiters use the least CPU time for each cell.
    fn thriftiest(&self) -> &'a ZipRow {
        let cost = |row: &ZipRow| Self::cpu_share(row) * row.ns_per_cell.median;
        self.rows.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(&self.rows[0])
    }

    /// Which strategy to use in this scenario: the fastest, unless one about as fast takes far less CPU.
    pub(in crate::report) fn advice(&self) -> String {
        let fastest = self.fastest();
        let slowdown = |row: &ZipRow| row.ns_per_cell.median / fastest.ns_per_cell.median;
        let thrifty = self
            .rows
            .iter()
            .find(|row| slowdown(row) < 1.2 && Self::cpu_share(row) < Self::cpu_share(fastest) / 2.0);
        let choice = thrifty.copied().unwrap_or(fastest);
        let setting = match choice.scenario {
            _ if self.is_block() => "For blocks of cells",
            Scenario::Dedicated => "With a core for each thread",
            Scenario::SameCpu => "With the threads on one CPU",
            Scenario::BusyNeighbours => "Beside busy neighbours",
            Scenario::SlowPeer => "With a slow peer",
        };
        let figures =
            format!("{} a cell at {} CPU", time(choice.ns_per_cell.median), percent(Self::cpu_share(choice)));
        if self.rows.len() == 1 {
            return format!("{setting}, {} takes {figures}.", self.name(choice));
        }
        let tied = self.ties().into_iter().next().unwrap_or_default().into_iter().skip(1).take(3);
        let aside = match listing(tied.map(|row| self.name(row))) {
            _ if thrifty.is_some() => {
                format!(
                    "; {} takes {} at {}",
                    self.name(fastest),
                    time(fastest.ns_per_cell.median),
                    percent(Self::cpu_share(fastest))
                )
            }
            tied if tied.is_empty() => tied,
            tied => format!("; too close to call against {tied}"),
        };
        format!("{setting}, use {}: {figures}{aside}.", self.name(choice))
    }

    /// Who was fastest, who was cheapest, and what is too close to call.
    pub(in crate::report) fn findings(&self) -> Vec<String> {
        if self.rows.len() < 2 {
            return Vec::new();
        }
        let (fastest, cheapest) = (self.fastest(), self.cheapest());
        let to_floor = match fastest.scenario {
            Scenario::SlowPeer => String::new(),
            _ if self.is_block() => String::new(),
            _ => format!(", {} × the floor", figure(fastest.floor_ratio)),
        };
        let as_cheap = self.rows.iter().filter(|row| Self::cpu_share(row) < Self::cpu_share(cheapest) + 0.02);
        let mut findings = vec![
            format!(
                "Fastest: {}, {} a cell{to_floor}.",
                self.name(fastest),
                time(fastest.ns_per_cell.median)
            ),
            format!(
                "Cheapest in CPU: {} by share ({} a thread); {} by CPU time a cell.",
                listing(as_cheap.map(|row| self.name(row))),
                percent(Self::cpu_share(cheapest)),
                self.name(self.thriftiest())
            ),
        ];
        let ties = self.ties().into_iter().filter(|run| run.len() > 1);
        let ties: Vec<String> = ties.map(|run| listing(run.iter().map(|row| self.name(row)))).collect();
        if !ties.is_empty() {
            findings.push(format!("Too close to call: {}.", ties.join("; ")));
        }
        findings
    }
}

/// Compares samples of the same round, so that drift between rounds does not blur the answer.
fn is_clearly_slower(row: &ZipRow, other: &ZipRow) -> bool {
    let paired = Estimate::of_ratios(&row.samples_ns, &other.samples_ns)
        .filter(|_| row.samples_ns.len() == other.samples_ns.len());
    let lowest_ratio = paired.map_or(row.ns_per_cell.low / other.ns_per_cell.high, |ratio| ratio.low);
    // One or two samples have no spread to go by.
    lowest_ratio > if row.samples_ns.len() < 3 { 1.5 } else { NEGLIGIBLE }
}
