//! What each CPU loses to interruptions.

use super::{Records, View};
use crate::machine::{Machine, Relation};
use crate::measure::{Estimate, JitterResults, JitterRow};
use crate::report::chart::Plot;
use crate::report::page::{Block, Table, record};
use crate::report::text::counted;
use crate::report::units::{count, figure, or_missing, round_time, short_time, time};

/// A chart has the quietest and the noisiest of more CPUs than this.
const MOST_CHARTED: usize = 16;

/// Beyond this share of its time lost, a spinner's tail is the scheduler's.
const MOST_TOLERABLE: f64 = 0.05;

fn lost(row: &JitterRow) -> String {
    format!("{}%", figure(row.lost_share * 100.0))
}

impl JitterResults {
    fn ranked(&self) -> Vec<&JitterRow> {
        let mut rows: Vec<&JitterRow> = self.rows.iter().collect();
        rows.sort_by(|a, b| a.lost_share.total_cmp(&b.lost_share));
        rows
    }

    fn chart(&self) -> Block {
        let mut rows = self.ranked();
        let is_cut = rows.len() > MOST_CHARTED;
        if is_cut {
            rows.drain(MOST_CHARTED / 2..rows.len() - MOST_CHARTED / 2);
        }
        let dots = |row: &&JitterRow| {
            let times = [row.gap_ns.as_ref()?.p50?, row.longest_ns].map(Estimate::exact);
            Some((format!("CPU {}, {} lost", row.cpu, lost(row)), times.into()))
        };
        let plot = Plot::Dots {
            series: vec!["median", "longest"],
            rows: rows.iter().filter_map(dots).collect(),
            floor: None,
        };
        plot.titled(
            "jitter",
            if is_cut { "Gaps on the quietest and the noisiest CPUs" } else { "Gaps on each CPU" },
        )
    }
}

impl View for JitterResults {
    fn title(&self) -> &'static str {
        "Jitter"
    }

    fn findings(&self) -> Vec<String> {
        let ranked = self.ranked();
        let pair: Vec<&JitterRow> = self
            .rows
            .iter()
            .filter(|row| self.quietest_pair.is_some_and(|pair| pair.contains(&row.cpu)))
            .collect();
        let relation = self.quietest_relation.filter(|&relation| relation != Relation::Unknown);
        let relation = relation.map_or(String::new(), |relation| format!(" ({})", relation.describe()));
        let mut finding = match (&pair[..], ranked.first()) {
            ([a, b], _) => format!(
                "The {} pair to spin on is CPUs {} and {}{relation}, which lost {} and {} of their time, {} at the longest.",
                if ranked.len() == 2 { "only" } else { "quietest" },
                a.cpu,
                b.cpu,
                lost(a),
                lost(b),
                time(a.longest_ns.max(b.longest_ns))
            ),
            (_, Some(row)) => format!(
                "CPU {} lost {} of its time, {} at the longest.",
                row.cpu,
                lost(row),
                time(row.longest_ns)
            ),
            (_, None) => return Vec::new(),
        };
        if self.rows.iter().any(|row| row.throttled) {
            finding +=
                " The CPU quota stalled a spinner, so some of the time lost is the quota's and no CPU's.";
        } else if ranked[0].lost_share > MOST_TOLERABLE {
            finding +=
                " No CPU here is quiet, so a spinner's tail is the machine's, however short its median.";
        }
        if let [quietest, _, .., noisiest] = ranked[..] {
            let tenths = quietest.lost_share_by_tenth.zip(noisiest.lost_share_by_tenth);
            let doubt = if tenths.is_some_and(|(quiet, noisy)| quiet.high < noisy.low) {
                ""
            } else {
                ", but not throughout the run"
            };
            finding += &format!(" CPU {} lost most, {}{doubt}.", noisiest.cpu, lost(noisiest));
        }
        vec![finding]
    }

    fn concludes_with_findings(&self) -> bool {
        true
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let cells = |row: &JitterRow| {
            let gaps = row.gap_ns.clone().unwrap_or_default();
            let [p50, p99, p999] = [gaps.p50, gaps.p99, gaps.p999].map(|nanos| or_missing(nanos, short_time));
            let longest = or_missing((row.gaps > 0).then_some(row.longest_ns), short_time);
            [
                format!("{}{}", if row.throttled { "!" } else { "" }, row.cpu),
                lost(row),
                row.gaps.to_string(),
                count(row.gaps as f64 / row.seconds),
                p50,
                p99,
                p999,
                longest,
            ]
        };
        let columns = ["CPU", "lost", "gaps", "a second", "p50", "p99", "p99.9", "longest"];
        let seconds = self.rows.iter().map(|row| row.seconds).fold(0.0, f64::max);
        vec![
            Block::Heading(format!(
                "Time lost by a spinning thread on {}, over {}",
                counted(self.rows.len(), "CPU"),
                time(seconds * 1e9)
            )),
            self.chart(),
            Block::Table(Table::new(columns).with_rows(self.rows.iter().map(cells))),
            Block::Text(format!(
                "gap: more than {} between two readings of the clock. A percentile needs five gaps beyond it.{}",
                round_time(self.threshold_ns),
                if self.rows.iter().any(|row| row.throttled) { " !: stalled by the CPU quota." } else { "" }
            )),
        ]
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            let gaps = row.gap_ns.as_ref();
            record![
                "cpu" => row.cpu,
                "seconds" => row.seconds,
                "lost_share" => row.lost_share,
                "gaps" => row.gaps,
                "gap_ns_p50" => gaps.and_then(|gaps| gaps.p50),
                "gap_ns_p99" => gaps.and_then(|gaps| gaps.p99),
                "gap_ns_p999" => gaps.and_then(|gaps| gaps.p999),
                "longest_ns" => row.longest_ns,
                "throttled" => row.throttled,
            ]
        }))
    }
}
