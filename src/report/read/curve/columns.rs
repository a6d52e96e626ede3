//! Chooses a curve's column of threads, and the columns of what was measured.

use super::header::Header;
use super::numbers::{figure, nanos};
use super::work::is_level;
use crate::error::require;
use crate::input::cell::heading;
use crate::input::names::is_among;
use crate::input::reading::{Reading, choose, leading, presume};
use crate::input::sheet::Row;
use crate::report::read::format::{CurveColumn, TableFormat};
use crate::report::read::words::{has_any, is_rate, time_unit, words};
use crate::{Error, Result};

/// Words in the columns' headings, the most telling first.
const THREADS: &str = "threads thread concurrency load users vusers clients workers connections processors cores \
    cpus nodes processes procs ranks tasks jobs vus parallelism mpi omp np p n";
const THROUGHPUT: &str =
    "throughput ops_per_sec tput tps qps rps ops rate x iops mops mflops gflops bandwidth score";
const DURATION: [&str; 7] = ["time", "runtime", "walltime", "elapsed", "duration", "wall", "real"];

/// Words for a figure that only goes with the measurement.
const SIDE_FIGURES: [&str; 18] = [
    "std",
    "stdev",
    "stddev",
    "sd",
    "var",
    "err",
    "thread",
    "ci",
    "min",
    "max",
    "low",
    "high",
    "ideal",
    "serial",
    "sequential",
    "cpu",
    "sys",
    "id",
];

/// What one place among the usual names is worth: more than the signs that part equal names.
const STEP: i32 = 8;
/// What any usual name is worth, and what is taken from a column that cannot be the one.
const NAMED: i32 = 40 * STEP;
/// Columns are judged by about this many rows.
const SAMPLE: usize = 500;

/// A column of measurements.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub(super) column: usize,
    /// `Throughput` or `Seconds`.
    pub(super) holds: CurveColumn,
    /// The column of the work done in those seconds.
    pub(super) work: Option<usize>,
}

/// How well a heading matches one of `names`; `None` if it matches none.
fn rank(text: &str, names: &str) -> Option<i32> {
    let whole = heading(text);
    let words = words(text);
    let is_among = |name: &str| whole.split('_').any(|word| word == name) || has_any(&words, &[name]);
    let place =
        names.split_whitespace().position(|name| whole == name || name.len() > 1 && is_among(name))?;
    let is_exact = names.split_whitespace().nth(place) == Some(&whole);
    Some(NAMED - STEP * place as i32 + 2 * i32::from(is_exact))
}

pub(super) fn threads_rank(text: &str) -> Option<i32> {
    let words = words(text);
    let is_per_thread = words.iter().skip_while(|word| *word != "per").any(|word| word == "thread");
    let counted = |word: &String| {
        let thing = word.strip_prefix("num").or(word.strip_prefix('n')).filter(|thing| thing.len() > 3)?;
        Some(rank(thing, THREADS)? - 2)
    };
    // `nworkers` and `numprocs` count what the rest of the word names.
    rank(text, THREADS)
        .max(words.iter().filter_map(counted).max())
        .filter(|_| !is_per_thread && !has_any(&words, &DURATION))
}

pub(super) fn throughput_rank(text: &str) -> Option<i32> {
    let words = words(text);
    let by_unit = is_rate(&words).then_some(NAMED - 20 * STEP);
    let as_ratio = heading(text).replace('_', "").contains("speedup").then_some(NAMED - 30 * STEP);
    let by_name = rank(text, THROUGHPUT).map(|rank| rank + 3 * i32::from(is_rate(&words)));
    by_name
        .or(by_unit)
        .or(as_ratio)
        .filter(|_| !has_any(&words, &["error", "errors", "failure", "miss", "hit"]) && !names_a_time(text))
}

/// Whether a heading is that of a time, whatever else it mentions: `ops_time`, `score (ms)` or `ns per op`.
fn names_a_time(text: &str) -> bool {
    let is_unit = |word: &String| time_unit(std::slice::from_ref(word)).is_some();
    let words = words(text);
    let noun = words.iter().rfind(|word| !is_unit(word));
    let in_brackets = text.rsplit_once(['(', '[']).map(|(_, unit)| heading(unit));
    let is_time = noun.is_some_and(|noun| is_among(noun, "time runtime duration latency"))
        && !has_any(&words, &["per"])
        || in_brackets.as_ref().is_some_and(is_unit) && words != ["ops", "s"]
        || words.windows(2).any(|pair| is_unit(&pair[0]) && pair[1] == "per");
    is_time && !is_rate(&words) && !has_any(&words, &["throughput"])
}

