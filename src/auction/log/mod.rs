//! Bid logs in CSV, as people really save them.

mod keys;
mod reader;

use std::io::Read;
use std::time::Duration;

use super::bid::ANONYMOUS;
use super::{Amount, Bid};
use crate::Result;
use crate::input::format::LogFormat;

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
    warnings: Vec<String>,
}

impl BidLog {
    /// Reads a whole log. Every row counts: an error names the line, the column and the cause of
    /// the first one that is bad or ambiguous.
    pub fn read(input: impl Read, format: &LogFormat) -> Result<Self> {
        reader::read(input, format)
    }

    /// What the reader had to assume, with what to do if it is wrong.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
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
