//! Throughput by thread count.

use indexmap::IndexMap;

use super::{Records, View};
use crate::machine::Machine;
use crate::measure::{SweepResults, SweepRow};
use crate::report::chart::Plot;
use crate::report::page::{Block, Field, Table, record};
use crate::report::units::{count, or_missing, percent, tail};

const BAR_WIDTH: f64 = 12.0;

/// The points of each curve, by its name.
pub(in crate::report) fn curves(results: &SweepResults) -> IndexMap<String, Vec<&SweepRow>> {
    let mut curves = IndexMap::<_, Vec<_>>::new();
    results.rows.iter().for_each(|row| curves.entry(row.series()).or_default().push(row));
    curves
}

/// A bar in eighths of a column.
fn bar(share: f64) -> String {
    let eighths = ((share.clamp(0.0, 1.0) * BAR_WIDTH * 8.0) as usize).max(1);
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

fn table(points: &[&SweepRow]) -> Table {
    let highest = points.iter().map(|row| row.ops_per_sec).fold(0.0, f64::max);
    let cells = |row: &&SweepRow| {
        let [p50, p99, p999, max] = tail(row.wait_ns.as_ref(), 1.0);
        [
            format!("{}{}", if row.oversubscribed { "*" } else { "" }, row.threads),
            count(row.ops_per_sec),
            bar(row.ops_per_sec / highest),
            percent(row.efficiency),
            count(row.slowest_thread_ops_per_sec),
            count(row.fastest_thread_ops_per_sec),
            p50,
            p99,
            p999,
            max,
            or_missing(row.polls_per_wait, count),
            or_missing(row.context_switches_per_op, |switches| format!("{switches:.2}")),
        ]
    };
    let columns = [
        "threads", "ops/s", "<", "scaling", "slowest", "fastest", "p50", "p99", "p99.9", "max", "polls",
        "csw",
    ];
    Table::new(columns).with_rows(points.iter().map(cells))
}

impl View for SweepResults {
    fn title(&self) -> &'static str {
        "Scaling"
    }

    fn findings(&self) -> Vec<String> {
        let scaling = |(name, points): (String, Vec<&SweepRow>)| {
            let widest = points.iter().skip(1).rfind(|row| !row.oversubscribed)?;
            Some(format!("{name} keeps {} at {} threads", percent(widest.efficiency), widest.threads))
        };
        let kept: Vec<String> = curves(self).into_iter().filter_map(scaling).collect();
        (!kept.is_empty()).then(|| format!("Of perfect scaling, {}.", kept.join("; "))).into_iter().collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut blocks = Vec::new();
        let chart = |(name, points): (String, Vec<&SweepRow>)| {
            // Threads beyond the CPUs add nothing even to the ideal.
            let cpus =
                |row: &SweepRow| row.cpus.iter().collect::<std::collections::HashSet<_>>().len() as f64;
            let point = |row: &&SweepRow| {
                [row.threads as f64, row.ops_per_sec, points[0].ops_per_sec * cpus(row) / cpus(points[0])]
            };
            let plot = Plot::Scaling(points.iter().map(point).collect());
            plot.titled(format!("sweep-{name}"), format!("{name}: {}s a second", points[0].operation))
        };
        blocks.extend(curves(self).into_iter().map(chart));
        for (name, points) in curves(self) {
            let verified = if points.iter().all(|row| row.verified) { "verified" } else { "NOT verified" };
            let heading = format!(
                "{name}: {}s a second, {} placement, {verified}",
                points[0].operation, self.placement
            );
            blocks.extend([Block::Heading(heading), Block::Table(table(&points))]);
        }
        blocks.push(Block::Text(
            "scaling: throughput a thread, against the first row's. slowest, fastest: one thread's ops/s. \
             p50 to max, polls: one wait. csw: context switches an operation."
                .to_owned(),
        ));
        if self.rows.iter().any(|row| row.oversubscribed) {
            blocks.push(Block::Text("*: oversubscribed, with more threads than CPUs.".to_owned()));
        }
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            let wait = row.wait_ns.as_ref();
            record![
                "workload" => row.workload.as_str(),
                "wait" => row.wait.as_deref(),
                "placement" => self.placement.name(),
                "threads" => row.threads,
                "cpus" => Field::list(&row.cpus),
                "pinned" => row.pinned,
                "oversubscribed" => row.oversubscribed,
                "ops_per_sec" => row.ops_per_sec,
                "ns_per_op" => row.ns_per_op.median,
                "ns_per_op_low" => row.ns_per_op.low,
                "ns_per_op_high" => row.ns_per_op.high,
                "efficiency" => row.efficiency,
                "slowest_thread_ops_per_sec" => row.slowest_thread_ops_per_sec,
                "fastest_thread_ops_per_sec" => row.fastest_thread_ops_per_sec,
                "wait_ns_p50" => wait.map(|wait| wait.p50),
                "wait_ns_p99" => wait.map(|wait| wait.p99),
                "wait_ns_p999" => wait.map(|wait| wait.p999),
                "wait_ns_max" => wait.map(|wait| wait.max),
                "polls_per_wait" => row.polls_per_wait,
                "context_switches_per_op" => row.context_switches_per_op,
                "verified" => row.verified,
            ]
        }))
    }
}