/// Whether a heading is a rate or a score of something that need not be work, as `abort_rate` is.
fn is_vague(text: &str) -> bool {
    let words = words(text);
    let others: Vec<&str> =
        words.iter().map(String::as_str).filter(|word| !["rate", "score"].contains(word)).collect();
    (1..words.len()).contains(&others.len())
        && !is_rate(&words)
        && time_unit(&words).is_none()
        && rank(&others.join("_"), THROUGHPUT).is_none()
}

/// Puts each vague throughput level with the likeliest time, unless it is some work divided by that time.
fn doubt_vague(readings: &mut [Reading<Measure>], header: &Header, rows: &[Row], threads: usize) {
    let times = readings.iter().filter(|one| one.value.holds == CurveColumn::Seconds && one.evidence > STEP);
    let Some((evidence, column)) = times.map(|one| (one.evidence, one.value.column)).max() else { return };
    let [times, loads] = [column, threads].map(|column| figures(rows, column));
    for one in readings.iter_mut().filter(|one| is_vague(&header.headings[one.value.column])) {
        let rates = figures(rows, one.value.column);
        let work = || rates.iter().zip(&times).map(|(rate, time)| rate * time);
        if !is_level(work(), 0.05) && !is_level(work().zip(&loads).map(|(work, load)| work / load), 0.05) {
            one.evidence = one.evidence.min(evidence);
        }
    }
}

/// Whether a heading names the time of a whole run. One request's time, or CPU time, says nothing of throughput.
pub(super) fn is_duration(text: &str) -> bool {
    let words = words(text);
    let is_other =
        has_any(&words, &["per", "latency", "lat", "response", "p50", "p95", "p99", "start", "end", "stamp"]);
    let is_cpu_time = has_any(&words, &["cpu", "user", "sys"]);
    !is_other && !is_cpu_time && (has_any(&words, &DURATION) || time_unit(&words).is_some())
}

/// A column's figures in rows from all over the file; empty unless most of its cells are figures.
pub(super) fn figures(rows: &[Row], column: usize) -> Vec<f64> {
    let sample = rows.iter().step_by(rows.len() / SAMPLE + 1);
    let figures: Vec<f64> = sample
        .clone()
        .map(|row| row.cell(column))
        .filter_map(|cell| nanos(&cell).or(figure(&cell)))
        .collect();
    if 2 * figures.len() >= sample.count() { figures } else { Vec::new() }
}

pub(super) fn varies(figures: &[f64]) -> bool {
    figures.iter().any(|figure| *figure != figures[0])
}

/// Whether all figures are within 5% of the first.
pub(super) fn are_alike(figures: &[f64]) -> bool {
    figures.iter().all(|figure| (figure - figures[0]).abs() <= 0.05 * figures[0].abs())
}

fn side_figure_cost(text: &str) -> i32 {
    if has_any(&words(text), &SIDE_FIGURES) { STEP / 2 } else { 0 }
}

pub(super) fn threads(header: &Header, rows: &[Row], format: &TableFormat, taken: &[usize]) -> Result<usize> {
    let given = header.given(format, CurveColumn::Threads)?;
    require!(given.len() <= 1, "a curve has one column of threads, but --column names {}", given.len());
    if let Some(&column) = given.first() {
        return Ok(column);
    }
    let mut readings = Vec::new();
    let mut is_first = true;
    for (column, text) in header.headings.iter().enumerate().filter(|(column, _)| !taken.contains(column)) {
        let figures = figures(rows, column);
        let are_counts = !figures.is_empty() && figures.iter().all(|count| count.fract() == 0.0);
        let are_large = figures.iter().all(|&count| count == 0.0 || count > 1e4);
        let evidence = match threads_rank(text) {
            // A letter may as well be a size, so it never stands in for a column that does not vary.
            Some(rank) if heading(text).len() == 1 => rank - NAMED,
            Some(rank) if !varies(&figures) || are_large => rank - NAMED,
            Some(rank) if has_any(&words(text), &["min", "max", "id"]) => rank - STEP / 2,
            Some(rank) => rank,
            None if are_counts => {
                -NAMED + i32::from(is_first && header.row.is_none() && header.headings.len() == 2)
            }
            None => continue,
        };
        is_first = false;
        let flag = header.flag(CurveColumn::Threads, column);
        readings.push(Reading { value: column, words: header.words(column), flag, evidence });
    }
    let none = || Error::Input(format!("no column holds counts of threads; {}", header.listed()));
    Ok(choose("which column holds the threads", readings)?.ok_or_else(none)?.value)
}

