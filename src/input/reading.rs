//! Weighs the ways in which a file can be read, and goes on only where the evidence picks one.
//!
//! A reader lists every reading that fits, each with the evidence for it. It never takes the first that
//! parses. The choice is put into words for the user; a tie is an error that names the flag for each side.

use crate::{Error, Result};

/// A tie names no more readings than this.
const MOST_NAMED: usize = 6;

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

/// The reading with the most evidence, or `None` if none fits. `question` opens the error for a tie, as in
/// `which column holds the times`.
pub(crate) fn choose<T>(question: &str, mut readings: Vec<Reading<T>>) -> Result<Option<Reading<T>>> {
    let most = readings.iter().map(|reading| reading.evidence).max();
    readings.retain(|reading| Some(reading.evidence) == most);
    if readings.len() <= 1 {
        return Ok(readings.pop());
    }
    let option = |reading: &Reading<T>| format!("{} for {}", reading.flag, reading.words);
    let options: Vec<String> = readings.iter().take(MOST_NAMED).map(option).collect();
    let rest = if readings.len() > MOST_NAMED { ", or the like for another" } else { "" };
    Err(Error::Input(format!("cannot tell {question}; give {}{rest}", options.join(", or "))))
}
