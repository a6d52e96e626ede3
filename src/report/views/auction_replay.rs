//! How the auctions of a log ended.

use super::{Records, View};
use crate::auction::{ReplayResults, ReplayRow, Tally};
use crate::machine::Machine;
use crate::report::page::{Block, Field, Table, record};
use crate::report::text::{counted, shortened};
use crate::report::units::span;

/// A page for people lists no more auctions than this.
const MOST_LISTED: usize = 1000;

fn table(rows: &[ReplayRow]) -> Table {
    let cells = |row: &ReplayRow| {
        [
            shortened(&row.auction),
            shortened(row.item.as_deref().unwrap_or_default()),
            row.price.to_string(),
            row.winner.as_deref().map_or("(unsold)".to_owned(), shortened),
            row.posted.len().to_string(),
            span(row.closed_at),
            row.bids.accepted.to_string(),
            row.bids.too_low.to_string(),
            row.bids.late.to_string(),
        ]
    };
    let columns =
        ["<auction", "<item", "price", "<winner", "posts", "closed at", "accepted", "too low", "late"];
    let table = Table::new(columns).with_rows(rows.iter().map(cells));
    let has_items = rows.iter().any(|row| row.item.as_ref().is_some_and(|item| *item != row.auction));
    if has_items { table } else { table.without("item") }
}

impl View for ReplayResults {
    fn title(&self) -> &'static str {
        "Auction replay"
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let period = self.period.map_or(String::new(), |seconds| format!(", period {}", span(seconds)));
        let clock = self
            .speed
            .map_or("a virtual clock".to_owned(), |speed| format!("real timers at {speed} × speed"));
        let (listed, unlisted) = self.rows.split_at(self.rows.len().min(MOST_LISTED));
        let mut bids = Tally::default();
        for row in &self.rows {
            bids += row.bids;
        }
        let sold = self.rows.iter().filter(|row| row.winner.is_some()).count();

        let mut blocks = vec![
            Block::Heading(format!("Policy {}{period}, on {clock}", self.policy)),
            Block::Table(table(listed)),
        ];
        if !unlisted.is_empty() {
            blocks.push(Block::Text(format!(
                "… and {} more, which --format csv or json lists.",
                unlisted.len()
            )));
        }
        blocks.extend([
            Block::Text(format!(
                "{}, {sold} sold. {}: {bids}.",
                counted(self.rows.len(), "auction"),
                counted(bids.total() as usize, "bid")
            )),
            Block::Text(format!("Read as {}.", self.read_as)),
        ]);
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            record![
                "auction" => row.auction.as_str(),
                "item" => row.item.as_deref(),
                "price" => row.price,
                "winner" => row.winner.as_deref(),
                "posted" => Field::list(&row.posted),
                "closed_at" => row.closed_at,
                "accepted" => row.bids.accepted,
                "too_low" => row.bids.too_low,
                "late" => row.bids.late,
            ]
        }))
    }
}
