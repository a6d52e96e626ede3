//! The sites beside their peers.

use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::measure::{SiteResults, SiteRow};
use crate::report::chart::Plot;
use crate::report::page::{Block, Table, record};
use crate::report::units::{MISSING, count, interval, percent, time};

/// "2.31 × faster", "1.40 × slower", or that the samples cannot tell.
pub(in crate::report) fn verdict(row: &SiteRow) -> String {
    match row.peer_ratio_interval {
        [_, high] if high < 1.0 => format!("{} × faster", count(1.0 / row.peer_ratio)),
        [low, _] if low > 1.0 => format!("{} × slower", count(row.peer_ratio)),
        _ => "too close to call".to_owned(),
    }
}

/// A side that uses less than this part of the other's CPU sleeps where the other does not.
const ALIKE_SHARE: f64 = 0.85;

/// What differs, if one side slept and the other did not.
fn difference(row: &SiteRow) -> Option<String> {
    let (own, peers) = row.cpu_share.zip(row.peer_cpu_share)?;
    let what = if peers < ALIKE_SHARE * own {
        "which sleeps where the site spins"
    } else if own < ALIKE_SHARE * peers {
        "which spins where the site sleeps"
    } else {
        return None;
    };
    Some(format!("{what} ({} of a CPU a thread against the site's {})", percent(peers), percent(own)))
}

/// The rows in which the two sides waited differently.
fn unlike(rows: &[SiteRow]) -> Option<String> {
    let mut each = Vec::new();
    for row in rows {
        if let Some(difference) = difference(row) {
            each.push(format!("{} is {} beside {}, {difference}", row.label(), verdict(row), row.peer));
        }
    }
    (!each.is_empty())
        .then(|| format!("Not like for like, since the ways of waiting differ: {}.", each.join("; ")))
}

/// How the sites around a critical section shared it, if any was measured.
fn sharing(rows: &[SiteRow]) -> Option<[Block; 3]> {
    let cells = |row: &SiteRow| {
        let [own, peers] = [row.fairness?, row.peer_fairness?].map(|index| format!("{index:.2}"));
        Some([row.label(), own, count(row.turns_in_a_row?), peers, count(row.peer_turns_in_a_row?)])
    };
    let table = Table::new(["<site", "fairness", "turns in a row", "peer's fairness", "peer's turns"])
        .with_rows(rows.iter().filter_map(cells));
    let legend = "Fairness is 1 if the threads had as many turns, and 0.5 if one had all. Many turns in a row are quick, and keep the other waiting.";
    (!table.rows.is_empty())
        .then(|| [Block::Heading("Fairness".to_owned()), Block::Table(table), Block::Text(legend.to_owned())])
}

impl View for SiteResults {
    fn title(&self) -> &'static str {
        "Sites"
    }

    fn findings(&self) -> Vec<String> {
        let finding = |opening: &str, is_among: fn(&[f64; 2]) -> bool| {
            let rows = self
                .rows
                .iter()
                .filter(|row| is_among(&row.peer_ratio_interval) && difference(row).is_none());
            let each: Vec<_> =
                rows.map(|row| format!("{} is {} than {}", row.label(), verdict(row), row.peer)).collect();
            (!each.is_empty()).then(|| format!("{opening}: {}.", each.join("; ")))
        };
        let wins = finding(
            "Sites that beat their std or crossbeam equivalent, each waiting in its own way",
            |[_, high]| *high < 1.0,
        );
        let losses = finding("Sites that lose to their equivalent", |[low, _]| *low > 1.0);
        [wins, losses, unlike(&self.rows)].into_iter().flatten().collect()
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
        let mut blocks = vec![
            Block::Heading(format!("Sites on CPUs {}, {verified}", CpuList::from(&self.cpus[..]))),
            Plot::Dots { series: vec!["site", "peer"], rows: dots.collect(), floor: None }
                .titled("sites", "Time an operation"),
            Block::Table(Table::new(columns).with_rows(self.rows.iter().map(cells))),
            Block::Text(
                "An op passes one value; for the Mutex's rivals it is one turn by each of two threads."
                    .to_owned(),
            ),
        ];
        blocks.extend(unlike(&self.rows).map(Block::Text));
        blocks.extend(sharing(&self.rows).into_iter().flatten());
        blocks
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
                "fairness" => row.fairness,
                "peer_fairness" => row.peer_fairness,
                "turns_in_a_row" => row.turns_in_a_row,
                "peer_turns_in_a_row" => row.peer_turns_in_a_row,
                "cpu_share" => row.cpu_share,
                "peer_cpu_share" => row.peer_cpu_share,
            ]
        }))
    }
}

#[cfg(test)]
mod tests {
    use crate::report::{Body, Report};

    #[test]
    fn a_win_over_a_peer_that_sleeps_is_not_counted_among_the_wins() {
        let mut report = Report::open("tests/saved/schema-1/sites.json").unwrap();
        let Body::Sites(sites) = &mut report.body else { panic!("the file is from sites") };
        sites.rows.truncate(1);
        let row = &mut sites.rows[0];
        row.peer_ratio = 0.02;
        row.peer_ratio_interval = [0.01, 0.03];
        row.cpu_share = Some(1.0);
        row.peer_cpu_share = Some(0.4);
        let [finding] = &report.findings()[..] else { panic!("{:?}", report.findings()) };
        assert!(
            finding.starts_with("Not like for like") && finding.contains("sleeps where the site spins (40%"),
            "{finding}"
        );
    }
}
