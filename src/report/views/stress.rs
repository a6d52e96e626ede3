//! What a stress test checked and found, and what a self-test caught.

use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::report::page::{Block, Table, record};
use crate::report::text::{counted, shortened};
use crate::report::units::{count, percent, time};
use crate::stress::{FaultRow, Grade, LitmusRow, SelfTestResults, StressResults, StressRow, Violation};

fn litmus_table(rows: &[LitmusRow]) -> Table {
    let line = |outcomes: &[LitmusRow]| {
        let trials = outcomes.iter().map(|row| row.count as f64).sum::<f64>().max(1.0);
        let mut cells = vec![outcomes[0].test.clone(), outcomes[0].ordering.clone()];
        cells.extend(outcomes.iter().map(|row| row.count.to_string()));
        cells.push(outcomes.iter().find(|row| row.grade != Grade::Allowed).map_or(String::new(), |row| {
            let seen = if row.count == 0 { "never".to_owned() } else { percent(row.count as f64 / trials) };
            format!("{},{} is {}: {seen}", row.outcome[0], row.outcome[1], row.grade)
        }));
        cells
    };
    Table::new(["<litmus test", "<ordering", "0,0", "0,1", "1,0", "1,1", "<the others are allowed"])
        .with_rows(rows.chunks_exact(4).map(line))
}

fn violation_blocks(violation: &Violation) -> Vec<Block> {
    let Violation { workload, case, description, expected, seen, .. } = violation;
    let mut blocks = vec![
        Block::Heading(format!("VIOLATION in {workload} case {case}: {description}")),
        Block::Text(format!("Expected: {expected}.")),
        Block::Text(format!("Seen: {seen}.")),
        Block::Text(format!("CPUs: {}.", CpuList::from(&violation.cpus[..]))),
    ];
    blocks.extend(violation.positions.iter().map(|position| Block::Text(format!("Position: {position}."))));
    blocks.push(Block::Text("To repeat the case, though the system may schedule it differently:".to_owned()));
    blocks.push(Block::Command(violation.rerun.clone()));
    blocks
}

impl View for StressResults {
    fn title(&self) -> &'static str {
        "Stress test"
    }

    fn findings(&self) -> Vec<String> {
        let operations: f64 = self.rows.iter().map(|row| row.operations as f64).sum();
        vec![format!(
            "The stress test found {} in {} operations.",
            counted(self.failures.len(), "violation"),
            count(operations)
        )]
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
        let (cpus, seconds, seed) = (CpuList::from(&self.cpus[..]), self.seconds, self.seed);
        let mut blocks = vec![
            Block::Heading(format!("Stress test on CPUs {cpus} for {seconds:.1} s, seed {seed}{planted}")),
            Block::Table(
                Table::new(["<workload", "cases", "operations", "violations"])
                    .with_rows(self.rows.iter().map(cells)),
            ),
        ];
        blocks.extend((!self.litmus.is_empty()).then(|| Block::Table(litmus_table(&self.litmus))));
        blocks.extend(self.failures.iter().flat_map(violation_blocks));
        blocks.extend(self.failures.is_empty().then(|| Block::Text("No violation.".to_owned())));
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
            ]
        }))
    }
}

/// The check that caught a fault. The watchdog has only one, so its diagnosis says more.
fn catcher(row: &FaultRow) -> &str {
    match &row.violation {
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
