//! The `name: value` lines that `sysctl` prints.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use crate::error::require;
use crate::{Error, Result};

pub(super) struct Dump<'a> {
    /// Every value of each name. Old releases print some twice.
    values: HashMap<&'a str, Vec<&'a str>>,
    /// The name on the last line, if no line break ends it.
    unfinished: Option<&'a str>,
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
        for (name, value) in lines.clone().filter_map(entry) {
            values.entry(name).or_default().push(value);
        }
        Self { values, unfinished: lines.clone().next_back().and_then(entry).map(|(name, _)| name) }
    }

    pub(super) fn has_any(&self, prefix: &str) -> bool {
        self.values.keys().any(|name| name.starts_with(prefix))
    }

    pub(super) fn is_cut_in(&self, name: &str) -> bool {
        self.unfinished == Some(name)
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<&'a str>> {
        let Some([value, others @ ..]) = self.values.get(name).map(Vec::as_slice) else { return Ok(None) };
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

    /// A number that every Mac prints.
    pub(super) fn required(&self, name: &str, range: RangeInclusive<usize>) -> Result<usize> {
        self.number(name, range)?.ok_or_else(|| lacks(name))
    }
}

pub(super) fn lacks(name: &str) -> Error {
    Error::Input(format!(
        "it lacks {name}, so it is cut short or filtered; save all that `sysctl -a` prints on a Mac"
    ))
}
