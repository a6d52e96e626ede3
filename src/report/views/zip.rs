//! The comparison of wait strategies.

use super::ranking::{Ranking, modes};
use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::measure::{ZipResults, ZipRow};
use crate::report::chart::Plot;
use crate::report::page::{Block, Field, Table, record};
use crate::report::text::counted;
use crate::report::units::{count, figure, interval, or_missing, percent, tail, time};

pub(in crate::report) fn heading(ranking: &Ranking<'_>) -> String {
    let row = ranking.fastest();
    let program =
        if ranking.has_several_programs() { String::new() } else { format!("{}, ", row.program_label()) };
    let threads = if row.cpus.len() == 2 { String::new() } else { format!("{} threads on ", row.cpus.len()) };
    let cpus: CpuList = row.cpus.iter().copied().collect::<indexmap::IndexSet<_>>().into_iter().collect();
    let place = match cpus.len() {
        _ if !row.pinned => "any CPU (not pinned)".to_owned(),
        1 => format!("CPU {cpus}"),
        2 => format!("CPUs {cpus} ({})", row.relation.describe()),
        _ => format!("CPUs {cpus}"),
    };
    let work = row.work_ns.map_or(String::new(), |nanos| format!(" ({} of work)", time(nanos)));
    format!("{program}{}{work}: {threads}{place}", row.scenario)
}

pub(in crate::report) fn table(ranking: &Ranking<'_>) -> Table {
    let scale = if ranking.is_block() { "GB/s" } else { "×floor" };
    let cells = |row: &&ZipRow| {
        let nanos = row.ns_per_cell.median;
        let throttled = if row.throttled_samples > 0 { "!" } else { "" };
        let [p50, p99, p999, max] = tail(row.wait_ns.as_ref(), 1.0);
        [
            row.program_label(),
            row.wait.clone(),
            format!("{throttled}{}{}", if modes(row).is_some() { "?" } else { "" }, time(nanos)),
            interval(&row.ns_per_cell),
            if ranking.is_block() { figure(1.0 / nanos) } else { count(row.floor_ratio) },
            p50,
            p99,
            p999,
            max,
            or_missing(row.polls_per_handoff, count),
            percent(Ranking::cpu_share(row)),
            or_missing(row.context_switches_per_cell, |switches| format!("{switches:.2}")),
        ]
    };
    let columns = [
        "<program",
        "<wait",
        if ranking.is_block() { "a cell" } else { "hand-off" },
        "95% CI",
        scale,
        "p50",
        "p99",
        "p99.9",
        "max",
        "polls",
        "CPU",
        "switches",
    ];
    let mut table = Table::new(columns).with_rows(ranking.rows.iter().map(cells));
    if !ranking.ranked().is_empty() {
        table.marked.push(0);
    }
    if ranking.has_several_programs() { table } else { table.without("program") }
}

fn charts(ranking: &Ranking<'_>) -> [Block; 3] {
    let fastest = ranking.fastest();
    let rows = ranking.rows.iter();
    let name =
        |chart| format!("zip-{}{}-{chart}", if ranking.is_block() { "block-" } else { "" }, fastest.scenario);
    let times = Plot::Dots {
        series: vec!["median and 95% interval"],
        rows: rows.clone().map(|row| (ranking.name(row), vec![row.ns_per_cell])).collect(),
        floor: (!ranking.is_block() && fastest.work_ns.is_none()).then_some(fastest.floor_ns.median),
    };
    let costs = Plot::Costs {
        time: "time a cell",
        points: rows
            .clone()
            .map(|row| (ranking.name(row), [row.ns_per_cell.median, Ranking::cpu_share(row)]))
            .collect(),
    };
    let waits =
        Plot::percentiles(rows.filter_map(|row| Some((ranking.name(row), row.wait_ns.as_ref()?))), 1.0);
    [
        times.titled(name("time"), format!("Time a cell, {}", fastest.scenario)),
        costs.titled(name("cost"), format!("Time against CPU cost, {}", fastest.scenario)),
        waits.titled(name("waits"), format!("Length of one wait, {}", fastest.scenario)),
    ]
}

/// The floor and the amount of checking, in one sentence.
pub(in crate::report) fn basis(ranking: &Ranking<'_>) -> String {
    let samples = ranking.rows.iter().map(|row| row.samples_ns.len()).min().unwrap_or(0);
    let verified = if ranking.rows.iter().all(|row| row.verified) { "all verified" } else { "NOT verified" };
    let mut basis = format!("{} a row, {verified}.", counted(samples, "sample"));
    if ranking.rows.iter().any(|row| row.throttled_samples > 0) {
        basis += " !: the CPU quota stalled a sample.";
    }
    if ranking.is_block() {
        return format!("Bandwidth, not hand-off time; {basis}");
    }
    format!("Floor (plain ping-pong): {}; {basis}", time(ranking.fastest().floor_ns.median))
}

impl View for ZipResults {
    fn title(&self) -> &'static str {
        "Hand-offs"
    }

    fn findings(&self) -> Vec<String> {
        let rankings = Ranking::all(&self.rows);
        let on_two_cpus = self.rows.iter().find(|row| row.cpus.first() != row.cpus.get(1));
        let floor = on_two_cpus.map(|row| {
            let nanos = time(row.floor_ns.median);
            let relation = row.relation.describe();
            format!("The floor, one cache line passed from one CPU to another ({relation}), is {nanos}.")
        });
        floor.into_iter().chain(rankings.iter().map(Ranking::summary)).collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut blocks = Vec::new();
        for ranking in Ranking::all(&self.rows) {
            blocks.push(Block::Heading(heading(&ranking)));
            blocks.extend(charts(&ranking));
            blocks.extend([Block::Table(table(&ranking)), Block::Text(basis(&ranking))]);
            blocks.extend(ranking.findings().into_iter().map(Block::Text));
        }
        blocks.push(Block::Text(
            "Two threads take turns to write the cells of a vector, with one hand-off a cell. ×floor: against the \
            fastest ping-pong of one cache line. p50 to max: one wait. polls, switches: looks and context switches a hand-off.".to_owned(),
        ));
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            let wait = row.wait_ns.as_ref();
            record![
                "program" => row.program.name(),
                "ordering" => row.ordering.map(|ordering| ordering.name()),
                "layout" => row.layout.map(|layout| layout.name()),
                "wait" => row.wait.as_str(),
                "scenario" => row.scenario.name(),
                "cpus" => Field::list(&row.cpus),
                "pinned" => row.pinned,
                "cells" => row.cells,
                "samples" => row.samples_ns.len(),
                "ns_per_cell" => row.ns_per_cell.median,
                "ns_per_cell_low" => row.ns_per_cell.low,
                "ns_per_cell_high" => row.ns_per_cell.high,
                "floor_ns" => row.floor_ns.median,
                "floor_ratio" => row.floor_ratio,
                "wait_ns_p50" => wait.map(|wait| wait.p50),
                "wait_ns_p99" => wait.map(|wait| wait.p99),
                "wait_ns_p999" => wait.map(|wait| wait.p999),
                "wait_ns_max" => wait.map(|wait| wait.max),
                "polls_per_handoff" => row.polls_per_handoff,
                "cpu_share" => Field::list(&row.cpu_share),
                "context_switches_per_cell" => row.context_switches_per_cell,
                "pace_ns" => row.pace_ns,
                "block_cells" => row.block_cells,
                "verified" => row.verified,
                "spin_ns" => row.spin_ns,
                "has_two_modes" => modes(row).is_some(),
                "polling" => row.polling.as_deref(),
                "throttled_samples" => row.throttled_samples,
            ]
        }))
    }
}
