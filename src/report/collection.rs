//! Several results as one report: read from files, or measured together to characterise a machine.

use std::time::{Duration, Instant};

use super::compare::metrics;
use super::page::{Block, record};
use super::views::{Records, View};
use super::{Body, Collection, Part, Report};
use crate::machine::{CpuList, Machine, os};
use crate::measure::{
    AuctionExperiment, Control, Estimate, JitterExperiment, MatrixExperiment, Measured, MemoryExperiment,
    Scenario, SiteExperiment, SweepExperiment, WakeExperiment, Warning, ZipExperiment, thread_counts,
};
use crate::{Error, Result};

impl Part {
    pub(super) fn title(&self) -> String {
        let title = self.report.body.view().title();
        self.source.as_ref().map_or(title.to_owned(), |source| format!("{title}: {source}"))
    }
}

impl Report {
    /// Joins reports, each with the name of its file. The machine is the first one's.
    pub fn join(reports: impl IntoIterator<Item = (String, Self)>) -> Self {
        let named = |(name, report): (String, Self)| {
            report
                .parts()
                .into_iter()
                .map(move |part| Part { source: part.source.or(Some(name.clone())), ..part })
        };
        Self::of_parts(reports.into_iter().flat_map(named).collect())
    }

    fn of_parts(parts: Vec<Part>) -> Self {
        // Parts of one run repeat a warning with other figures, and the first says enough.
        let mut warnings = indexmap::IndexMap::new();
        for warning in parts.iter().flat_map(|part| &part.report.warnings) {
            warnings
                .entry(warning.replace(|c: char| c.is_ascii_digit(), ""))
                .or_insert_with(|| warning.clone());
        }
        let machine = parts.first().map_or_else(|| Machine::flat([]), |part| part.report.machine.clone());
        let interrupted = parts.iter().any(|part| part.report.interrupted);
        Self {
            warnings: warnings.into_values().collect(),
            interrupted,
            ..Self::new(machine, Collection { parts })
        }
    }

    /// The results in this report: itself, unless it is a collection.
    pub(super) fn parts(&self) -> Vec<Part> {
        match &self.body {
            Body::Collection(collection) => collection.parts.clone(),
            _ => vec![Part { source: None, report: self.clone() }],
        }
    }

    /// Runs every experiment on `cpus`, or on the usable ones, in 60 to 90 s. One that this
    /// machine cannot run is left out with a warning.
    pub fn characterise(cpus: Option<CpuList>, control: &Control) -> Result<Self> {
        let started = Instant::now();
        let machine = Machine::detect();
        let count = machine.select(cpus.as_ref())?.len();
        let mut notes = Vec::new();
        // Long waits are measured by `wake`, which sees their latency.
        let mut scenarios = [Scenario::Dedicated, Scenario::SameCpu, Scenario::BusyNeighbours]
            [usize::from(count == 1)..]
            .to_vec();
        if count > 1 && !os::can_pin().map_err(Error::no_thread)? {
            scenarios.retain(|scenario| !scenario.shares_cpus());
            notes.push("Left out same-cpu and busy-neighbours: threads cannot be pinned.".to_owned());
        }
        let wake = WakeExperiment { cpus: cpus.clone(), ..Default::default() };
        let zip = ZipExperiment { cpus: cpus.clone(), scenarios, samples: Some(9), ..Default::default() };
        let matrix =
            MatrixExperiment { cpus: cpus.clone(), budget: Duration::from_secs(12), ..Default::default() };
        // A small machine goes past its CPUs, so that its curves have a shape. Elsewhere the sweep chooses.
        let is_small = count <= 4 && machine.most_spinners(count) == count;
        let threads = if is_small { [thread_counts(count), vec![4, 8]].concat() } else { Vec::new() };
        let sweep = SweepExperiment {
            cpus: cpus.clone(),
            threads,
            budget: Duration::from_secs(10),
            ..Default::default()
        };
        let jitter = JitterExperiment { cpus: cpus.clone(), duration: Duration::from_secs(2) };
        let auction = AuctionExperiment { cpus: cpus.clone(), ..Default::default() };
        let sites = SiteExperiment { cpus: cpus.clone(), ..Default::default() };
        // It comes last, and takes the time that the others have left.
        let memory = || {
            let left = Duration::from_secs(85).saturating_sub(started.elapsed());
            let budget = left.clamp(Duration::from_secs(3), Duration::from_secs(10));
            MemoryExperiment { cpus: cpus.clone(), budget, ..Default::default() }
        };

        type Step<'a> = (&'a str, f64, &'a dyn Fn(&Control) -> Result<Report>);
        let steps: [Step<'_>; 8] = [
            ("wake", 0.28, &|control| wake.run(control).map(Into::into)),
            ("zip", 0.16, &|control| zip.run(control).map(without_own_choices)),
            ("matrix", 0.1, &|control| matrix.run(control).map(without_own_choices)),
            ("sweep", 0.18, &|control| sweep.run(control).map(without_own_choices)),
            ("jitter", 0.03, &|control| jitter.run(control).map(Into::into)),
            ("auction", 0.08, &|control| auction.run(control).map(Into::into)),
            ("sites", 0.05, &|control| sites.run(control).map(without_own_choices)),
            ("memory", 0.12, &|control| memory().run(control).map(Into::into)),
        ];
        let mut parts = Vec::new();
        let mut done = 0.0;
        for (name, share, run) in steps.into_iter().take_while(|_| !control.is_interrupted()) {
            match run(&control.for_part(done, share)) {
                Ok(report) => parts.push(Part { source: None, report }),
                Err(Error::Unsupported(cause)) => notes.push(format!("Left out {name}: {cause}.")),
                Err(Error::Interrupted) => notes.push(format!("Interrupted before {name} had a result.")),
                Err(error) => return Err(error),
            }
            done += share;
        }
        if parts.is_empty() {
            control.check()?;
            return Err(Error::Unsupported(notes.join(" ")));
        }
        let wake_up_ns = parts.iter().find_map(|part| wake_up(&part.report.body));
        for part in &mut parts {
            if let Body::Memory(memory) = &mut part.report.body {
                memory.wake_up_ns = wake_up_ns;
            }
        }
        let mut report = Self::of_parts(parts);
        report.warnings.extend(notes);
        report.interrupted |= control.is_interrupted();
        Ok(report)
    }
}

