//! A log's bids, once they are read.

use std::time::Duration;

use crate::auction::bid::ANONYMOUS;
use crate::auction::{Amount, Bid};

/// One row, in 32 bytes.
#[derive(Clone, Copy)]
pub(in crate::auction) struct Entry {
    pub(in crate::auction) amount: Amount,
    /// Nanoseconds from the opening, once the whole file is read.
    pub(super) nanos: i64,
    pub(in crate::auction) auction: u32,
    /// Its place among the file's rows, by which its bidder is found.
    pub(in crate::auction) row: u32,
}

impl Entry {
    pub(in crate::auction) fn at(&self) -> Duration {
        Duration::from_nanos(self.nanos.unsigned_abs())
    }

    pub(in crate::auction) fn bid(&self) -> Bid<u32> {
        Bid::new(self.row, self.amount)
    }
}

/// What a log says of one auction.
pub(in crate::auction) struct Lot {
    pub(in crate::auction) name: Box<str>,
    pub(in crate::auction) item: Option<Box<str>>,
    pub(in crate::auction) minimum: Option<Amount>,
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
    pub(super) entries: Vec<Entry>,
    /// In order of first appearance.
    pub(super) lots: Vec<Lot>,
    /// Every row's bidder, end to end, and where each ends.
    pub(super) bidders: String,
    pub(super) bidder_ends: Vec<usize>,
    /// How the file was understood, in words.
    pub(in crate::auction) read_as: String,
    pub(super) warnings: Vec<String>,
}

impl BidLog {
    /// What the reader had to assume, with what to do if it is wrong.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// Each auction with its bids, of which it has one at least.
    pub(in crate::auction) fn auctions(&self) -> impl Iterator<Item = (&Lot, &[Entry])> {
        self.lots.iter().zip(self.entries.chunk_by(|a, b| a.auction == b.auction))
    }

    pub(in crate::auction) fn bidder(&self, row: u32) -> &str {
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
