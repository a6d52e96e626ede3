//! Lists of CPUs in the notations of taskset and sysfs.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use crate::{Error, Result};

/// Well above any kernel's limit. It keeps a mistyped range from filling memory.
const MOST_CPUS: usize = 1 << 16;

/// CPU ids in the order given, written as taskset does: `0-3,8`, or `0-6:2` for every second one.
///
/// ```
/// let cpus: zipstep::machine::CpuList = "0-2,8".parse()?;
/// assert_eq!(*cpus, [0, 1, 2, 8]);
/// # Ok::<(), zipstep::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct CpuList(Vec<usize>);

impl CpuList {
    /// Reads a sysfs mask: 32-bit hexadecimal words, most significant first, between commas.
    pub(super) fn from_mask(mask: &str) -> Option<Self> {
        let mut ids = Vec::new();
        for (word, digits) in mask.rsplit(',').enumerate() {
            for (place, digit) in digits.chars().rev().enumerate() {
                let bits = digit.to_digit(16)?;
                ids.extend((0..4).filter(|bit| bits >> bit & 1 == 1).map(|bit| word * 32 + place * 4 + bit));
            }
        }
        Some(Self(ids))
    }
}

fn parse_range(part: &str) -> Option<impl Iterator<Item = usize>> {
    let number = |text: &str| text.trim().parse::<usize>().ok();
    let (range, stride) = part.split_once(':').unwrap_or((part, "1"));
    let (first, last) = range.split_once('-').unwrap_or((range, range));
    let first = number(first)?;
    let last = number(last)?;
    let stride = number(stride)?;
    (first <= last && last < MOST_CPUS && stride > 0).then(|| (first..=last).step_by(stride))
}

impl FromStr for CpuList {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut ids = Vec::new();
        for part in text.split(',') {
            ids.extend(parse_range(part).filter(|_| ids.len() <= MOST_CPUS).ok_or_else(|| {
                Error::Input(format!(
                    "{part:?} is not a CPU id or a rising range below {MOST_CPUS}; write a list like 0-3,8"
                ))
            })?);
        }
        Ok(Self(ids))
    }
}

impl fmt::Display for CpuList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = self.0.chunk_by(|a, b| a.checked_add(1) == Some(*b)).map(|run| match run {
            [first, _, .., last] => format!("{first}-{last}"),
            _ => run.iter().map(usize::to_string).collect::<Vec<_>>().join(","),
        });
        f.pad(&runs.collect::<Vec<_>>().join(","))
    }
}

impl Deref for CpuList {
    type Target = [usize];

    fn deref(&self) -> &[usize] {
        &self.0
    }
}

impl FromIterator<usize> for CpuList {
    fn from_iter<I: IntoIterator<Item = usize>>(ids: I) -> Self {
        Self(ids.into_iter().collect())
    }
}

impl From<&[usize]> for CpuList {
    fn from(ids: &[usize]) -> Self {
        Self(ids.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_keep_their_order_and_print_as_ranges() {
        let list: CpuList = "9, 0-3,10-14:2,0,1".parse().unwrap();
        assert_eq!(*list, [9, 0, 1, 2, 3, 10, 12, 14, 0, 1]);
        assert_eq!(list.to_string(), "9,0-3,10,12,14,0,1");
    }

    #[test]
    fn malformed_lists_are_refused() {
        for text in ["", "a", "3-1", "0,", "-1", "0-4:0", "0-99999999999"] {
            assert!(text.parse::<CpuList>().is_err(), "{text:?}");
        }
    }

    #[test]
    fn masks_count_from_the_last_word() {
        assert_eq!(*CpuList::from_mask("3,00000000,00000011").unwrap(), [0, 4, 64, 65]);
        assert_eq!(CpuList::from_mask("xyz"), None);
    }
}
