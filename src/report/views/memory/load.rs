//! The latency of memory and of a hand-off under load.

use super::latency::has_interval;
use crate::measure::{Estimate, LoadedRow, MemoryResults};
use crate::report::chart::{Line, Plot, Unit};
use crate::report::page::{Block, Table};
use crate::report::units::{MISSING, counted, figure, listing, percent, time};

/// Each probe that was measured under some load, with its rows from the lightest.
fn curves(memory: &MemoryResults) -> Vec<(&'static str, &[LoadedRow])> {
    let all = [("memory", &memory.loaded[..]), ("a hand-off", &memory.hand_off[..])];
    all.into_iter().filter(|(_, rows)| rows.len() > 1).collect()
}

/// Whether the intervals are apart. A single sample has none, and so shows nothing.
pub(super) fn is_clearly_below(lower: Estimate, higher: Estimate) -> bool {
    has_interval(lower) && has_interval(higher) && lower.high < higher.low
}

pub(super) fn finding(memory: &MemoryResults) -> Option<String> {
    let mut clauses = Vec::new();
    for (name, rows) in curves(memory) {
        let idle = &rows[0];
        let full = &rows[rows.len() - 1];
        if idle.load > 0.0 {
            continue;
        }
        let change = if is_clearly_below(idle.ns, full.ns) || is_clearly_below(full.ns, idle.ns) {
            format!("goes from {} to {}", time(idle.ns.median), time(full.ns.median))
        } else {
            "shows no clear change".to_owned()
        };
        clauses.push(format!("{name} {change} at {} GB/s", figure(full.gb_per_sec.median)));
    }
    (!clauses.is_empty()).then(|| format!("While others read, the latency of {}.", listing(clauses)))
}

pub(super) fn blocks(memory: &MemoryResults) -> Vec<Block> {
    let curves = curves(memory);
    let Some(longest) = curves.iter().map(|(_, rows)| *rows).max_by_key(|rows| rows.len()) else {
        return Vec::new();
    };
    let loads = longest.iter().map(|row| if row.load == 0.0 { "idle".to_owned() } else { percent(row.load) });
    let mut table = Table::new(std::iter::once("<load".to_owned()).chain(loads));
    let mut lines = Vec::new();
    for (name, rows) in curves {
        let mut speeds = vec![format!("GB/s read by {}", counted(rows[0].threads, "thread"))];
        let mut times = vec![format!("latency of {name}")];
        for column in longest {
            let row = rows.iter().find(|row| row.load == column.load);
            speeds.push(row.map_or(MISSING.to_owned(), |row| figure(row.gb_per_sec.median)));
            times.push(row.map_or(MISSING.to_owned(), |row| time(row.ns.median)));
        }
        table.rows.extend([speeds, times]);
        let points = rows.iter().map(|row| [row.gb_per_sec.median, row.ns.median]);
        lines.push(Line {
            name: name.to_owned(),
            points: points.collect(),
            fit: Vec::new(),
            is_faint: false,
        });
    }
    let plot = Plot::Lines { x: ("GB/s that others read", Unit::Rate), y: ("latency", Unit::Time), lines };
    vec![
        Block::Heading("Latency while other threads read memory".into()),
        plot.titled("memory-load", "Latency under load"),
        Block::Table(table),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_under_load_needs_intervals_that_are_apart() {
        let is_change = |idle: &[f64], full: &[f64]| {
            let row = |load, nanos: &[f64]| LoadedRow {
                threads: 1,
                load,
                gb_per_sec: Estimate::exact(load),
                ns: Estimate::of(nanos.iter().copied()).unwrap(),
            };
            let memory = MemoryResults { loaded: vec![row(0.0, idle), row(1.0, full)], ..Default::default() };
            finding(&memory).unwrap().contains("goes from")
        };
        assert!(is_change(&[100.0, 110.0], &[120.0, 130.0]));
        assert!(!is_change(&[100.0, 125.0], &[120.0, 130.0]));
        assert!(!is_change(&[100.0], &[120.0]));
    }
}