/// How long a thread that has slept on a futex for a millisecond takes to wake.
fn wake_up(body: &Body) -> Option<Estimate> {
    let Body::Wake(wake) = body else { return None };
    let row = wake.rows.iter().find(|row| row.wait == "futex" && row.gap_ns == 1e6 && row.keeps_up)?;
    Some(row.median_ns)
}

/// A warning about a budget or the counts of threads is for whoever chose them, and here the reader did
/// not. The results say how many pairs were measured, and mark the rows that have more threads than CPUs.
fn without_own_choices<T: Into<Body>>(mut measured: Measured<T>) -> Report {
    measured.warnings.retain(|warning| {
        !matches!(
            warning,
            Warning::Oversubscribed { .. } | Warning::LeftOut { .. } | Warning::OverBudget { .. }
        )
    });
    measured.into()
}

impl View for Collection {
    fn title(&self) -> &'static str {
        "Results"
    }

    fn findings(&self) -> Vec<String> {
        let has_several = self.parts.iter().any(|part| part.source != self.parts[0].source);
        let mut findings = Vec::new();
        for run in self.parts.chunk_by(|a, b| a.source == b.source) {
            let source = run[0].source.as_ref().filter(|_| has_several);
            let source = source.map_or(String::new(), |source| format!("{source}: "));
            let found: Vec<String> = run.iter().flat_map(|part| part.report.body.view().findings()).collect();
            let caveat = run.iter().find_map(|part| part.report.load_caveat()).filter(|_| !found.is_empty());
            findings.extend(caveat.into_iter().chain(found).map(|finding| format!("{source}{finding}")));
        }
        findings
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut blocks = Vec::new();
        for part in &self.parts {
            if part.source.is_some() {
                blocks.push(Block::Heading(part.title()));
            }
            blocks.extend(part.report.blocks());
        }
        let findings = self.findings();
        if !findings.is_empty() {
            blocks.push(Block::Heading("Findings".to_owned()));
        }
        blocks.extend(findings.into_iter().map(Block::Text));
        blocks
    }

    /// The results have different columns, so the sheet has the one time that each row is about.
    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.parts.iter().flat_map(|part| {
            metrics(&part.report).into_iter().map(|metric| {
                record![
                    "source" => part.source.as_deref(),
                    "command" => metric.command,
                    "row" => metric.label,
                    "ns" => metric.nanos.median,
                    "ns_low" => metric.nanos.low,
                    "ns_high" => metric.nanos.high,
                ]
            })
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::WakeRow;

    #[test]
    fn the_wake_up_on_the_scale_is_a_futex_s_after_a_millisecond() {
        let saved = Report::open("tests/saved/schema-1/wake.json").unwrap();
        let Body::Wake(mut wake) = saved.body else { panic!("it is a wake") };
        let row = wake.rows[0].clone();
        wake.rows.clear();
        for (wait, gap_ns, nanos) in [("spin", 1e6, 1.0), ("futex", 1e3, 2.0), ("futex", 1e6, 3.0)] {
            let median_ns = Estimate::exact(nanos);
            wake.rows.push(WakeRow { wait: wait.into(), gap_ns, median_ns, keeps_up: true, ..row.clone() });
        }
        assert_eq!(wake_up(&wake.into()).map(|nanos| nanos.median), Some(3.0));
    }

    #[test]
    fn the_reader_is_warned_of_the_machine_and_not_of_the_report_s_own_choices() {
        let own = [
            Warning::Oversubscribed { threads: 8, cpus: 2 },
            Warning::LeftOut { reason: "odd".into() },
            Warning::OverBudget { unmeasured: 9 },
        ];
        let warnings = [&own[..], &[Warning::VirtualMachine]].concat();
        let data = Collection { parts: Vec::new() };
        let report =
            without_own_choices(Measured { machine: Machine::flat([0]), warnings, interrupted: false, data });
        assert_eq!(report.warnings, [Warning::VirtualMachine.to_string()]);
    }
}
