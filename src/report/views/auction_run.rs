//! A live auction: each event as a line of its own, and all of them as a result.

use std::io::Write;

use serde::{Deserialize, Serialize};

use super::{Records, View};
use crate::Result;
use crate::auction::{Amount, Event, Policy, Tally};
use crate::machine::Machine;
use crate::named::named_enum;
use crate::report::page::{Block, Record, Table, record};
use crate::report::text::{for_markdown, printable};
use crate::report::units::span;
use crate::report::{Format, SCHEMA, formats};

named_enum! {
    /// Which [`Event`] an [`EventLine`] tells of.
    pub enum EventKind as "event" {
        /// The opening.
        Advertised = "advertised",
        /// A new best price.
        Next = "next",
        /// The close.
        Final = "final",
    }
}

/// One event of a live auction, as it is printed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EventLine {
    /// The version of the JSON.
    pub schema: u32,
    /// What happened.
    pub event: EventKind,
    /// The minimum, the new best price, or the final price.
    pub price: Amount,
    /// The bidder or the winner; `None` at the opening and for an unsold item.
    pub bidder: Option<String>,
    /// The seconds after the opening.
    pub at: f64,
    /// What is for sale, at the opening.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub item: Option<String>,
    /// The policy, at the opening.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<Policy>,
    /// Its period in seconds, at the opening.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub period: Option<f64>,
    /// The verdicts up to the close, at the close.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bids: Option<Tally>,
}

impl EventLine {
    /// The line for an event in the auction of `item`.
    pub fn new(event: Event<String>, item: &str) -> Self {
        let plain = |event, price, bidder, at: std::time::Duration| Self {
            schema: SCHEMA,
            event,
            price,
            bidder,
            at: at.as_secs_f64(),
            item: None,
            policy: None,
            period: None,
            bids: None,
        };
        match event {
            Event::Advertised(terms) => Self {
                item: Some(item.to_owned()),
                policy: Some(terms.policy()),
                period: terms.period().map(|period| period.as_secs_f64()),
                ..plain(EventKind::Advertised, terms.minimum(), None, Default::default())
            },
            Event::Next(post) => plain(EventKind::Next, post.price, Some(post.bidder), post.at),
            Event::Final(end) => {
                Self { bids: Some(end.bids), ..plain(EventKind::Final, end.price, end.winner, end.closed_at) }
            }
        }
    }

    /// Writes the line. In CSV the opening comes under a header.
    pub fn write(&self, format: Format, mut out: impl Write) -> Result<()> {
        match format {
            Format::Json => {
                serde_json::to_writer(&mut out, self).map_err(Into::into).and_then(|()| writeln!(out))
            }
            Format::Csv => formats::csv::write(
                [self.record()].into_iter(),
                self.event == EventKind::Advertised,
                &mut out,
            ),
            Format::Markdown => writeln!(out, "- {:.3} s: {}", self.at, for_markdown(&self.sentence())),
            Format::Table | Format::C2c => {
                writeln!(out, "{:9.3} s  {}", self.at, printable(&self.sentence()))
            }
        }
        .map_err(formats::cannot_write)
    }

    pub(in crate::report) fn sentence(&self) -> String {
        let Self { price, .. } = self;
        let counts = self
            .bids
            .map_or(String::new(), |bids| format!(" ({} accepted, {} too low)", bids.accepted, bids.too_low));
        match (self.event, &self.bidder) {
            (EventKind::Advertised, _) => {
                let close = match (self.policy, self.period.map(span)) {
                    (Some(Policy::Batch), Some(period)) => {
                        format!("closes after a {period} window without a better bid")
                    }
                    (_, Some(period)) => format!("closes {period} after the last better bid"),
                    _ => "closes when the input ends".to_owned(),
                };
                format!("For sale: {}, above {price}; {close}", self.item.as_deref().unwrap_or_default())
            }
            (EventKind::Next, bidder) => format!("{price} from {}", bidder.as_deref().unwrap_or_default()),
            (EventKind::Final, Some(winner)) => format!("Sold for {price} to {winner}{counts}"),
            (EventKind::Final, None) => format!("Unsold at {price}{counts}"),
        }
    }

    fn record(&self) -> Record<'_> {
        record!["event" => self.event.name(), "price" => self.price, "bidder" => self.bidder.as_deref(), "at" => self.at]
    }
}

/// The events of one live auction.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuctionEvents {
    /// The events in order.
    #[serde(rename = "results")]
    pub rows: Vec<EventLine>,
}

impl View for AuctionEvents {
    fn title(&self) -> &'static str {
        "Auction"
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let rows = self.rows.iter().map(|line| [format!("{:.3} s", line.at), line.sentence()]);
        vec![
            Block::Heading("A live auction".to_owned()),
            Block::Table(Table::new(["at", "<event"]).with_rows(rows)),
        ]
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(EventLine::record))
    }
}
