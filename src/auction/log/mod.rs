//! Bid logs in CSV, as people really save them.

mod columns;
mod convention;
mod reader;
mod time;

use std::io::Read;
use std::time::Duration;

pub use columns::Column;
pub use time::TimeUnit;

use super::bid::ANONYMOUS;
use super::{Amount, Bid};
use crate::Result;
use crate::named::named_enum;

named_enum! {
    /// What stands between a number's whole part and its decimals.
    pub enum DecimalMark as "decimal mark" {
        /// `1,234.5`
        Point = "point",
        /// `1.234,5`
        Comma = "comma",
    }
}

named_enum! {
    /// How to read a date such as `01/02/2024`.
    pub enum DateOrder as "date order" {
        /// The month first.
        MonthFirst = "mdy",
        /// The day first.
        DayFirst = "dmy",
    }
}

/// What a log does not say by itself. The default works it all out, and refuses where it cannot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogFormat {
    /// Header names to use in place of the usual ones.
    pub columns: Vec<(Column, String)>,
    /// The unit of times that are plain numbers; by default seconds, or for Unix times whichever fits.
    pub time_unit: Option<TimeUnit>,
    /// The decimal mark; by default the one that the file's other numbers show.
    pub decimal_mark: Option<DecimalMark>,
    /// The order of day and month; by default the one that the file's other dates show.
    pub date_order: Option<DateOrder>,
}

/// One row, in 32 bytes.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) amount: Amount,
    /// Nanoseconds from the opening, once the whole file is read.
    nanos: i64,
    pub(super) auction: u32,
    /// Its place among the file's rows, by which its bidder is found.
    pub(super) row: u32,
}

impl Entry {
    pub(super) fn at(&self) -> Duration {
        Duration::from_nanos(self.nanos.unsigned_abs())
    }

    pub(super) fn bid(&self) -> Bid<u32> {
        Bid::new(self.row, self.amount)
    }
}

/// What a log says of one auction.
pub(super) struct Lot {
    pub(super) name: Box<str>,
    pub(super) item: Option<Box<str>>,
    pub(super) minimum: Option<Amount>,
}

/// The bids of many auctions, ready to replay.
///
/// ```
/// use zipstep::auction::{BidLog, LogFormat, Terms};
///
/// let csv = "Bidder;Amount;Time\nada;12,50 €;3\nbob;11 €;1\n";
/// let log = BidLog::read(csv.as_bytes(), &LogFormat::default())?;
/// assert_eq!(log.replay(Terms::open(0.into())).rows[0].winner.as_deref(), Some("ada"));
/// # Ok::<(), zipstep::Error>(())
/// ```
pub struct BidLog {
    /// By auction, then by time, then in file order.
    entries: Vec<Entry>,
    /// In order of first appearance.
    lots: Vec<Lot>,
    /// Every row's bidder, end to end, and where each ends.
    bidders: String,
    bidder_ends: Vec<usize>,
    /// How the file was understood, in words.
    pub(super) read_as: String,
    first_legacy_line: Option<usize>,
}

impl BidLog {
    /// Reads a whole log. Every row counts: an error names the line, the column and the cause of
    /// the first one that is bad or ambiguous.
    pub fn read(input: impl Read, format: &LogFormat) -> Result<Self> {
        reader::read(input, format)
    }

    /// What the reader had to assume, with what to do if it is wrong.
    pub fn warnings(&self) -> Vec<String> {
        let legacy = |line| {
            format!(
                "Line {line} is not UTF-8 and was read as Windows-1252: if names look wrong, save the file as UTF-8."
            )
        };
        self.first_legacy_line.map(legacy).into_iter().collect()
    }

    /// Each auction with its bids, of which it has one at least.
    pub(super) fn auctions(&self) -> impl Iterator<Item = (&Lot, &[Entry])> {
        self.lots.iter().zip(self.entries.chunk_by(|a, b| a.auction == b.auction))
    }

    pub(super) fn bidder(&self, row: u32) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.bidder_ends[before as usize]);
        Some(&self.bidders[start..self.bidder_ends[row as usize]])
            .filter(|name| !name.is_empty())
            .unwrap_or(ANONYMOUS)
    }
}

impl std::fmt::Debug for BidLog {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BidLog")
            .field("auctions", &self.lots.len())
            .field("bids", &self.entries.len())
            .finish()
    }
}
