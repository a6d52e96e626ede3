//! Watches the columns that a log's reader does not use, for one that may tell its auctions or its bidders apart.

use std::cmp::Reverse;
use std::collections::HashSet;

use crate::input::columns::{Header, is_value};
use crate::input::names::{Column, PEOPLE, has_word, is_among, labelled, labels_goods};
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

/// Names the likeliest column of bidders among those passed over, going by the first `rows`.
pub(super) fn unnamed_bidders(header: &Header, rows: &[Row]) -> Option<String> {
    let signs = |place: usize| {
        let name = header.name(place);
        let holds_words = rows.iter().all(|row| !is_value(&row.cell(place)));
        let is_key = labelled(&name).is_some_and(|stem| !stem.is_empty() && !is_among(&stem, NOT_GOODS));
        [has_word(&name, PEOPLE), holds_words, is_key && !labels_goods(&name)]
    };
    let varies = |&place: &usize| rows.iter().any(|row| row.cell(place) != rows[0].cell(place));
    let candidates = header.unused().filter(varies).map(|place| (signs(place), Reverse(place)));
    let (_, Reverse(place)) = candidates.max().filter(|(signs, _)| signs.contains(&true))?;
    Some(format!(
        "No column names the bidder, so all are anonymous: if {} holds them, pass --column bidder={}.",
        header.describe(place),
        header.argument(place)
    ))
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
