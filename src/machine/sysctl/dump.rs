//! The `name: value` lines that `sysctl` prints.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use crate::error::require;
use crate::{Error, Result};

pub(super) struct Dump<'a> {
    /// Every value of each name. Old releases print some twice.
    values: HashMap<&'a str, Vec<&'a str>>,
    /// The last line, which no line break ends.
    unfinished: &'a str,
    /// Whether `machdep` follows the last `hw` line. What `hw` lacks was then filtered out, and not cut off.
    is_past_hardware: bool,
}

/// `sysctl -e` and old releases put `=` in place of the colon.
fn entry(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once([':', '='])?;
    Some((name.trim(), value.trim()))
}

impl<'a> Dump<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let lines = text.split(['\n', '\r']);
        let mut values = HashMap::<_, Vec<_>>::new();
        let mut is_past_hardware = false;
        for (name, value) in lines.clone().filter_map(entry) {
            values.entry(name).or_default().push(value);
            is_past_hardware = !name.starts_with("hw.") && (is_past_hardware || name.starts_with("machdep."));
        }
        let unfinished = lines.clone().next_back().unwrap_or_default().trim();
        Self { values, unfinished, is_past_hardware }
    }

    pub(super) fn has_any(&self, prefix: &str) -> bool {
        self.values.keys().any(|name| name.starts_with(prefix))
    }

    /// Whether the text stops before the colon of a line about the hardware.
    pub(super) fn is_cut_in_a_name(&self) -> bool {
        let last = self.unfinished;
        let begins = |part: &str| last.starts_with(part) || part.starts_with(last);
        !last.is_empty() && entry(last).is_none() && (begins("hw.") || begins("machdep."))
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<&'a str>> {
        let Some([value, others @ ..]) = self.values.get(name).map(Vec::as_slice) else { return Ok(None) };
        require!(
            entry(self.unfinished).is_none_or(|(last, _)| last != name),
            "it stops within {name}, so it may be cut short; if that line is whole, end it with a line break"
        );
        require!(
            others.iter().all(|other| other == value),
            "{name} has different values on different lines; give the dump of one Mac"
        );
        Ok(Some(value))
    }

    pub(super) fn number(&self, name: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        let parse = |text: &str| {
            text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                let (least, most) = (range.start(), range.end());
                Error::Input(format!("{name} is {text:?}, and not a whole number from {least} to {most}"))
            })
        };
        self.text(name)?.map(parse).transpose()
    }

    /// A number that every Mac prints, but that `grep` may have taken out.
    pub(super) fn unless_filtered(&self, name: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        if self.is_past_hardware { self.number(name, range) } else { self.required(name, range).map(Some) }
    }

    /// A number without which there is no topology.
    pub(super) fn required(&self, name: &str, range: RangeInclusive<usize>) -> Result<usize> {
        self.number(name, range)?.ok_or_else(|| lacks(name))
    }
}

pub(super) fn lacks(name: &str) -> Error {
    Error::Input(format!(
        "it lacks {name}, so it is cut short or filtered; save all that `sysctl -a` prints on a Mac"
    ))
}
