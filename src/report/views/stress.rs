//! What a stress test checked and found, and what a self-test caught.

use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::report::page::{Block, Field, Table, record};
use crate::report::text::{counted, shortened};
use crate::report::units::{count, percent, time};
use crate::stress::{
    ClockRow, Coverage, CpuCoverage, FaultRow, Grade, LitmusRow, SelfTestResults, StressResults, StressRow,
    Violation,
};

/// The violations that a page for people shows whole.
const MOST_SHOWN: usize = 3;

/// A line for each test: how often each ordering showed an outcome that no interleaving gives.
fn litmus_blocks(results: &StressResults) -> Vec<Block> {
    let trials = |rows: &[LitmusRow], grade: Option<Grade>| -> f64 {
        rows.iter()
            .filter(|row| grade.is_none_or(|grade| row.grade == grade))
            .map(|row| row.count as f64)
            .sum()
    };
    let cell = |rows: &[LitmusRow]| {
        let all = trials(rows, None);
        let forbidden = trials(rows, Some(Grade::Forbidden));
        match trials(rows, Some(Grade::Interesting)) {
            _ if forbidden > 0.0 => format!("FORBIDDEN, yet seen {}", count(forbidden)),
            _ if all == 0.0 => "not run".to_owned(),
            _ if rows.iter().all(|row| row.grade != Grade::Interesting) => "forbidden".to_owned(),
            0.0 => "never".to_owned(),
            seen if seen < 0.001 * all => format!("{seen} times"),
            seen => percent(seen / all),
        }
    };
    let line = |rows: &[LitmusRow]| {
        let mut cells = vec![rows[0].test.clone(), count(trials(rows, None))];
        for ordering in ["relaxed", "acqrel", "seqcst"] {
            cells
                .push(cell(&rows.iter().filter(|row| row.ordering == ordering).cloned().collect::<Vec<_>>()));
        }
        cells
    };
    let table = Table::new(["<litmus test", "trials", "relaxed", "acqrel", "seqcst"])
        .with_rows(results.litmus.chunk_by(|a, b| a.test == b.test).map(line));
    let mut note =
        "The share of trials that showed reordering. forbidden: the model rules it out, and it never showed."
            .to_owned();
    if !results.litmus_skipped.is_empty() {
        let skipped: Vec<_> =
            results.litmus_skipped.iter().map(|skip| format!("{} ({})", skip.test, skip.reason)).collect();
        note += &format!(" Skipped: {}.", skipped.join(", "));
    }
    vec![Block::Table(table), Block::Text(note)]
}

fn clocks(results: &StressResults) -> Option<String> {
    let step = |row: &ClockRow| {
        let trust = if row.trusted { "" } else { ", by which the system does not keep time" };
        format!("{} {} for {}{trust}", row.largest_step_back, row.unit, row.clock)
    };
    let steps: Vec<String> = results.clocks.iter().map(step).collect();
    (!steps.is_empty()).then(|| format!("Largest step back of a clock: {}.", steps.join("; ")))
}

fn coverage_blocks(coverage: &Coverage) -> Vec<Block> {
    let range = |counts: &mut dyn Iterator<Item = u64>| {
        let (least, most) =
            counts.fold((u64::MAX, 0), |(least, most), count| (count.min(least), count.max(most)));
        if least >= most { most.to_string() } else { format!("{least} to {most}") }
    };
    let cases = |row: &CpuCoverage| row.passed.saturating_add(row.failed);
    let mut text = format!("Coverage: {} cases on each CPU", range(&mut coverage.cpus.iter().map(cases)));
    if !coverage.pairs.is_empty() {
        text += &format!(", and {} on each pair", range(&mut coverage.pairs.iter().map(|pair| pair.cases)));
    }
    text += ".";
    let idle: CpuList = coverage.cpus.iter().filter(|row| cases(row) == 0).map(|row| row.cpu).collect();
    if !idle.is_empty() {
        text += &format!(" Never exercised: CPU {idle}.");
    }
    let unmet: Vec<_> = coverage.pairs.iter().filter(|pair| pair.cases == 0).collect();
    if !unmet.is_empty() {
        let first: Vec<_> =
            unmet.iter().take(8).map(|pair| format!("{}+{}", pair.cpus[0], pair.cpus[1])).collect();
        let more = if unmet.len() > first.len() { " and others, which the JSON lists" } else { "" };
        text += &format!(
            " {} of {} pairs never met: {}{more}.",
            unmet.len(),
            coverage.pairs.len(),
            first.join(", ")
        );
    }
    vec![Block::Text(text)]
}

/// Which CPUs the failures follow, if there were any.
fn blame(results: &StressResults) -> Option<String> {
    let describe = |row: &CpuCoverage| {
        format!("CPU {}, with {} failed and {} passed cases", row.cpu, row.failed, row.passed)
    };
    let rows = results.coverage.iter().flat_map(|coverage| &coverage.cpus);
    let suspects: Vec<String> =
        rows.filter(|row| results.suspects.contains(&row.cpu)).map(describe).collect();
    results.failures.first().map(|_| match suspects.is_empty() {
        false => format!("Suspect: {}. No case failed without a suspect.", suspects.join("; ")),
        true if results.kept_going => {
            "No suspect: the failures follow no CPU, as with a bug in software, or are too few to tell."
                .to_owned()
        }
        true => "To learn whether the failures follow a CPU, run again with --keep-going.".to_owned(),
    })
}

