//! Works out which of two conventions a column keeps, such as decimal point or decimal comma.

use super::notation::Reading;
use crate::{Error, Result};

/// The two conventions in words, and the flag that chooses between them.
pub(crate) struct Choice {
    pub(crate) names: [&'static str; 2],
    pub(crate) flag: &'static str,
}

pub(crate) const MARK: Choice =
    Choice { names: ["a decimal point", "a decimal comma"], flag: "--decimal point or comma" };
pub(crate) const ORDER: Choice =
    Choice { names: ["the month first", "the day first"], flag: "--date-order mdy or dmy" };

pub(crate) struct Convention {
    choice: Choice,
    /// Whether it is the second, and the line that showed that; no line if the user said so.
    known: Option<(bool, Option<usize>)>,
    /// Where the first value stands that had two readings while the convention was unknown.
    first_doubt: Option<String>,
}

impl Convention {
    pub(crate) fn new(choice: Choice, is_second: Option<bool>) -> Self {
        Self { choice, known: is_second.map(|is_second| (is_second, None)), first_doubt: None }
    }

    pub(crate) fn is_second(&self) -> Option<bool> {
        self.known.map(|(is_second, _)| is_second)
    }

    /// Learns from a value, and refuses one that contradicts what is known.
    pub(crate) fn note<T: Copy + PartialEq>(
        &mut self,
        reading: &Reading<T>,
        line: usize,
        locate: impl Fn() -> String,
    ) -> Result<()> {
        match (reading.proves_second, self.known) {
            (Some(shown), None) => self.known = Some((shown, Some(line))),
            (Some(shown), Some((known, source))) if shown != known => {
                let [shown, known] =
                    [shown, known].map(|is_second| self.choice.names[usize::from(is_second)]);
                let source =
                    source.map_or("the command line says".to_owned(), |line| format!("line {line} has"));
                return Err(Error::Input(format!("{} needs {shown}, but {source} {known}", locate())));
            }
            (None, None) if reading.is_doubtful() && self.first_doubt.is_none() => {
                self.first_doubt = Some(locate())
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether it is the second. Fails if that matters and neither the column nor `otherwise` tells.
    pub(crate) fn settle(&self, otherwise: Option<bool>) -> Result<bool> {
        let Choice { names: [first, second], flag } = self.choice;
        match (self.is_second().or(otherwise), &self.first_doubt) {
            (None, Some(place)) => Err(Error::Input(format!(
                "{place} is ambiguous: it reads differently with {first} and with {second}; choose with {flag}"
            ))),
            (is_second, _) => Ok(is_second.unwrap_or(false)),
        }
    }
}