/// The measurements that the caller named.
pub(super) fn given_measures(header: &Header, format: &TableFormat) -> Result<Vec<Measure>> {
    let mut measures = Vec::new();
    for holds in [CurveColumn::Throughput, CurveColumn::Seconds] {
        measures.extend(header.given(format, holds)?.into_iter().map(|column| Measure {
            column,
            holds,
            work: None,
        }));
    }
    Ok(measures)
}

/// What was measured, and a warning if another column would do as well. With `has_work` it is a run's time.
/// With `has_size`, which grows with the threads, such times may stay level.
pub(super) fn measure(
    header: &Header,
    rows: &[Row],
    threads: usize,
    keys: &[usize],
    has_work: bool,
    has_size: bool,
) -> Result<(Measure, Option<String>)> {
    // Beside "n" a time may belong to a problem's size, and beside clients or a timestamp to a single request.
    let may_time_runs = heading(&header.headings[threads]) != "n"
        && !has_any(&words(&header.headings[threads]), &["clients", "users", "vusers", "vus", "connections"])
        && !header.headings.iter().any(|text| heading(text).contains("timestamp"));
    let mut readings = Vec::new();
    let mut has_average = false;
    for (column, text) in header.headings.iter().enumerate() {
        if column == threads || keys.contains(&column) || text.is_empty() && header.row.is_some() {
            continue;
        }
        let figures = figures(rows, column);
        let rises = figures.len() > 1 && figures.is_sorted_by(|a, b| a < b);
        // A figure that never changes is more likely the work that was set.
        let is_fixed = figures.len() > 1 && !varies(&figures);
        let as_throughput = throughput_rank(text).map(|rank| if is_fixed { STEP } else { rank });
        // Times that only rise may be a clock's, and times that hardly differ were set and not measured.
        let is_clock = rises && (column < threads || figures[0] == 0.0);
        let differs = !are_alike(&figures);
        let as_seconds = (is_duration(text)
            && (has_work || may_time_runs && (differs || has_size) && !is_clock))
            .then(|| {
                let is_plain = words(text).iter().all(|word| is_duration(word));
                NAMED - if is_plain { 25 * STEP } else { 35 * STEP }
            });
        let mut add = |holds: CurveColumn, evidence: i32| {
            let what = if holds == CurveColumn::Seconds { "a run's time" } else { "throughput" };
            let words = format!("{what} in {}", header.words(column));
            let flag = header.flag(holds, column);
            readings.push(Reading { value: Measure { column, holds, work: None }, words, flag, evidence });
        };
        let named = as_throughput.filter(|_| !has_work).map(|rank| (CurveColumn::Throughput, rank));
        if let Some((holds, rank)) = named.or(as_seconds.map(|rank| (CurveColumn::Seconds, rank))) {
            // A mean and a median say the same, so the first will do.
            let is_average =
                !has_average && has_any(&words(text), &["mean", "median", "avg", "average", "total"]);
            has_average |= is_average;
            add(holds, rank - side_figure_cost(text) + i32::from(is_average));
        } else if !figures.is_empty() && figures.iter().all(|figure| *figure >= 0.0) {
            let grows =
                header.row.is_none() && header.headings.len() == 2 && figures.last() > figures.first();
            if !has_work {
                add(CurveColumn::Throughput, i32::from(grows));
            }
            if !figures.contains(&0.0) {
                add(CurveColumn::Seconds, 0);
            }
        }
    }
    let none = || Error::Input(format!("no column holds a throughput or a time; {}", header.listed()));
    doubt_vague(&mut readings, header, rows, threads);
    // Each of several named throughputs makes a true curve, so the first will do.
    let best = leading(readings, |reading| reading.evidence);
    if best.iter().all(|reading| reading.evidence > STEP && reading.value.holds == CurveColumn::Throughput) {
        return presume(best).ok_or_else(none);
    }
    Ok((choose("what was measured", best)?.ok_or_else(none)?.value, None))
}
