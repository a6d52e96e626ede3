//! Latency by size, and its steps beside the caches that the system claims.

use crate::measure::{Estimate, LatencyRow, LatencyStep, MemoryResults, PageSize};
use crate::report::chart::{Line, Plot, Unit};
use crate::report::page::{Block, Table};
use crate::report::sketch;
use crate::report::units::{MISSING, bytes, interval, percent, time};

/// With no more sizes than this, each is listed and no curve is sketched.
const MOST_LISTED: usize = 8;

/// "huge pages", or what came of asking for them.
pub(super) fn pages_given(asked: PageSize, huge_share: Option<f64>) -> String {
    match (asked, huge_share) {
        (PageSize::Huge, Some(0.995..)) => "huge pages".to_owned(),
        (PageSize::Huge, Some(..=0.0)) => "small pages (the kernel gave no huge ones)".to_owned(),
        (PageSize::Small, Some(..=0.0)) => "small pages".to_owned(),
        (_, Some(share)) => format!("{} huge pages ({asked} ones were asked for)", percent(share)),
        (_, None) => "pages of a size that the system does not tell".to_owned(),
    }
}

/// The steps in the first kind of page.
fn first_steps(memory: &MemoryResults) -> Vec<&LatencyStep> {
    let pages = memory.rows.first().map(|row| row.pages);
    memory.steps.iter().filter(|step| Some(step.pages) == pages).collect()
}

/// From its step, or else from a size that it holds with room to spare.
pub(super) fn first_cache(memory: &MemoryResults) -> Option<Estimate> {
    const SMALLEST_FIRST_CACHE: u64 = 16 << 10;
    let claimed = memory.cache_bytes.first().copied().unwrap_or(SMALLEST_FIRST_CACHE);
    let step = first_steps(memory).into_iter().find(|step| step.level == Some(1));
    step.map(|step| step.ns)
        .or_else(|| memory.rows.first().filter(|row| row.bytes <= claimed / 2).map(|row| row.ns))
}

/// From its step. Where no caches are claimed, that is the last before memory.
pub(super) fn last_cache(memory: &MemoryResults) -> Option<Estimate> {
    let steps = first_steps(memory);
    let step = match memory.cache_bytes.len() {
        0 => steps.last().filter(|_| steps.len() > 1 && memory.memory_ns.is_some()),
        last => steps.iter().find(|step| step.level == Some(last)),
    };
    step.map(|step| step.ns)
}

pub(super) fn blocks(memory: &MemoryResults) -> Vec<Block> {
    let curves: Vec<&[LatencyRow]> = memory.rows.chunk_by(|a, b| a.pages == b.pages).collect();
    let on_cpu = memory.cpu.map_or(String::new(), |cpu| format!(" on CPU {cpu}"));
    let mut blocks = Vec::new();
    for rows in &curves {
        let given = pages_given(rows[0].pages, rows[0].huge_share);
        blocks.push(Block::Heading(format!("Latency of a load by size{on_cpu}, in {given}")));
        if blocks.len() == 1 {
            blocks.push(chart(&curves));
        }
        if rows.len() <= MOST_LISTED {
            blocks.push(Block::Table(size_table(rows)));
        } else {
            let points: Vec<(u64, f64)> = rows.iter().map(|row| (row.bytes, row.ns.median)).collect();
            blocks.push(Block::Sketch(sketch::times_by_size(&points)));
            blocks.push(Block::Details(format!("All {} sizes", rows.len()), size_table(rows)));
        }
        if rows.len() > MOST_LISTED || memory.steps.iter().any(|step| step.pages == rows[0].pages) {
            blocks.push(Block::Table(step_table(memory, rows)));
        }
    }
    blocks
}

