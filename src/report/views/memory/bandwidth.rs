//! Bandwidth by threads.

use super::latency::pages_given;
use crate::measure::{BandwidthRow, MemoryKernel, MemoryResults};
use crate::report::chart::{Line, Plot, Unit};
use crate::report::page::{Block, Table};
use crate::report::sketch;
use crate::report::units::{bytes, counted, figure, listing, percent};

/// A count of threads that gets this share of the best bandwidth has all but filled the bus.
const NEARLY_ALL: f64 = 0.9;

fn shares_cpus(row: &BandwidthRow) -> bool {
    row.cpus.split_first().is_some_and(|(first, others)| others.contains(first))
}

/// What memory gives one thread and many, and where more threads stop helping.
pub(super) fn finding(memory: &MemoryResults) -> Option<String> {
    let pages = memory.bandwidth.first()?.pages;
    let rows_of = |kernel| {
        let counts = move |row: &&BandwidthRow| {
            row.kernel == kernel && row.pages == pages && row.past_caches && !shares_cpus(row)
        };
        memory.bandwidth.iter().filter(counts)
    };
    let best_of = |kernel| rows_of(kernel).max_by(|a, b| a.gb_per_sec.median.total_cmp(&b.gb_per_sec.median));
    let bests = MemoryKernel::ALL.iter().filter_map(|&kernel| best_of(kernel));
    let bests = listing(bests.map(|row| format!("{} at {}", row.kernel, figure(row.gb_per_sec.median))));
    let best = best_of(MemoryKernel::Read)?;
    let most = rows_of(MemoryKernel::Read).next_back()?;
    let enough = rows_of(MemoryKernel::Read)
        .find(|row| row.gb_per_sec.median >= NEARLY_ALL * best.gb_per_sec.median)?;
    let up_to = if rows_of(MemoryKernel::Read).count() > 1 { "up to " } else { "" };
    let mut finding =
        format!("On {up_to}{}, memory's best is {bests} GB/s.", counted(most.threads, "thread"));
    if enough.threads < most.threads && enough.gb_per_sec.low >= NEARLY_ALL * best.gb_per_sec.median {
        finding += &format!(
            " Reads reach {} of that on {}.",
            percent(NEARLY_ALL),
            counted(enough.threads, "thread")
        );
    }
    Some(finding)
}

pub(super) fn blocks(memory: &MemoryResults) -> Vec<Block> {
    let mut blocks = Vec::new();
    for rows in memory.bandwidth.chunk_by(|a, b| a.pages == b.pages) {
        let huge_share = rows.iter().filter_map(|row| row.huge_share).reduce(f64::min);
        let mut sizes: Vec<String> = rows.iter().map(|row| bytes(row.bytes)).collect();
        sizes.dedup();
        let given = pages_given(rows[0].pages, huge_share);
        blocks.push(Block::Heading(format!(
            "Bandwidth by threads in GB/s, sharing out {}, in {given}",
            listing(sizes)
        )));
        blocks.push(chart(rows));
        blocks.push(Block::Sketch(bars(rows)));
        blocks.push(Block::Details("Each kernel's interval and fastest form".into(), table(rows)));
    }
    if !blocks.is_empty() {
        let mut note =
            "A GB is 10⁹ bytes. A copy counts its reads and its writes; a write only itself.".to_owned();
        if memory.bandwidth.iter().any(|row| !row.past_caches) {
            note += " * is not well past the threads' caches, so not memory's figure.";
        }
        if memory.bandwidth.iter().any(shares_cpus) {
            note += " + has more threads than CPUs.";
        }
        blocks.push(Block::Text(note));
    }
    blocks
}

fn marked_threads(row: &BandwidthRow) -> String {
    format!(
        "{}{}{}",
        row.threads,
        if row.past_caches { "" } else { "*" },
        if shares_cpus(row) { "+" } else { "" }
    )
}

/// A line for each count of threads, with a bar for each kernel.
fn bars(rows: &[BandwidthRow]) -> Vec<String> {
    const WIDTH: usize = 15;
    let fastest = rows.iter().map(|row| row.gb_per_sec.median).fold(0.0, f64::max);
    let mut heading = "threads".to_owned();
    for kernel in MemoryKernel::ALL {
        heading += &format!("  {kernel:>5} {:WIDTH$}", "");
    }
    let mut lines = vec![heading];
    for rows in rows.chunk_by(|a, b| a.threads == b.threads) {
        let mut line = format!("{:>7}", marked_threads(&rows[0]));
        for row in rows {
            let speed = row.gb_per_sec.median;
            line += &format!("  {:>5} {:WIDTH$}", figure(speed), sketch::bar(speed / fastest, WIDTH));
        }
        lines.push(line);
    }
    lines
}

fn chart(rows: &[BandwidthRow]) -> Block {
    let line = |kernel: &MemoryKernel| {
        let rows = rows.iter().filter(|row| row.kernel == *kernel);
        let points = rows.map(|row| [row.threads as f64, row.gb_per_sec.median]).collect();
        Line { name: kernel.to_string(), points, fit: Vec::new(), is_faint: false }
    };
    let lines = MemoryKernel::ALL.iter().map(line).collect();
    let plot = Plot::Lines { x: ("threads", Unit::Threads), y: ("GB/s", Unit::Rate), lines };
    plot.titled("memory-bandwidth", "Bandwidth by threads")
}

fn table(rows: &[BandwidthRow]) -> Table {
    let cells = |row: &BandwidthRow| {
        let speed = row.gb_per_sec;
        let interval = format!("{}–{}", figure(speed.low), figure(speed.high));
        [marked_threads(row), row.kernel.to_string(), figure(speed.median), interval, row.form.clone()]
    };
    Table::new(["threads", "<kernel", "GB/s", "95% CI", "<form"]).with_rows(rows.iter().map(cells))
}
