//! Throughput by thread count.

use super::contention::{self, lock_name, locks_by_count, starves};
use super::{Records, View, scaling};
use crate::machine::Machine;
use crate::measure::{SweepResults, SweepRow};
use crate::report::chart::Line;
use crate::report::page::{Block, Field, Table, record};
use crate::report::units::{count, figure, or_missing, percent, round_time, tail, time};

const BAR_WIDTH: f64 = 12.0;

/// The workloads that are shown together.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Sharing,
    Locks,
    Programs,
}

fn family(row: &SweepRow) -> Family {
    match row {
        SweepRow { lock: Some(_), .. } => Family::Locks,
        SweepRow { fairness: None, writes_per_sec: None, .. } => Family::Programs,
        _ => Family::Sharing,
    }
}

fn threads(row: &SweepRow) -> String {
    let throttled = if row.throttled_samples > 0 { "!" } else { "" };
    format!("{throttled}{}{}", if row.oversubscribed { "*" } else { "" }, row.threads)
}

/// A bar in eighths of a column.
fn bar(share: f64) -> String {
    let eighths = ((share.clamp(0.0, 1.0) * BAR_WIDTH * 8.0) as usize).max(1);
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

fn highest(rows: &[&SweepRow]) -> f64 {
    rows.iter().map(|row| row.ops_per_sec).fold(0.0, f64::max)
}

fn fairness(row: &SweepRow) -> String {
    or_missing(row.fairness, |index| format!("{index:.2}"))
}

fn sharing_table(rows: &[&SweepRow]) -> Table {
    let cells = |row: &&SweepRow| {
        let workers = row.threads.saturating_sub(usize::from(row.writes_per_sec.is_some()));
        let retries = row.retries_per_op.map(|retries| format!("{} retries each", figure(retries)));
        let writes = row.writes_per_sec.map(|writes| format!("{} writes/s", count(writes)));
        [
            row.workload.clone(),
            threads(row),
            count(row.ops_per_sec),
            time(row.ns_per_op.median * workers as f64),
            percent(row.efficiency),
            fairness(row),
            retries.or(writes).unwrap_or_default(),
        ]
    };
    Table::new(["<workload", "threads", "ops/s", "each", "scaling", "fairness", "<"])
        .with_rows(rows.iter().map(cells))
}

fn lock_table(results: &SweepResults) -> Table {
    let columns = ["threads", "<lock", "turns/s", "<", "fairness", "p50", "p99", "p99.9", "max", "<"];
    let mut table = Table::new(columns);
    for rows in locks_by_count(results).values() {
        for row in rows {
            let bar = bar(row.ops_per_sec / highest(rows));
            let remark = if starves(row) { "starves" } else { "" };
            let start = [threads(row), lock_name(row, results), count(row.ops_per_sec), bar, fairness(row)];
            table.rows.push([&start[..], &tail(row.wait_ns.as_ref(), 1.0), &[remark.to_owned()]].concat());
        }
    }
    table
}

fn program_table(points: &[&SweepRow]) -> Table {
    let cells = |row: &&SweepRow| {
        let [p50, p99, p999, max] = tail(row.wait_ns.as_ref(), 1.0);
        [
            threads(row),
            count(row.ops_per_sec),
            bar(row.ops_per_sec / highest(points)),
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
        "switches",
    ];
    Table::new(columns).with_rows(points.iter().map(cells))
}

impl SweepResults {
    fn heading(&self, subject: &str, rows: &[&SweepRow]) -> Block {
        let verified = if rows.iter().all(|row| row.verified) { "verified" } else { "NOT verified" };
        let is_pinned = rows.iter().all(|row| row.pinned);
        let placement =
            if is_pinned { format!("{} placement", self.placement) } else { "not pinned".to_owned() };
        Block::Heading(format!("{subject}, {placement}, {verified}"))
    }

    fn line(&self, name: &str, rows: &[&SweepRow]) -> Line {
        let points = rows.iter().map(|row| [row.threads as f64, row.ops_per_sec]).collect();
        scaling::line(name, points, self.fits.iter().find(|fit| fit.series == rows[0].series()))
    }

    /// One chart for the sharing workloads, one for the locks, and one for each program.
    fn charts(&self) -> Vec<Block> {
        let all = self.series();
        let mut charts = Vec::new();
        let of = |wanted| all.values().filter(move |rows| family(rows[0]) == wanted);
        let sharing = of(Family::Sharing).map(|rows| self.line(&rows[0].workload, rows));
        charts.push(
            scaling::plot("operations a second", sharing.collect())
                .titled("sweep-sharing", "What sharing a line costs"),
        );
        for group in of(Family::Locks).collect::<Vec<_>>().chunks(scaling::MOST_LINES) {
            let locks = group.iter().map(|rows| self.line(&lock_name(rows[0], self), rows));
            charts.push(scaling::plot("turns a second", locks.collect()).titled("sweep-locks", "Locks"));
        }
        for rows in of(Family::Programs) {
            // Threads beyond the CPUs add nothing even to the ideal.
            let cpus =
                |row: &SweepRow| row.cpus.iter().collect::<std::collections::HashSet<_>>().len() as f64;
            let ideal =
                rows.iter().map(|row| [row.threads as f64, rows[0].ops_per_sec * cpus(row) / cpus(rows[0])]);
            let ideal = Line { is_faint: true, ..scaling::line("ideal", ideal.collect(), None) };
            let name = rows[0].series();
            let plot = scaling::plot("a second", vec![ideal, self.line("measured", rows)]);
            charts.push(plot.titled(format!("sweep-{name}"), format!("{name}: {}s", rows[0].operation)));
        }
        charts
    }

    fn key(&self) -> String {
        let has = |wanted| self.rows.iter().any(|row| family(row) == wanted);
        let sharing = has(Family::Sharing);
        let locks = has(Family::Locks);
        let programs = has(Family::Programs);
        let terms = [
            (sharing, "each: one operation, as a thread sees it."),
            (sharing || programs, "scaling: throughput a thread, against the fewest threads'."),
            (sharing || locks, "fairness: 1 if all threads did as much."),
            (programs, "slowest, fastest: one thread's ops/s."),
            (locks || programs, "p50 to max: the length of one wait."),
            (programs, "polls: the looks in a wait. switches: context switches an operation."),
            (
                self.rows.iter().any(|row| row.oversubscribed),
                "*: oversubscribed, with more threads than CPUs.",
            ),
            (
                self.rows.iter().any(|row| row.throttled_samples > 0),
                "!: the CPU quota stalled a sample. Where it stalled half, nothing is concluded from the row.",
            ),
        ];
        terms.iter().filter(|(applies, _)| *applies).map(|(_, term)| *term).collect::<Vec<_>>().join(" ")
    }
}

impl View for SweepResults {
    fn title(&self) -> &'static str {
        "Scaling"
    }

    fn findings(&self) -> Vec<String> {
        let scaling = |(name, points): (String, Vec<&SweepRow>)| {
            let widest =
                points.iter().skip(1).rfind(|row| row.has_own_cpus() && family(row) == Family::Programs)?;
            Some(format!("{name} keeps {} at {} threads", percent(widest.efficiency), widest.threads))
        };
        let kept: Vec<String> = self.series().into_iter().filter_map(scaling).collect();
        let mut findings =
            [contention::sharing(self), contention::locks(self), scaling::findings(&self.fits)].concat();
        if !kept.is_empty() {
            findings.push(format!("Of perfect scaling, {}.", kept.join("; ")));
        }
        findings
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut blocks = self.charts();
        for (name, rows) in self.series().into_iter().filter(|(_, rows)| family(rows[0]) == Family::Programs)
        {
            blocks.push(self.heading(&format!("{name}: {}s a second", rows[0].operation), &rows));
            blocks.push(Block::Table(program_table(&rows)));
        }
        let of = |wanted| self.rows.iter().filter(|row| family(row) == wanted).collect::<Vec<_>>();
        let sharing = of(Family::Sharing);
        let locks = of(Family::Locks);
        if !sharing.is_empty() {
            blocks.extend([self.heading("Sharing a line", &sharing), Block::Table(sharing_table(&sharing))]);
        }
        if !locks.is_empty() {
            let [inside, outside] =
                [self.inside_ns, self.outside_ns].map(|work| or_missing(work, round_time));
            let waits: indexmap::IndexSet<&str> =
                locks.iter().filter_map(|row| row.wait.as_deref()).collect();
            let waits =
                waits.first().filter(|_| waits.len() == 1).map(|wait| format!(", ours waiting with {wait}"));
            let subject =
                format!("Locks with {inside} inside and {outside} outside{}", waits.unwrap_or_default());
            blocks.extend([self.heading(&subject, &locks), Block::Table(lock_table(self))]);
        }
        blocks.push(Block::Text(self.key()));
        blocks.extend(scaling::blocks(&self.fits));
        blocks
    }

    fn concludes_with_findings(&self) -> bool {
        true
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
                "lock" => row.lock.as_deref(),
                "fairness" => row.fairness,
                "retries_per_op" => row.retries_per_op,
                "writes_per_sec" => row.writes_per_sec,
                "throttled_samples" => row.throttled_samples,
            ]
        }))
    }
}
