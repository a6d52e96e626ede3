//! What sharing costs, and which lock to use, in sentences.

use std::collections::BTreeMap;

use crate::measure::{SweepResults, SweepRow};
use crate::report::text::{counted, listing};
use crate::report::units::{count, figure, percent, time};

/// Under this index, or this share of the busiest thread's turns, a lock starves a thread. The index
/// alone hardly notices one thread among many.
const LEAST_FAIRNESS: f64 = 0.9;
const LEAST_SHARE: f64 = 0.25;

/// How long an operation takes as one thread sees it.
fn each(row: &SweepRow) -> String {
    time(row.ns_per_op.median * row.threads as f64)
}

pub(super) fn sharing(results: &SweepResults) -> Vec<String> {
    let apart = |name: &'static str| {
        results.rows.iter().filter(move |row| row.workload == name && row.has_own_cpus())
    };
    let widest = |name| apart(name).filter(|row| row.threads > 1).max_by_key(|row| row.threads);
    // Without the baseline at that count, the workload's own single thread shares with nobody either.
    let against = |row: &SweepRow, name| {
        let private = apart("private").find(|private| private.threads == row.threads);
        let (base, words) = private
            .map(|base| (base, "on a line of its own"))
            .or_else(|| apart(name).find(|own| own.threads == 1).map(|base| (base, "of one thread alone")))?;
        let scale = row.threads as f64 / base.threads as f64;
        Some(match row.ns_per_op.low * scale > base.ns_per_op.high {
            true => format!(
                ", {} × the {} {words}",
                figure(scale * row.ns_per_op.median / base.ns_per_op.median),
                each(base)
            ),
            false => format!(", not clearly more than the {} {words}", each(base)),
        })
    };
    let cost = |name, what: &str| {
        let row = widest(name)?;
        let retries = row.retries_per_op.map(|retries| format!(", with {} retries each", figure(retries)));
        let details = against(row, name).into_iter().chain(retries).collect::<String>();
        Some(format!("At {} threads, {what} takes each thread {}{details}.", row.threads, each(row)))
    };
    let readers = widest("readers").and_then(|row| {
        let readers = counted(row.threads - 1, "reader");
        let write = time(1e9 / row.writes_per_sec?);
        Some(format!(
            "With {readers} on its line a write takes {write}, and {} reads are made a second.",
            count(row.ops_per_sec)
        ))
    });
    let costs = [
        cost("counter", "adding to a shared counter"),
        cost("cas", "adding by compare-and-swap"),
        cost("false-sharing", "adding to a falsely shared counter"),
        readers,
    ];
    costs.into_iter().flatten().collect()
}

/// A thread's share of the busiest one's turns.
fn least_share(row: &SweepRow) -> f64 {
    row.slowest_thread_ops_per_sec / row.fastest_thread_ops_per_sec
}

pub(super) fn starves(row: &SweepRow) -> bool {
    row.fairness.is_some_and(|fairness| fairness < LEAST_FAIRNESS) || least_share(row) < LEAST_SHARE
}

/// The lock's name, with its strategy if the sweep has several.
pub(super) fn lock_name(row: &SweepRow, results: &SweepResults) -> String {
    let lock = row.lock.as_deref().unwrap_or_default();
    let has_rival = |other: &SweepRow| other.lock == row.lock && other.wait != row.wait;
    match &row.wait {
        Some(wait) if results.rows.iter().any(has_rival) => format!("{lock}/{wait}"),
        _ => lock.to_owned(),
    }
}

/// The locks' rows at each count, fastest first.
pub(super) fn locks_by_count(results: &SweepResults) -> BTreeMap<usize, Vec<&SweepRow>> {
    let mut counts = BTreeMap::<_, Vec<&SweepRow>>::new();
    for row in results.rows.iter().filter(|row| row.lock.is_some()) {
        counts.entry(row.threads).or_default().push(row);
    }
    for rows in counts.values_mut() {
        rows.sort_by(|a, b| b.ops_per_sec.total_cmp(&a.ops_per_sec));
    }
    counts
}

/// Counts in a row at which the same locks lead.
struct Stretch {
    counts: [usize; 2],
    leaders: Vec<String>,
    is_crowded: bool,
}

