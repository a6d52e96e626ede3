//! The auction engine beside a bare channel.

use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::measure::{AuctionResults, Percentiles};
use crate::report::chart::Plot;
use crate::report::page::{Block, Table, record};
use crate::report::units::{count, figure, interval, tail, time};

/// Each distribution with what it measures and whose it is.
pub(in crate::report) fn distributions(
    results: &AuctionResults,
) -> [(&'static str, &'static str, &Percentiles); 5] {
    let (verdicts, timers) = (&results.verdict_us, &results.timer_late_us);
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

impl View for Box<AuctionResults> {
    fn title(&self) -> &'static str {
        "Auction engine"
    }

    fn findings(&self) -> Vec<String> {
        let (single, batched) = (count(self.per_sec.bids), count(self.per_sec.batched_bids));
        let [precise, sleeping] =
            [&self.timer_late_us.precise, &self.timer_late_us.sleeping].map(|micros| time(micros.p50 * 1e3));
        vec![format!(
            "The auction engine takes {single} bids a second, or {batched} in batches. At the median a precise timer is {precise} late, and a sleeping one {sleeping}."
        )]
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
        let (cpus, batch, every) = (CpuList::from(&self.cpus[..]), self.batch, self.accept_every);
        vec![
            Block::Heading(format!(
                "Auction throughput on CPUs {cpus}: one bid in {every} accepted, {batch} in a batch"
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
            Block::Heading("Timer lateness, from the deadline to the final post".to_owned()),
            chart(self, "timer_late").titled("auction-timers", "Timer lateness"),
            Block::Table(percentile_table(self, "timer_late")),
        ]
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
        Box::new(rates.chain(
            distributions(self).map(|(measure, path, micros)| line(measure, path, None, None, Some(micros))),
        ))
    }
}
