//! Watches the columns that a log's reader does not use, for one that may tell its auctions apart.

use std::collections::HashSet;

use crate::input::columns::Header;
use crate::input::names::{Column, is_among, labelled, labels_goods};
use crate::input::sheet::Row;

/// The most columns that are watched, and the most values of each that are remembered.
const MOST_COLUMNS: usize = 32;
const MOST_VALUES: usize = 1000;
/// What the keys of rows and of people label.
const NOT_GOODS: &str =
    "bid offer row line record event transaction tx txn seq sequence bidder user buyer customer member";

struct Watched {
    place: usize,
    /// Whether its name alone makes it a key.
    is_named: bool,
    values: HashSet<String>,
    previous: String,
    repeats: bool,
    /// Whether it has changed between two neighbouring rows of one auction.
    varies: bool,
}

pub(super) struct KeyWatch {
    columns: Vec<Watched>,
    previous_auction: Option<usize>,
}

impl KeyWatch {
    /// Where the log has no key, any column may be one. Where it has, only the goods' own can split it further.
    pub(super) fn new(header: &Header) -> Self {
        let has_key = header.place(Column::Auction).is_some();
        let has_item = header.place(Column::Item).is_some();
        let watch = |place: usize| {
            let name = header.name(place);
            let is_item = header.place(Column::Item) == Some(place);
            let stem = labelled(&name);
            let is_other = stem.as_ref().is_some_and(|stem| is_among(stem, NOT_GOODS));
            let is_named = is_item || stem.is_some_and(|stem| !stem.is_empty());
            let is_suspect =
                if has_key { is_item || labels_goods(&name) } else { !is_other && (is_named || !has_item) };
            is_suspect.then(|| Watched {
                place,
                is_named,
                values: HashSet::new(),
                previous: String::new(),
                repeats: false,
                varies: false,
            })
        };
        let item = header.place(Column::Item).filter(|_| has_key && header.place(Column::Lot).is_none());
        Self {
            columns: item.into_iter().chain(header.unused()).filter_map(watch).take(MOST_COLUMNS).collect(),
            previous_auction: None,
        }
    }

    pub(super) fn note(&mut self, row: &Row, auction: usize) {
        let is_same_auction = self.previous_auction.replace(auction) == Some(auction);
        for column in &mut self.columns {
            let value = row.cell(column.place);
            if value.is_empty() || value == column.previous {
                column.repeats |= !value.is_empty();
                continue;
            }
            column.varies |= is_same_auction && !column.previous.is_empty();
            column.repeats |= column.values.contains(&*value);
            if !column.repeats && column.values.len() < MOST_VALUES {
                column.values.insert(value.to_string());
            }
            value.as_ref().clone_into(&mut column.previous);
        }
    }

    /// Names the likeliest key that was passed over.
    pub(super) fn warning(&self, header: &Header) -> Option<String> {
        let suspects =
            self.columns.iter().filter(|column| column.varies && (column.repeats || column.is_named));
        let place = suspects.min_by_key(|column| !column.is_named)?.place;
        let described = header.describe(place);
        let name = header.argument(place);
        Some(match header.place(Column::Auction) {
            Some(_) => format!(
                "Within one auction {described} changes: if each value is sold by itself, pass --column lot={name}."
            ),
            None => format!(
                "No column names the auction, but {described} looks like a key: if it tells auctions apart, pass --column auction={name}."
            ),
        })
    }
}