impl Stretch {
    fn describe(&self, locks: usize) -> String {
        let counts = match self.counts {
            [first, last] if first == last => counted(first, "thread"),
            [first, last] => format!("{first} to {last} threads"),
        };
        let leaders = match self.leaders.len() {
            0 => "none, as all starve threads".to_owned(),
            tied if tied == locks => "no clear choice".to_owned(),
            _ => self.leaders.join(" or "),
        };
        format!("at {counts}{}, {leaders}", if self.is_crowded { " sharing CPUs" } else { "" })
    }
}

pub(super) fn locks(results: &SweepResults) -> Vec<String> {
    let mut counts = locks_by_count(results);
    // Without a lock that the quota stalled, the rest could not be called the fastest.
    counts.retain(|_, rows| !rows.iter().any(|row| row.is_throttled()));
    let name = |row: &SweepRow| lock_name(row, results);
    let mut stretches = Vec::<Stretch>::new();
    let mut unfair_wins = Vec::new();
    for (&threads, rows) in counts.iter().filter(|(_, rows)| rows.len() > 1) {
        let fair: Vec<&SweepRow> = rows.iter().copied().filter(|row| !starves(row)).collect();
        let ties = fair.iter().filter(|row| row.ns_per_op.low <= fair[0].ns_per_op.high);
        let (leaders, is_crowded): (Vec<String>, _) =
            (ties.map(|row| name(row)).collect(), rows[0].oversubscribed);
        let goes_on = |last: &&mut Stretch| {
            let shares_leader = last.leaders.iter().any(|leader| leaders.contains(leader));
            last.is_crowded == is_crowded && (shares_leader || last.leaders == leaders)
        };
        match stretches.last_mut().filter(goes_on) {
            Some(last) => {
                last.counts[1] = threads;
                last.leaders.retain(|leader| leaders.contains(leader));
            }
            None => stretches.push(Stretch { counts: [threads; 2], leaders, is_crowded }),
        }
        unfair_wins.extend(Some(rows[0]).filter(|row| starves(row)));
    }

    let mut findings = Vec::new();
    if let Some(locks) = counts.values().map(Vec::len).max().filter(|_| !stretches.is_empty()) {
        let stretches: Vec<String> = stretches.iter().map(|stretch| stretch.describe(locks)).collect();
        findings.push(format!("The fastest lock that starves no thread: {}.", stretches.join("; ")));
    }
    if let Some(worst) = unfair_wins.iter().min_by(|a, b| least_share(a).total_cmp(&least_share(b))) {
        findings.push(format!(
            "At {} threads the highest throughput is that of a lock that starves threads: at {}, {} gave one thread {} \
             of another's turns (fairness {:.2}).",
            listing(unfair_wins.iter().map(|row| row.threads.to_string())),
            worst.threads,
            name(worst),
            percent(least_share(worst)),
            worst.fairness.unwrap_or(0.0)
        ));
    }
    findings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Estimate;
    use crate::report::{Body, Report};

    #[test]
    fn a_lock_that_starves_one_thread_of_many_is_not_advised_and_ties_are_named() {
        let Body::Sweep(mut results) = Report::open("tests/saved/schema-1/sweep.json").unwrap().body else {
            panic!()
        };
        let template = results.rows[0].clone();
        let row = |(lock, threads, nanos, slowest): (&str, usize, f64, f64)| SweepRow {
            lock: Some(lock.into()),
            threads,
            oversubscribed: false,
            ops_per_sec: 1e9 / nanos,
            ns_per_op: Estimate { median: nanos, low: nanos - 2.0, high: nanos + 2.0 },
            fairness: Some(0.98),
            slowest_thread_ops_per_sec: slowest,
            fastest_thread_ops_per_sec: 100.0,
            ..template.clone()
        };
        let few = [("tas", 2, 20.0, 90.0), ("ticket", 2, 23.0, 99.0), ("mcs", 2, 40.0, 99.0)];
        let many = [("tas", 64, 30.0, 1.0), ("ticket", 64, 400.0, 99.0), ("mcs", 64, 90.0, 99.0)];
        results.rows = few.into_iter().chain(many).map(row).collect();
        let findings = locks(&results);
        assert!(findings[0].ends_with("at 2 threads, tas or ticket; at 64 threads, mcs."), "{findings:?}");
        assert!(findings[1].contains("tas gave one thread 1.0%"), "{findings:?}");

        results.rows[5].throttled_samples = results.rows[5].samples;
        assert_eq!(
            locks(&results),
            ["The fastest lock that starves no thread: at 2 threads, tas or ticket."]
        );
    }
}
