//! Finds the columns that tell a table's curves apart.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::header::Header;
use crate::input::cell::heading;
use crate::input::sheet::Row;
use crate::report::read::format::CurveColumn;
use crate::report::read::words::{has_any, words};

pub(super) const MOST_SERIES: usize = 100;

/// The columns that always name a series. A sweep's CSV has the first three.
const NAMES: [&str; 7] = ["workload", "lock", "wait", "series", "name", "benchmark", "system"];
/// Words for what an experimenter sets.
const SETTINGS: [&str; 13] = [
    "schedule",
    "policy",
    "strategy",
    "size",
    "n",
    "param",
    "mode",
    "algorithm",
    "impl",
    "implementation",
    "variant",
    "method",
    "type",
];
/// Words for what counts the repeats of one measurement.
const REPEATS: [&str; 12] = [
    "run",
    "rep",
    "repeat",
    "repetition",
    "trial",
    "iter",
    "iteration",
    "round",
    "sample",
    "seed",
    "attempt",
    "fork",
];
/// Curves that typically lie further apart than this factor are not repeats of one.
const APART: f64 = 1.25;

/// The columns that name the series, and a warning for each that might.
#[derive(Default)]
pub(super) struct Keys {
    pub(super) columns: Vec<usize>,
    pub(super) warnings: Vec<String>,
}

/// A cell as a name: any run of spaces, of whatever kind, is one space.
pub(super) fn name(row: &Row, column: usize) -> String {
    row.cell(column).split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) fn is_usual(text: &str) -> bool {
    NAMES.contains(&heading(text).as_str())
}

/// Each row's value in a column, as a small number; `None` if there are too many values for series.
fn levels(rows: &[Row], column: usize) -> Option<Vec<usize>> {
    let mut seen = HashMap::new();
    let mut levels = Vec::new();
    for row in rows {
        let next = seen.len();
        levels.push(*seen.entry(name(row, column)).or_insert(next));
        if seen.len() > MOST_SERIES {
            return None;
        }
    }
    Some(levels)
}

/// Parts each group by `levels`.
fn part(groups: &mut [usize], levels: &[usize]) {
    let mut seen = HashMap::new();
    for (group, level) in groups.iter_mut().zip(levels) {
        let next = seen.len();
        *group = *seen.entry((*group, *level)).or_insert(next);
    }
}

/// The typical factor between the curves into which `levels` would part the groups. `None` unless they are
/// curves, each over several thread counts, and share those counts.
fn distance(groups: &[usize], levels: &[usize], threads: &[f64], rates: &[f64]) -> Option<f64> {
    let mut sums: HashMap<(usize, u64), BTreeMap<usize, (f64, f64)>> = HashMap::new();
    let mut counts: HashMap<(usize, usize), HashSet<u64>> = HashMap::new();
    for (row, (&group, &level)) in groups.iter().zip(levels).enumerate() {
        let (sum, count) = sums.entry((group, threads[row].to_bits())).or_default().entry(level).or_default();
        *sum += rates[row];
        *count += 1.0;
        counts.entry((group, level)).or_default().insert(threads[row].to_bits());
    }
    let mut factors = Vec::new();
    for point in sums.values().filter(|point| point.len() > 1) {
        let means = || point.values().map(|(sum, count)| sum / count);
        factors.push(means().fold(0.0, f64::max) / means().fold(f64::INFINITY, f64::min));
    }
    // A measured figure that happens to recur does so at few of the thread counts.
    let points: usize = counts.values().map(HashSet::len).sum();
    let all_counts: HashSet<u64> = sums.keys().map(|(_, threads)| *threads).collect();
    let are_curves = points >= counts.len() * all_counts.len().div_ceil(2).clamp(2, 3)
        || counts.values().filter(|counts| counts.len() == all_counts.len().max(2)).count() > 1;
    factors.sort_by(f64::total_cmp);
    factors.get(factors.len() / 2).copied().filter(|_| are_curves)
}

/// The keys among the columns that are not `used`, given each row's threads and throughput.
pub(super) fn find(header: &Header, rows: &[Row], used: &[usize], threads: &[f64], rates: &[f64]) -> Keys {
    let mut keys = Keys::default();
    let mut groups = vec![0; rows.len()];
    for usual in NAMES {
        // Beside "user", "system" is a CPU time.
        let is_time = usual == "system" && header.column("user").is_some();
        if let Some(column) = header.column(usual).filter(|column| !used.contains(column) && !is_time) {
            keys.columns.push(column);
            part(&mut groups, &levels(rows, column).unwrap_or_default());
        }
    }
    let is_setting = |column: usize| has_any(&words(&header.headings[column]), &SETTINGS);
    let mut others: Vec<usize> =
        (0..header.headings.len()).filter(|at| !used.contains(at) && !keys.columns.contains(at)).collect();
    others.sort_by_key(|&column| !is_setting(column));
    let mut doubtful = Vec::new();
    for column in others {
        if !is_setting(column) && has_any(&words(&header.headings[column]), &REPEATS) {
            continue;
        }
        let Some(levels) = levels(rows, column).filter(|levels| levels.iter().any(|&level| level > 0)) else {
            continue;
        };
        match distance(&groups, &levels, threads, rates) {
            // "n" may as well number the repeats.
            Some(factor)
                if factor > APART || is_setting(column) && heading(&header.headings[column]) != "n" =>
            {
                keys.columns.push(column);
                part(&mut groups, &levels);
            }
            Some(_) => doubtful.push((column, levels)),
            None if is_setting(column) => doubtful.push((column, levels)),
            None => {}
        }
    }
    for (column, levels) in doubtful {
        let mut parted = groups.clone();
        part(&mut parted, &levels);
        // Parts with one thread count each would be no curves.
        let points: HashSet<(usize, u64)> =
            parted.iter().zip(threads).map(|(&part, count)| (part, count.to_bits())).collect();
        let parts = parted.iter().collect::<HashSet<_>>().len();
        if parted != groups && points.len() > parts && parts <= MOST_SERIES {
            let flags =
                keys.columns.iter().chain([&column]).map(|&key| header.flag(CurveColumn::Series, key));
            keys.warnings.push(format!(
                "Rows that differ in {} were fitted as one curve: if it tells curves apart, give {}.",
                header.words(column),
                flags.collect::<Vec<_>>().join(" ")
            ));
        }
    }
    keys
}
