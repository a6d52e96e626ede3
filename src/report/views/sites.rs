//! The sites beside their peers.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};

use super::{Records, View};
use crate::machine::Machine;
use crate::measure::{SiteResults, SiteRow};
use crate::report::chart::Plot;
use crate::report::page::{Block, Table, record};
use crate::report::text::{listing, place};
use crate::report::units::{MISSING, count, interval, time};

/// "2.31 × faster", "1.40 × slower", or that the samples cannot tell.
pub(in crate::report) fn verdict(row: &SiteRow) -> String {
    match row.peer_ratio_interval {
        [_, high] if high < 1.0 => format!("{} × faster", count(1.0 / row.peer_ratio)),
        [low, _] if low > 1.0 => format!("{} × slower", count(row.peer_ratio)),
        _ => "too close to call".to_owned(),
    }
}

/// A side sleeps where the other does not if it does so this often, and this many times as often as the
/// other. CPU time cannot show it, because other load lowers that too.
const MANY_SLEEPS_PER_SEC: f64 = 2e3;
const UNLIKE_SLEEPS: f64 = 10.0;

/// What differs, if one side slept and the other did not.
fn difference(row: &SiteRow) -> Option<String> {
    let (own, peers) = row.sleeps_per_sec.zip(row.peer_sleeps_per_sec)?;
    let outsleeps = |one: f64, other: f64| one > MANY_SLEEPS_PER_SEC.max(UNLIKE_SLEEPS * other);
    let what = if outsleeps(peers, own) {
        "which sleeps where the site stays awake"
    } else if outsleeps(own, peers) {
        "which stays awake where the site sleeps"
    } else {
        return None;
    };
    Some(format!("{what} ({:.0} sleeps a millisecond against the site's {:.0})", peers / 1e3, own / 1e3))
}

/// The rows in which the two sides waited differently.
fn unlike<'a>(rows: impl Iterator<Item = &'a SiteRow>) -> Option<String> {
    let mut each = Vec::new();
    for row in rows {
        if let Some(difference) = difference(row) {
            each.push(format!("{} is {} beside {}, {difference}", row.label(), verdict(row), row.peer));
        }
    }
    (!each.is_empty())
        .then(|| format!("Not like for like, since the ways of waiting differ: {}.", each.join("; ")))
}

/// A dot for each site's time, and one for its peer's.
fn plot(rows: &[SiteRow]) -> Plot {
    let waits: HashSet<_> = rows.iter().filter_map(|row| row.wait.as_ref()).collect();
    let name = |row: &SiteRow| match &row.wait {
        Some(wait) if waits.len() > 1 => format!("{} with {wait}", row.site),
        _ => row.site.to_string(),
    };
    let dots = rows.iter().map(|row| (name(row), vec![row.ns_per_op, row.peer_ns_per_op]));
    Plot::Dots { series: vec!["site", "peer"], rows: dots.collect(), floor: None }
}

/// Each row beside its peer.
fn table(rows: &[SiteRow]) -> Table {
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
    Table::new(columns).with_rows(rows.iter().map(cells))
}

