//! Runs that did different amounts of work, so that neither a count nor a time alone is their throughput.

use super::columns::{Measure, are_alike, figures, is_duration, varies};
use super::header::Header;
use crate::Result;
use crate::input::reading::{Reading, choose};
use crate::input::sheet::Row;
use crate::report::read::format::CurveColumn;
use crate::report::read::words::{has_any, words};

/// Words for work that is counted.
const COUNTS: [&str; 7] = ["ops", "operations", "requests", "transactions", "messages", "items", "work"];
/// Words for what work may grow with, though not always in step.
const SIZES: [&str; 6] = ["size", "n", "iterations", "elements", "points", "cells"];

/// Whether most figures are within `share` of the one before.
pub(super) fn is_level(figures: impl Iterator<Item = f64>, share: f64) -> bool {
    let figures: Vec<f64> = figures.collect();
    let alike = figures.windows(2).filter(|pair| (pair[1] / pair[0] - 1.0).abs() <= share).count();
    3 * alike >= 2 * figures.len().saturating_sub(1).max(1)
}

fn is_named(header: &Header, column: usize, names: &[&str]) -> bool {
    let words = words(&header.headings[column]);
    has_any(&words, names) && !has_any(&words, &["per", "s", "sec", "throughput", "rate"])
}

/// `measure`, or else a count or a growing `size` over a time, where the table has both and the count is no rate.
pub(super) fn weigh(
    header: &Header,
    rows: &[Row],
    threads: usize,
    measure: Measure,
    size: Option<usize>,
) -> Result<Measure> {
    let others = || (0..header.headings.len()).filter(|&column| column != threads);
    let is_count = |&column: &usize| is_named(header, column, &COUNTS) && varies(&figures(rows, column));
    let pair = match measure.holds {
        CurveColumn::Seconds => {
            others().filter(|&at| at != measure.column).find(is_count).zip(Some(measure.column))
        }
        _ => {
            let time = others().find(|&at| at != measure.column && is_duration(&header.headings[at]));
            Some(measure.column).filter(is_count).zip(time)
        }
    };
    let Some((work, time)) = pair else {
        let size = size.filter(|_| measure.holds == CurveColumn::Seconds);
        return size.map_or(Ok(measure), |size| weigh_size(header, rows, threads, measure, size));
    };
    let [counts, times, loads] = [work, time, threads].map(|column| figures(rows, column));
    if times.len() != counts.len() || times.contains(&0.0) || counts.iter().any(|count| count.fract() != 0.0)
    {
        return Ok(measure);
    }
    let each = || counts.iter().zip(&loads).map(|(count, load)| count / load);
    let is_set = is_level(each(), 0.0);
    let is_total = has_any(&words(&header.headings[work]), &["total", "num", "count", "completed"]);
    // A rate times a run's time is the fixed work, and times a request's time it is the threads.
    let is_rate = is_level(counts.iter().zip(&times).map(|(count, time)| count * time), 0.05)
        || is_level(each().zip(&times).map(|(count, time)| count * time), 0.05);
    // Work that was set for each series is the same along its curve.
    let repeats = counts.iter().filter(|&count| counts.iter().filter(|other| *other == count).count() > 1);
    let is_setting = 2 * repeats.count() > counts.len();
    let for_alone = 2 * i32::from(are_alike(&times) || is_setting || is_rate && !is_total);
    let for_divided = 3 * i32::from(is_set) + i32::from(is_total);
    alone_or_divided(header, (measure, for_alone), ([work, time], for_divided))
}

/// Runs are scaled weakly if their size keeps step with the threads, and their time does not fall.
fn weigh_size(
    header: &Header,
    rows: &[Row],
    threads: usize,
    measure: Measure,
    size: usize,
) -> Result<Measure> {
    let [sizes, times, loads] = [size, measure.column, threads].map(|column| figures(rows, column));
    let keeps_step = is_level(sizes.iter().zip(&loads).map(|(size, load)| size / load), 0.01);
    let steps = || loads.windows(2).zip(times.windows(2)).filter(|(load, _)| load[1] > load[0]);
    let falls = steps().any(|(_, time)| time[1] < 0.8 * time[0]);
    let for_divided = 2 * i32::from(keeps_step && !falls) + i32::from(are_alike(&times));
    alone_or_divided(header, (measure, 1), ([size, measure.column], for_divided))
}

/// Chooses between a measure, and the columns of work and time; each comes with its evidence.
fn alone_or_divided(header: &Header, alone: (Measure, i32), divided: ([usize; 2], i32)) -> Result<Measure> {
    let ((measure, for_alone), ([work, time], for_divided)) = (alone, divided);
    let alone = Reading {
        value: measure,
        words: format!("{} alone", header.words(measure.column)),
        flag: header.flag(measure.holds, measure.column),
        evidence: for_alone,
    };
    let divided = Reading {
        value: Measure { column: time, holds: CurveColumn::Seconds, work: Some(work) },
        words: format!("{} divided by {}", header.words(work), header.words(time)),
        flag: format!("{} {}", header.flag(CurveColumn::Work, work), header.flag(CurveColumn::Seconds, time)),
        evidence: for_divided,
    };
    Ok(choose("what the throughput is", vec![alone, divided])?.map_or(measure, |best| best.value))
}

/// A column that is not `used`, is named as a size, and grows with the threads.
pub(super) fn growing_size(header: &Header, rows: &[Row], threads: usize, used: &[usize]) -> Option<usize> {
    let loads = figures(rows, threads);
    let grows = |&column: &usize| {
        let sizes = figures(rows, column);
        let steps = || loads.windows(2).zip(sizes.windows(2)).filter(|(load, _)| load[1] > load[0]);
        steps().count() > 0 && steps().all(|(_, size)| size[1] > size[0] && size[0] > 0.0)
    };
    let is_size =
        |&column: &usize| column != threads && !used.contains(&column) && is_named(header, column, &SIZES);
    // MPI's "size" is the count of ranks again.
    (0..header.headings.len()).filter(is_size).filter(grows).find(|&column| figures(rows, column) != loads)
}

/// A warning if runs are compared by their time alone, though a size grows with the threads.
pub(super) fn doubt(header: &Header, rows: &[Row], threads: usize, used: &[usize]) -> Option<String> {
    let size = growing_size(header, rows, threads, used)?;
    Some(format!(
        "The runs were taken to do equal work, but {} grows with the threads: if it measures the work, give {}.",
        header.words(size),
        header.flag(CurveColumn::Work, size)
    ))
}
