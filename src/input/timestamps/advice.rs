//! Chooses where a trace's times are, or else asks with flags that were tried on its first lines.

use super::signs::ENOUGH;
use super::{Layout, Timestamps};
use crate::Result;
use crate::input::columns::chosen;
use crate::input::format::LogFormat;
use crate::input::names::Column;
use crate::input::reading::{Reading, ask_tried, choose};
use crate::input::sheet::Sheet;

const QUESTION: &str = "where the times are";

/// The reading that holds the times, unless another has as much evidence, or none has enough.
pub(super) fn choose_times(
    mut readings: Vec<Reading<Layout>>,
    sheet: &Sheet<'_>,
    format: &LogFormat,
) -> Result<Option<Reading<Layout>>> {
    let most = readings.iter().map(|reading| reading.evidence).max().unwrap_or(0);
    if most >= ENOUGH {
        readings.retain(|reading| reading.evidence == most);
    } else {
        readings.retain(|reading| reading.value.sample.values.len() > 1);
    }
    let is_settled = most >= ENOUGH && readings.len() == 1;
    let is_asked = chosen(format, Column::Time).is_some_and(|name| !name.is_empty());
    if is_settled || is_asked || readings.is_empty() {
        return choose(QUESTION, readings);
    }
    let head = sheet.head();
    Err(ask_tried(QUESTION, readings, |reading| {
        let Layout { header, sample, .. } = &reading.value;
        let mut format = LogFormat { encoding: None, ..format.clone() };
        format.columns.push((Column::Time, (header.place(Column::Time).unwrap_or(0) + 1).to_string()));
        let are_gaps = sample.are_numbers && !sample.look_like_times && !sample.is_rising();
        if are_gaps && !format.gaps && format.clock.is_none() {
            format.gaps = true;
            reading.flag += " --gaps";
        }
        Timestamps::read(&head[..], &format).map(drop)
    }))
}
