//! Latency and bandwidth from each NUMA node to each.

use std::collections::BTreeSet;

use crate::measure::NodeRow;
use crate::measure::harness::stats::median;
use crate::report::chart::Plot;
use crate::report::page::{Block, Table};
use crate::report::units::{MISSING, figure, percent, time};

/// A chart has no more pairs of nodes than this.
const MOST_CHARTED: usize = 16;

pub(super) fn finding(rows: &[NodeRow]) -> Option<String> {
    let typical = |is_local: bool| {
        let rows = rows.iter().filter(|row| (row.from == row.to) == is_local);
        let nanos = median(rows.clone().map(|row| row.ns.median))?;
        let speed = median(rows.map(|row| row.gb_per_sec.median))?;
        Some(format!("{} and {} GB/s", time(nanos), figure(speed)))
    };
    Some(format!(
        "A node's own memory typically gives {}, and another's {}.",
        typical(true)?,
        typical(false)?
    ))
}

pub(super) fn blocks(rows: &[NodeRow]) -> Vec<Block> {
    let Some(at_home) = rows.iter().map(|row| row.home_share).reduce(f64::min) else { return Vec::new() };
    let homes: BTreeSet<usize> = rows.iter().map(|row| row.to).collect();
    let columns = homes.iter().map(|home| format!("memory {home}"));
    let mut table = Table::new(std::iter::once("CPUs of".to_owned()).chain(columns));
    for rows in rows.chunk_by(|a, b| a.from == b.from) {
        let mut cells = vec![format!("node {}", rows[0].from)];
        for &home in &homes {
            let show =
                |row: &NodeRow| format!("{} / {}", figure(row.ns.median), figure(row.gb_per_sec.median));
            cells.push(rows.iter().find(|row| row.to == home).map_or(MISSING.to_owned(), show));
        }
        table.rows.push(cells);
    }
    let dots = rows
        .iter()
        .take(MOST_CHARTED)
        .map(|row| (format!("node {}, memory {}", row.from, row.to), vec![row.ns]));
    let plot = Plot::Dots { series: vec!["a load"], rows: dots.collect(), floor: None };
    let title =
        if rows.len() > MOST_CHARTED { "Latency from the first nodes" } else { "Latency between nodes" };
    vec![
        Block::Heading("From each node to each: ns a load / GB/s read by all its CPUs".into()),
        plot.titled("memory-nodes", title),
        Block::Table(table),
        Block::Text(format!("As read back, {} of the pages were on the node named.", percent(at_home))),
    ]
}
