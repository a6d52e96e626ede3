//! Chooses where a trace's times are, or else asks with flags that were tried on its first lines.

use super::signs::ENOUGH;
use super::{Layout, Place, Timestamps};
use crate::Result;
use crate::input::columns::chosen;
use crate::input::format::LogFormat;
use crate::input::names::Column;
use crate::input::reading::{Reading, ask_tried, choose, leading};
use crate::input::sheet::{SPACES, Sheet};

const QUESTION: &str = "where the times are";

fn is_asked(format: &LogFormat) -> bool {
    chosen(format, Column::Time).is_some_and(|name| !name.is_empty())
}

/// The readings of the best ways to split the lines: those with names, the likeliest times, and the finest.
pub(super) fn pool(splittings: Vec<Vec<Reading<Layout>>>, format: &LogFormat) -> Vec<Reading<Layout>> {
    let merit = |Reading { value, evidence, .. }: &Reading<Layout>| {
        let is_table = matches!(value.place, Place::Column) && value.header.delimiter != SPACES;
        let is_named = value.header.has_names && (is_table || *evidence > 0);
        (is_named, evidence + i32::from(is_table), value.sample.changes())
    };
    let mut best = leading(splittings, |readings| readings.iter().map(merit).max()).into_iter();
    let mut pool = best.next().unwrap_or_default();
    for reading in best.flatten().filter(|_| !is_asked(format)) {
        // No flag could part two that tie under the same one.
        let repeats = |known: &Reading<Layout>| {
            known.value.sample.values == reading.value.sample.values
                || known.flag == reading.flag && known.evidence >= reading.evidence
        };
        if !pool.iter().any(repeats) {
            pool.push(reading);
        }
    }
    pool
}

/// The reading that holds the times, unless another has as much evidence, or none has enough.
pub(super) fn choose_times(
    mut readings: Vec<Reading<Layout>>,
    sheet: &Sheet<'_>,
    format: &LogFormat,
) -> Result<Option<Reading<Layout>>> {
    let has_enough = readings.iter().any(|reading| reading.evidence >= ENOUGH);
    if has_enough {
        readings = leading(readings, |reading| reading.evidence);
    } else {
        readings.retain(|reading| reading.value.sample.values.len() > 1);
    }
    if has_enough && readings.len() == 1 || is_asked(format) || readings.is_empty() {
        return choose(QUESTION, readings);
    }
    let head = sheet.head();
    let read_head = |layout: &Layout, gaps: bool| {
        let mut format = LogFormat { encoding: None, gaps, ..format.clone() };
        format.columns.push((Column::Time, (layout.header.place(Column::Time).unwrap_or(0) + 1).to_string()));
        Timestamps::read(&head[..], &format).map(|times| times.nanos)
    };
    if has_enough {
        // One instant written in several ways leaves nothing to choose.
        let times = |reading: &Reading<Layout>| read_head(&reading.value, format.gaps).ok();
        let first = times(&readings[0]);
        if first.is_some() && readings[1..].iter().all(|other| times(other) == first) {
            return Ok(readings.into_iter().next());
        }
    }
    Err(ask_tried(QUESTION, readings, |reading| {
        let sample = &reading.value.sample;
        let are_gaps = sample.are_numbers && !sample.look_like_times && !sample.is_rising();
        let adds_gaps = are_gaps && !format.gaps && format.clock.is_none();
        if adds_gaps {
            reading.flag += " --gaps";
        }
        read_head(&reading.value, format.gaps || adds_gaps).map(drop)
    }))
}
