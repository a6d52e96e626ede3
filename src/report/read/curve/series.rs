//! Finds the columns that tell a table's curves apart.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::header::Header;
use crate::input::cell::heading;
use crate::input::reading::{Reading, presume};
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
/// Repeats may differ by more than that, but not by this.
const FAR_APART: f64 = 2.0;
/// The evidence that rows are one curve, whatever else differs between them.
const FOR_ONE_CURVE: i32 = 1;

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

/// How the parts into which a column would divide the groups lie to each other.
struct Parts {
    /// The typical factor between them, if they share any count of threads.
    factor: Option<f64>,
    /// Whether they are curves, over most of the counts.
    are_curves: bool,
    /// Whether any has several counts, and there are few enough for series.
    could_be_series: bool,
}

fn parts(groups: &[usize], levels: &[usize], threads: &[f64], rates: &[f64]) -> Parts {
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
    let group_count = counts.keys().map(|(group, _)| group).collect::<HashSet<_>>().len();
    let could_be_series = (group_count + 1..=MOST_SERIES).contains(&counts.len()) && points > counts.len();
    Parts { factor: factors.get(factors.len() / 2).copied(), are_curves, could_be_series }
}

fn names_repeats(name: &str) -> bool {
    let words = words(name);
    has_any(&words, &REPEATS) && !has_any(&words, &SETTINGS)
}

/// Whether a column only numbers or names its rows: it has no figure that skips the one below it.
fn is_numbering(rows: &[Row], column: usize) -> bool {
    let values: BTreeSet<u64> = rows.iter().filter_map(|row| row.cell(column).parse().ok()).collect();
    values.iter().skip(1).all(|value| values.contains(&(value - 1)))
}

/// The evidence that a column tells curves apart, against [`FOR_ONE_CURVE`].
fn evidence(name: &str, holds_words: bool, parts: &Parts) -> i32 {
    let is_setting = has_any(&words(name), &SETTINGS);
    let are_apart = parts.factor.is_some_and(|factor| factor > APART);
    let are_rivals = parts.factor.is_some() && parts.are_curves;
    if names_repeats(name) {
        // `max_iter` or `sample_count` may be the work that was set.
        let is_work = are_rivals && parts.factor.is_some_and(|factor| factor > FAR_APART);
        return FOR_ONE_CURVE + if is_work { 1 } else { -1 };
    }
    // "n" may as well number the repeats.
    if are_rivals && (are_apart || is_setting && heading(name) != "n")
        || holds_words && are_apart && parts.could_be_series
    {
        FOR_ONE_CURVE + 1
    } else {
        FOR_ONE_CURVE - i32::from(!(parts.could_be_series && (are_rivals || is_setting)))
    }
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
    let is_open = |&column: &usize| {
        let counts_repeats = names_repeats(&header.headings[column]) && is_numbering(rows, column);
        !used.contains(&column) && !keys.columns.contains(&column) && !counts_repeats
    };
    let varied = |column| Some((column, levels(rows, column).filter(|levels| levels.contains(&1))?));
    let mut open: Vec<_> = (0..header.headings.len()).filter(is_open).filter_map(varied).collect();
    open.sort_by_key(|(column, _)| !is_setting(*column));
    // Each new key changes what the other columns would part.
    loop {
        let before = open.len();
        keys.warnings.clear();
        open.retain(|(column, levels)| {
            let holds_words = rows.iter().all(|row| row.cell(*column).starts_with(char::is_alphabetic));
            let for_series =
                evidence(&header.headings[*column], holds_words, &parts(&groups, levels, threads, rates));
            let flags = keys.columns.iter().chain([column]).map(|&key| header.flag(CurveColumn::Series, key));
            let as_one = format!("rows that differ in {} as one curve", header.words(*column));
            let (is_key, doubt) = presume(vec![
                Reading::new(false, as_one, "--column series=", FOR_ONE_CURVE),
                Reading::new(true, "a curve each", flags.collect::<Vec<_>>().join(" "), for_series),
            ])
            .unwrap_or_default();
            keys.warnings.extend(doubt);
            if is_key {
                keys.columns.push(*column);
                part(&mut groups, levels);
            }
            !is_key
        });
        if open.len() == before {
            return keys;
        }
    }
}
