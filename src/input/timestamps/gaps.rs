//! Tells the gaps between events from the times of events.

use super::signs::{FEWEST, names_gaps, rises_and_falls};
use crate::input::names::{Column, is_usual};
use crate::input::reading::{Reading, choose};
use crate::input::time::HOUR;
use crate::{Error, Result};

const SECOND: i64 = HOUR / 3600;

/// Whether values gather around a level or a few. Shuffled times spread over their whole range.
fn gather(nanos: &[i64]) -> bool {
    let mut sorted: Vec<i64> = nanos.iter().copied().step_by(nanos.len() / 1000 + 1).collect();
    sorted.sort_unstable();
    let [least, low, high, most] = [0, 1, 3, 4].map(|quarter| sorted[(sorted.len() - 1) * quarter / 4]);
    let range = most - least;
    // Fine readings of a clock that has run for minutes fill a narrow range evenly.
    let fills_evenly = 5 * i128::from(high - low) > 2 * i128::from(range)
        && least >= 100 * SECOND
        && sorted.iter().any(|value| value % SECOND != 0);
    let is_narrow = (least / 100..least).contains(&range) && !fills_evenly;
    let runs: Vec<&[i64]> = sorted.chunk_by(|a, b| b - a < range / 50).collect();
    let are_tight = runs.iter().map(|run| run[run.len() - 1] - run[0]).sum::<i64>() < range / 4;
    // Frames that miss a refresh take two or three times as long.
    let has_levels = are_tight && runs.len() <= 3;
    (high - low < range / 4 || is_narrow || has_levels) && !(are_tight && are_bursts(&sorted, &runs))
}

/// Whether sorted values form several `runs` of different values, as the times of bursts do.
fn are_bursts(sorted: &[i64], runs: &[&[i64]]) -> bool {
    let repeats = sorted.windows(2).filter(|pair| pair[0] == pair[1]).count();
    runs.iter().filter(|run| run.len() >= 3).count() >= 3
        && runs.iter().all(|run| 2 * run.len() <= sorted.len())
        && 10 * repeats <= sorted.len()
}

/// Whether the offsets `nanos`, in file order and under `name`, are gaps; and what is left in doubt.
pub(super) fn weigh(nanos: &[i64], name: &str) -> Result<(bool, Option<String>)> {
    let (rises, falls) = rises_and_falls(nanos);
    let is_named = names_gaps(name);
    let is_ordered = rises + falls > 0 && rises.min(falls) * 4 <= rises.max(falls);
    // Gaps that seldom change look ordered, but keep coming back to one value.
    let is_ordered = is_ordered && (rises.min(falls) == 0 || nanos.first() != nanos.last());
    if nanos.len() < 2 || !is_named && (is_ordered || rises + falls == 0) {
        return Ok((false, None));
    }
    let is_usual = Column::Time.names().iter().any(|usual| is_usual(name, usual));
    let has_shape = nanos.len() >= FEWEST;
    let times = Reading {
        value: false,
        words: "the times of events, in any order".to_owned(),
        flag: "--clock elapsed".to_owned(),
        evidence: 1 + i32::from(is_usual) + 2 * i32::from(is_ordered && has_shape),
    };
    let gaps = Reading {
        value: true,
        words: "the gaps between events".to_owned(),
        flag: "--gaps".to_owned(),
        evidence: if is_named { 2 } else { i32::from(has_shape && gather(nanos)) },
    };
    let are_gaps =
        choose("what values that rise and fall are", vec![gaps, times])?.is_some_and(|best| best.value);
    let doubt = if are_gaps {
        "By their name the values were read as gaps, as with --gaps: if they are times, pass --clock elapsed."
    } else if is_ordered {
        "The values keep rising, and were read as times: if they are the gaps between events, pass --gaps."
    } else {
        "The values rise and fall, and were sorted as times: if they are the gaps between events, pass --gaps."
    };
    Ok((are_gaps, Some(doubt.to_owned())))
}

/// A warning if sorted dates, most of them under an hour apart, leap by a year or more.
pub(super) fn leap(nanos: &[i64]) -> Option<String> {
    let gaps = || nanos.windows(2).map(|pair| pair[1].saturating_sub(pair[0]));
    let days = gaps().max()? / (24 * HOUR);
    (days >= 360 && 2 * gaps().filter(|&gap| gap < HOUR).count() > nanos.len()).then(|| {
        format!("The dates leap by {days} days: one may be stray, or a two-digit year may stand first.")
    })
}

/// A warning if times that otherwise rise, in file order, fall back by most of their range.
pub(super) fn restart(nanos: &[i64]) -> Option<String> {
    let range = nanos.iter().max()?.abs_diff(*nanos.iter().min()?);
    let (rises, falls) = rises_and_falls(nanos);
    let event =
        nanos.windows(2).position(|pair| pair[1] < pair[0] && pair[0].abs_diff(pair[1]) > range / 2)? + 2;
    (rises >= FEWEST && 4 * falls <= rises).then(|| {
        format!("The times fall back at event {event}, and were sorted: if a run or a counter begins again there, split the file.")
    })
}

/// A warning if most of the sorted times equal the one before.
pub(super) fn coarseness(nanos: &[i64]) -> Option<String> {
    let repeats = nanos.windows(2).filter(|pair| pair[0] == pair[1]).count();
    (repeats >= FEWEST && 2 * repeats > nanos.len()).then(|| {
        format!(
            "{repeats} of {} events have the time of the one before, and are replayed in bursts: the clock may be too coarse to show their gaps.",
            nanos.len()
        )
    })
}

/// Turns gaps into the times of one more event, from 0.
pub(super) fn add_up(nanos: &mut Vec<i64>) -> Result<()> {
    let mut sum = 0i64;
    for value in nanos.iter_mut() {
        let gap = std::mem::replace(value, sum);
        sum = sum.checked_add(gap).ok_or_else(|| {
            Error::Input("its gaps add up to over 292 years; give a finer --time-unit".into())
        })?;
    }
    nanos.push(sum);
    Ok(())
}