fn chart(curves: &[&[LatencyRow]]) -> Block {
    let line = |rows: &&[LatencyRow]| Line {
        name: match rows[0].huge_share {
            Some(0.9..) => "huge".to_owned(),
            Some(..=0.1) => "small".to_owned(),
            _ => "a load".to_owned(),
        },
        points: rows.iter().map(|row| [row.bytes as f64, row.ns.median]).collect(),
        fit: Vec::new(),
        is_faint: false,
    };
    let plot = Plot::Lines {
        x: ("size", Unit::Bytes),
        y: ("latency", Unit::Time),
        lines: curves.iter().map(line).collect(),
    };
    plot.titled("memory-latency", "Latency of a load, by size and page")
}

fn spread(nanos: &Estimate) -> String {
    if has_interval(*nanos) { interval(nanos) } else { MISSING.to_owned() }
}

/// A single sample has none.
pub(super) fn has_interval(nanos: Estimate) -> bool {
    nanos.low < nanos.high
}

fn size_table(rows: &[LatencyRow]) -> Table {
    let cells = |row: &LatencyRow| [bytes(row.bytes), time(row.ns.median), spread(&row.ns)];
    Table::new(["size", "latency", "95% CI"]).with_rows(rows.iter().map(cells))
}

/// A row for each step, for each claimed cache that showed none, and for memory.
fn step_table(memory: &MemoryResults, rows: &[LatencyRow]) -> Table {
    let steps: Vec<&LatencyStep> = memory.steps.iter().filter(|step| step.pages == rows[0].pages).collect();
    let cells = |name: String, nanos: &Estimate, reach: String, claimed: Option<u64>| {
        vec![name, time(nanos.median), spread(nanos), reach, claimed.map_or(MISSING.to_owned(), bytes)]
    };
    let mut table = Table::new(["<step", "latency", "95% CI", "found", "claimed"]);
    for (&claimed, level) in memory.cache_bytes.iter().zip(1..) {
        let listed = table.rows.len();
        for step in steps.iter().filter(|step| step.level == Some(level)) {
            table.rows.push(cells(
                format!("L{level}"),
                &step.ns,
                format!("to {}", bytes(step.bytes)),
                Some(claimed),
            ));
        }
        if table.rows.len() == listed {
            let is_passed = rows[0].bytes < claimed && claimed < rows[rows.len() - 1].bytes;
            table.rows.push(vec![
                format!("L{level}"),
                MISSING.into(),
                MISSING.into(),
                if is_passed { "no step" } else { "not tried" }.into(),
                bytes(claimed),
            ]);
        }
    }
    for step in steps.iter().filter(|step| step.level.is_none()) {
        table.rows.push(cells("unnamed".into(), &step.ns, format!("to {}", bytes(step.bytes)), None));
    }
    // The first kind of page settles whether the largest size is memory's.
    let largest = memory.rows.iter().map(|row| row.bytes).max().filter(|_| memory.memory_ns.is_some());
    if let Some(row) = rows.last().filter(|row| Some(row.bytes) == largest) {
        table.rows.push(cells("memory".into(), &row.ns, format!("at {}", bytes(row.bytes)), None));
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cache_beyond_the_sizes_and_a_single_sample_are_not_judged() {
        let row =
            |bytes| LatencyRow { bytes, ns: Estimate::exact(1.0), pages: PageSize::Huge, huge_share: None };
        let rows = [row(4 << 10), row(64 << 10)];
        let memory = MemoryResults { cache_bytes: vec![32 << 10, 1 << 20], ..Default::default() };
        let found: Vec<String> = step_table(&memory, &rows).rows.iter().map(|row| row[3].clone()).collect();
        assert_eq!(found, ["no step", "not tried"]);
        assert_eq!(size_table(&rows).rows[0][2], MISSING);
    }

    #[test]
    fn pages_are_named_by_what_the_kernel_gave() {
        let given = [Some(1.0), Some(0.4), Some(0.0), None].map(|share| pages_given(PageSize::Huge, share));
        assert_eq!(
            given,
            [
                "huge pages",
                "40% huge pages (huge ones were asked for)",
                "small pages (the kernel gave no huge ones)",
                "pages of a size that the system does not tell"
            ]
        );
    }
}