/// The rows of requests and answers, if any was measured.
fn requests(rows: &[SiteRow]) -> Vec<Block> {
    if rows.is_empty() {
        return Vec::new();
    }
    let mut sites = IndexMap::<usize, IndexSet<&str>>::new();
    for row in rows {
        sites.entry(row.requests.unwrap_or(1)).or_default().insert(row.site.name());
    }
    let counts: Vec<String> =
        sites.iter().map(|(count, names)| format!("{count} for {}", listing(names))).collect();
    vec![
        Block::Heading("Requests and answers".to_owned()),
        plot(rows).titled("sites-requests", "Time a round of requests and answers"),
        Block::Table(table(rows)),
        Block::Text(format!(
            "An op sends requests through one site, and then reads all their answers from another: {}.",
            counts.join("; ")
        )),
    ]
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
            let rows =
                self.all_rows().filter(|row| is_among(&row.peer_ratio_interval) && difference(row).is_none());
            let each: Vec<_> =
                rows.map(|row| format!("{} is {} than {}", row.label(), verdict(row), row.peer)).collect();
            (!each.is_empty()).then(|| format!("{opening}: {}.", each.join("; ")))
        };
        let wins = finding(
            "Sites that beat their std or crossbeam equivalent, each waiting in its own way",
            |[_, high]| *high < 1.0,
        );
        let losses = finding("Sites that lose to their equivalent", |[low, _]| *low > 1.0);
        [wins, losses, unlike(self.all_rows())].into_iter().flatten().collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let verified = if self.all_rows().all(|row| row.verified) { "all verified" } else { "NOT verified" };
        let mut blocks = vec![
            Block::Heading(format!("Sites on {}, {verified}", place(&self.cpus, self.pinned))),
            plot(&self.rows).titled("sites", "Time an operation"),
            Block::Table(table(&self.rows)),
            Block::Text(
                "An op passes one value of a stream; for the Mutex's rivals it is one turn by each of two threads."
                    .to_owned(),
            ),
        ];
        blocks.extend(requests(&self.request_rows));
        blocks.extend(unlike(self.all_rows()).map(Block::Text));
        blocks.extend(sharing(&self.rows).into_iter().flatten());
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            let round =
                self.request_rows.iter().find(|other| (other.site, &other.wait) == (row.site, &row.wait));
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
                "sleeps_per_sec" => row.sleeps_per_sec,
                "peer_sleeps_per_sec" => row.peer_sleeps_per_sec,
                "requests" => round.and_then(|round| round.requests),
                "ns_per_round" => round.map(|round| round.ns_per_op.median),
                "ns_per_round_low" => round.map(|round| round.ns_per_op.low),
                "ns_per_round_high" => round.map(|round| round.ns_per_op.high),
                "peer_ns_per_round" => round.map(|round| round.peer_ns_per_op.median),
                "round_peer_ratio" => round.map(|round| round.peer_ratio),
            ]
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::{Body, Report};

    /// One site that is 50 times as quick as its peer in a stream.
    fn a_win() -> SiteResults {
        let report = Report::open("tests/saved/schema-1/sites.json").unwrap();
        let Body::Sites(mut sites) = report.body else { panic!("the file is from sites") };
        sites.rows.truncate(1);
        sites.rows[0].peer_ratio = 0.02;
        sites.rows[0].peer_ratio_interval = [0.01, 0.03];
        sites
    }

    #[test]
    fn only_counted_sleeps_set_a_win_apart_as_not_like_for_like() {
        let finding = |own: Option<f64>, peers: Option<f64>| {
            let mut sites = a_win();
            let row = &mut sites.rows[0];
            row.cpu_share = Some(0.9);
            row.peer_cpu_share = Some(0.4);
            row.sleeps_per_sec = own;
            row.peer_sleeps_per_sec = peers;
            sites.findings().concat()
        };
        let unlike = finding(Some(0.0), Some(40e3));
        assert!(unlike.starts_with("Not like for like") && unlike.contains("awake (40 sleeps"), "{unlike}");
        assert!(finding(Some(40e3), Some(0.0)).contains("where the site sleeps"));
        for (own, peers) in [(None, None), (Some(0.0), Some(100.0)), (Some(30e3), Some(40e3))] {
            let alike = finding(own, peers);
            assert!(alike.starts_with("Sites that beat") && !alike.contains("sleeps"), "{alike}");
        }
    }

    #[test]
    fn a_loss_in_requests_stands_beside_a_win_in_a_stream() {
        let mut sites = a_win();
        let row = sites.rows[0].clone();
        sites.request_rows =
            vec![SiteRow { requests: Some(3), peer_ratio: 2.0, peer_ratio_interval: [1.9, 2.1], ..row }];
        let [win, loss] = &sites.findings()[..] else { panic!("{:?}", sites.findings()) };
        assert!(win.contains("faster") && !win.contains("requests"), "{win}");
        assert!(loss.contains("(3 requests at a time) is 2.00 × slower"), "{loss}");
    }
}
