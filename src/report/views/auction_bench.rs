//! The auction engine beside a bare channel.

use super::{Records, View};
use crate::machine::Machine;
use crate::measure::{AuctionResults, Percentiles, Rung, VerdictLatency};
use crate::report::chart::{Line, Plot, Unit};
use crate::report::page::{Block, Table, record};
use crate::report::text::place;
use crate::report::units::{count, figure, interval, tail, time};

/// Each distribution with what it measures and whose it is.
pub(in crate::report) fn distributions(
    results: &AuctionResults,
) -> [(&'static str, &'static str, &Percentiles); 5] {
    let verdicts = &results.verdict_us;
    let timers = &results.timer_late_us;
    [
        ("verdict", "engine", &verdicts.engine),
        ("verdict", "bare_channel", &verdicts.bare_channel),
        ("timer_late", "precise", &timers.precise),
        ("timer_late", "sleeping", &timers.sleeping),
        ("timer_late", "bare_channel", &timers.bare_channel),
    ]
}

fn chart(results: &AuctionResults, measure: &str) -> Plot {
    let rows = distributions(results).into_iter().filter(|(what, ..)| *what == measure);
    Plot::percentiles(rows.map(|(_, path, micros)| (path.replace('_', " "), micros)), 1e3)
}

fn percentile_table(results: &AuctionResults, measure: &str) -> Table {
    let row = |(_, path, micros): (_, &str, &Percentiles)| {
        let [p50, p99, p999, max] = tail(Some(micros), 1e3);
        [path.replace('_', " "), p50, p99, p999, max, micros.count.to_string()]
    };
    let rows = distributions(results).into_iter().filter(|(what, ..)| *what == measure);
    Table::new(["<path", "p50", "p99", "p99.9", "max", "samples"]).with_rows(rows.map(row))
}

/// The rungs, slowest rate first.
fn rungs(results: &AuctionResults) -> Vec<&Rung> {
    let mut rungs: Vec<_> = results.ladder.iter().collect();
    rungs.sort_by_key(|rung| rung.offered_per_sec);
    rungs
}

/// Where the engine stops keeping up, as far as the rates tried show it.
fn saturation(results: &AuctionResults) -> Option<String> {
    let rungs = rungs(results);
    let rate = |rung: &Rung| count(rung.offered_per_sec as f64);
    let Some(first_behind) = rungs.iter().position(|rung| !rung.keeps_up) else {
        return Some(format!(
            "Verdicts keep up with {} bids a second, the most that was offered.",
            rate(rungs.last()?)
        ));
    };
    let kept = rungs[..first_behind]
        .last()
        .map_or(String::new(), |rung| format!("keep up with {} and ", rate(rung)));
    let behind = rungs[first_behind];
    Some(format!(
        "Verdicts {kept}fall behind at {} bids a second, where one bidder gets {}.",
        rate(behind),
        count(behind.achieved_per_sec)
    ))
}

fn ladder(results: &AuctionResults) -> Vec<Block> {
    let rungs = rungs(results);
    if rungs.len() < 2 {
        return saturation(results).map(Block::Text).into_iter().collect();
    }
    let line = |name: &str, micros: fn(&VerdictLatency) -> f64| {
        let point = |rung: &&Rung| [rung.offered_per_sec as f64, micros(&rung.verdict_us) * 1e3];
        Line {
            name: name.to_owned(),
            points: rungs.iter().map(point).collect(),
            fit: Vec::new(),
            is_faint: false,
        }
    };
    let lines = vec![
        line("engine p50", |verdicts| verdicts.engine.p50),
        line("engine p99", |verdicts| verdicts.engine.p99),
        line("channel p50", |verdicts| verdicts.bare_channel.p50),
    ];
    let cells = |rung: &&Rung| {
        let [p50, p99, p999, max] = tail(Some(&rung.verdict_us.engine), 1e3);
        let [bare, ..] = tail(Some(&rung.verdict_us.bare_channel), 1e3);
        let keeps_up = if rung.keeps_up { "yes" } else { "no" }.to_owned();
        [
            count(rung.offered_per_sec as f64),
            count(rung.achieved_per_sec),
            keeps_up,
            p50,
            p99,
            p999,
            max,
            bare,
        ]
    };
    let columns = ["offered/s", "answered/s", "<keeps up", "p50", "p99", "p99.9", "max", "channel's p50"];
    let mut blocks = vec![
        Block::Heading("The time to a verdict, by offered rate".to_owned()),
        Plot::Lines {
            x: ("bids offered a second", Unit::Count),
            y: ("time to a verdict", Unit::Time),
            lines,
        }
        .titled("auction-ladder", "Time to a verdict against offered rate"),
        Block::Table(Table::new(columns).with_rows(rungs.iter().map(cells))),
    ];
    blocks.extend(saturation(results).map(Block::Text));
    blocks
}

