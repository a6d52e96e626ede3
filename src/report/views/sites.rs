//! The sites beside their peers.

use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::measure::{Site, SiteResults, SiteRow};
use crate::report::chart::Plot;
use crate::report::page::{Block, Table, record};
use crate::report::units::{MISSING, count, interval, time};

/// "2.31 × faster", "1.40 × slower", or that the samples cannot tell.
pub(in crate::report) fn verdict(row: &SiteRow) -> String {
    match row.peer_ratio_interval {
        [_, high] if high < 1.0 => format!("{} × faster", count(1.0 / row.peer_ratio)),
        [low, _] if low > 1.0 => format!("{} × slower", count(row.peer_ratio)),
        _ => "too close to call".to_owned(),
    }
}

impl View for SiteResults {
    fn title(&self) -> &'static str {
        "Sites"
    }

    fn findings(&self) -> Vec<String> {
        let headline = self.rows.iter().filter(|row| matches!(row.site, Site::Word | Site::Rendezvous));
        let lines: Vec<String> = headline
            .map(|row| format!("Beside {}, the {} is {}.", row.peer, row.label(), verdict(row)))
            .collect();
        (!lines.is_empty()).then(|| lines.join(" ")).into_iter().collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let cells = |row: &SiteRow| {
            [
                row.site.to_string(),
                row.wait.clone().unwrap_or(MISSING.to_owned()),
                time(row.ns_per_op.median),
                interval(&row.ns_per_op),
                row.peer.clone(),
                time(row.peer_ns_per_op.median),
                verdict(row),
            ]
        };
        let columns = ["<site", "<wait", "an op", "95% CI", "<peer", "peer's op", "<the site is"];
        let has_one_wait = self
            .rows
            .iter()
            .filter_map(|row| row.wait.as_ref())
            .collect::<std::collections::HashSet<_>>()
            .len()
            < 2;
        let name = |row: &SiteRow| if has_one_wait { row.site.to_string() } else { row.label() };
        let dots = self.rows.iter().map(|row| (name(row), vec![row.ns_per_op, row.peer_ns_per_op]));
        let verified = if self.rows.iter().all(|row| row.verified) { "all verified" } else { "NOT verified" };
        vec![
            Block::Heading(format!("Sites on CPUs {}, {verified}", CpuList::from(&self.cpus[..]))),
            Plot::Dots { series: vec!["site", "peer"], rows: dots.collect(), floor: None }
                .titled("sites", "Time an operation"),
            Block::Table(Table::new(columns).with_rows(self.rows.iter().map(cells))),
            Block::Text(
                "An op passes one value; for the Mutex's rivals it is one turn by each of two threads."
                    .to_owned(),
            ),
        ]
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            record![
                "site" => row.site.name(),
                "wait" => row.wait.as_deref(),
                "ns_per_op" => row.ns_per_op.median,
                "ns_per_op_low" => row.ns_per_op.low,
                "ns_per_op_high" => row.ns_per_op.high,
                "peer" => row.peer.as_str(),
                "peer_ns_per_op" => row.peer_ns_per_op.median,
                "peer_ratio" => row.peer_ratio,
                "verified" => row.verified,
            ]
        }))
    }
}