fn violation_blocks(violation: &Violation) -> Vec<Block> {
    let Violation { workload, case, description, expected, seen, .. } = violation;
    let mut blocks = vec![
        Block::Heading(format!("VIOLATION in {workload} case {case}: {description}")),
        Block::Text(format!("Expected: {expected}.")),
        Block::Text(format!("Seen: {seen}.")),
        Block::Text(format!("CPUs: {}.", CpuList::from(&violation.cpus[..]))),
    ];
    blocks.extend(violation.program.iter().cloned().map(Block::Command));
    blocks.extend(violation.positions.iter().map(|position| Block::Text(format!("Position: {position}."))));
    blocks.push(Block::Text("To repeat the case, though the system may schedule it differently:".to_owned()));
    blocks.push(Block::Command(violation.rerun.clone()));
    blocks
}

impl StressResults {
    fn violations(&self) -> usize {
        self.rows.iter().fold(0, |all: usize, row| all.saturating_add(row.violations as usize))
    }
}

impl View for StressResults {
    fn title(&self) -> &'static str {
        "Stress test"
    }

    fn findings(&self) -> Vec<String> {
        let operations: f64 = self.rows.iter().map(|row| row.operations as f64).sum();
        let found = format!(
            "The stress test found {} in {} operations.",
            counted(self.violations(), "violation"),
            count(operations)
        );
        std::iter::once(found).chain(blame(self).filter(|_| self.kept_going)).collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let cells = |row: &StressRow| {
            [
                row.workload.to_string(),
                row.cases.to_string(),
                row.operations.to_string(),
                row.violations.to_string(),
            ]
        };
        let planted =
            self.injected.map_or(String::new(), |fault| format!(", with the fault {fault} planted"));
        let cpus = CpuList::from(&self.cpus[..]);
        let seconds = self.seconds;
        let seed = self.seed;
        let mut blocks = vec![
            Block::Heading(format!("Stress test on CPUs {cpus} for {seconds:.1} s, seed {seed}{planted}")),
            Block::Table(
                Table::new(["<workload", "cases", "operations", "violations"])
                    .with_rows(self.rows.iter().map(cells)),
            ),
        ];
        if self.litmus.iter().any(|row| row.count > 0) {
            blocks.extend(litmus_blocks(self));
        }
        blocks.extend(clocks(self).map(Block::Text));
        blocks.extend(self.coverage.iter().flat_map(coverage_blocks));
        blocks.extend(self.failures.iter().take(MOST_SHOWN).flat_map(violation_blocks));
        if self.violations() > MOST_SHOWN {
            blocks.push(Block::Heading(format!("{} violations in all", self.violations())));
        }
        blocks.extend(blame(self).map(Block::Text));
        if self.failures.is_empty() {
            blocks.push(Block::Text("No violation.".to_owned()));
        }
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            let failure = self.failures.iter().find(|failure| failure.workload == row.workload);
            record![
                "workload" => row.workload.name(),
                "cases" => row.cases,
                "operations" => row.operations,
                "violations" => row.violations,
                "expected" => failure.map(|failure| failure.expected.as_str()),
                "seen" => failure.map(|failure| failure.seen.as_str()),
                "rerun" => failure.map(|failure| failure.rerun.as_str()),
                "suspects" => Field::list(&self.suspects),
            ]
        }))
    }
}

/// The check that caught a fault. The watchdog has only one, so its diagnosis says more.
fn catcher(row: &FaultRow) -> &str {
    match &row.violation {
        Some(_) if row.fault.is_in_a_cpu() => "naming the CPU",
        Some(violation) if violation.positions.is_empty() => &violation.expected,
        Some(violation) => violation.seen.split(':').next().unwrap_or_default(),
        None => "",
    }
}

impl View for SelfTestResults {
    fn title(&self) -> &'static str {
        "Self-test"
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let cells = |row: &FaultRow| {
            let caught = if row.caught { "caught" } else { "MISSED" };
            [
                row.fault.to_string(),
                row.workload.to_string(),
                caught.to_owned(),
                time(row.seconds * 1e9),
                shortened(catcher(row)),
            ]
        };
        let caught = self.rows.iter().filter(|row| row.caught).count();
        vec![
            Block::Heading(format!(
                "Self-test, seed {}: caught {caught} of {}",
                self.seed,
                counted(self.rows.len(), "planted fault")
            )),
            Block::Table(
                Table::new(["<fault", "<workload", "<result", "after", "<by"])
                    .with_rows(self.rows.iter().map(cells)),
            ),
        ]
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            record![
                "fault" => row.fault.name(),
                "workload" => row.workload.name(),
                "caught" => row.caught,
                "seconds" => row.seconds,
                "by" => catcher(row),
            ]
        }))
    }
}
