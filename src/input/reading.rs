//! Weighs the ways in which a file can be read, and goes on only where the evidence picks one.
//!
//! A reader lists every reading that fits, each with the evidence for it. It never takes the first that
//! parses. The choice is put into words for the user; a tie names the flag for the other side.

use crate::{Error, Result};

/// A tie names no more readings than this.
const MOST_NAMED: usize = 6;
/// No more than this are tried for it.
const MOST_TRIED: usize = 12;

/// One way to read a file, or a part of one.
#[derive(Clone, Debug)]
pub(crate) struct Reading<T> {
    pub(crate) value: T,
    /// What it is, as in `column 2 ("sent")`.
    pub(crate) words: String,
    /// The arguments that would choose it, as in `--column time=2`.
    pub(crate) flag: String,
    /// One point for each sign that speaks for it, and one less for each that speaks against it.
    pub(crate) evidence: i32,
}

impl<T> Reading<T> {
    pub(crate) fn new(value: T, words: impl Into<String>, flag: impl Into<String>, evidence: i32) -> Self {
        Self { value, words: words.into(), flag: flag.into(), evidence }
    }
}

/// The candidates that share the highest merit, in their order.
pub(crate) fn leading<T, M: Ord>(mut candidates: Vec<T>, merit: impl Fn(&T) -> M) -> Vec<T> {
    let most = candidates.iter().map(&merit).max();
    candidates.retain(|candidate| Some(merit(candidate)) == most);
    candidates
}

/// The reading with the most evidence, or `None` if none fits. `question` opens the error for a tie, as in
/// `which column holds the times`.
pub(crate) fn choose<T>(question: &str, readings: Vec<Reading<T>>) -> Result<Option<Reading<T>>> {
    let mut readings = leading(readings, |reading| reading.evidence);
    if readings.len() <= 1 { Ok(readings.pop()) } else { Err(ask(question, &readings)) }
}

/// As [`choose`], where each reading gives a sound result: a tie goes to the first, with a warning that names
/// the second.
pub(crate) fn presume<T>(readings: Vec<Reading<T>>) -> Option<(T, Option<String>)> {
    let mut best = leading(readings, |reading| reading.evidence).into_iter();
    let first = best.next()?;
    let doubt =
        best.next().map(|next| format!("Took {}; give {} for {}.", first.words, next.flag, next.words));
    Some((first.value, doubt))
}

/// The error that leaves the choice to the user.
fn ask<T>(question: &str, readings: &[Reading<T>]) -> Error {
    let option = |reading: &Reading<T>| format!("{} for {}", reading.flag, reading.words);
    let options: Vec<String> = readings.iter().take(MOST_NAMED).map(option).collect();
    let rest = if readings.len() > MOST_NAMED { ", or the like for another" } else { "" };
    Error::Input(format!("cannot tell {question}; give {}{rest}", options.join(", or ")))
}

/// Asks the user to choose among the readings that pass a `trial`, which may add to a reading's flag. If none
/// does, the error goes on to say what else the likeliest needs.
pub(crate) fn ask_tried<T>(
    question: &str,
    mut readings: Vec<Reading<T>>,
    trial: impl Fn(&mut Reading<T>) -> Result<()>,
) -> Error {
    readings.sort_by_key(|reading| -reading.evidence);
    readings.truncate(MOST_TRIED);
    let outcomes: Vec<Result<()>> = readings.iter_mut().map(trial).collect();
    if let Some(Err(next)) = outcomes.first().filter(|_| outcomes.iter().all(Result::is_err)) {
        return Error::Input(format!("{}; and with {}, {next}", ask(question, &readings), readings[0].flag));
    }
    let passed = readings.into_iter().zip(outcomes).filter(|(_, outcome)| outcome.is_ok());
    ask(question, &passed.map(|(reading, _)| reading).collect::<Vec<_>>())
}