impl View for Box<AuctionResults> {
    fn title(&self) -> &'static str {
        "Auction engine"
    }

    fn findings(&self) -> Vec<String> {
        let single = count(self.per_sec.bids);
        let batched = count(self.per_sec.batched_bids);
        let [precise, sleeping] =
            [&self.timer_late_us.precise, &self.timer_late_us.sleeping].map(|micros| time(micros.p50 * 1e3));
        let speeds = format!(
            "The auction engine takes {single} bids a second, or {batched} in batches. At the median a precise timer is {precise} late, and a sleeping one {sleeping}."
        );
        [speeds].into_iter().chain(saturation(self)).collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let throughput = self.rows.iter().map(|row| {
            let nanos = row.ns_per_bid.median;
            [
                row.path.replace('_', " "),
                count(1e9 / nanos),
                time(nanos),
                interval(&row.ns_per_bid),
                figure(row.speed_ratio.median),
            ]
        });
        let cpus = place(&self.cpus, self.pinned);
        let batch = self.batch;
        let every = self.accept_every;
        let wait = self.wait.as_ref().map_or(String::new(), |wait| format!(", the worker with {wait}"));
        let mut blocks = vec![
            Block::Heading(format!(
                "Auction throughput on {cpus}: one bid in {every} accepted, {batch} in a batch{wait}"
            )),
            Block::Table(
                Table::new(["<path", "bids/s", "a bid", "95% CI", "×channel"]).with_rows(throughput),
            ),
            Block::Heading(format!(
                "From the scheduled send to the verdict, at {} bids a second",
                count(self.offered_per_sec as f64)
            )),
            chart(self, "verdict").titled("auction-verdicts", "Time to a verdict"),
            Block::Table(percentile_table(self, "verdict")),
        ];
        blocks.extend(ladder(self));
        blocks.extend([
            Block::Heading("Timer lateness, from the deadline to the final post".to_owned()),
            chart(self, "timer_late").titled("auction-timers", "Timer lateness"),
            Block::Table(percentile_table(self, "timer_late")),
        ]);
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        let line = |measure: &'a str,
                    path: &'a str,
                    per_sec: Option<f64>,
                    ratio: Option<f64>,
                    micros: Option<&Percentiles>| {
            record![
                "measure" => measure,
                "path" => path,
                "per_sec" => per_sec,
                "speed_ratio" => ratio,
                "us_p50" => micros.map(|micros| micros.p50),
                "us_p99" => micros.map(|micros| micros.p99),
                "us_p999" => micros.map(|micros| micros.p999),
                "us_max" => micros.map(|micros| micros.max),
            ]
        };
        let rates = self.rows.iter().map(move |row| {
            line(
                "throughput",
                &row.path,
                Some(1e9 / row.ns_per_bid.median),
                Some(row.speed_ratio.median),
                None,
            )
        });
        let tails =
            distributions(self).map(|(measure, path, micros)| line(measure, path, None, None, Some(micros)));
        let ladder = self.ladder.iter().map(move |rung| {
            line("ladder", "engine", Some(rung.offered_per_sec as f64), None, Some(&rung.verdict_us.engine))
        });
        Box::new(rates.chain(tails).chain(ladder))
    }
}
