//! Finds a log's header, its delimiter, and which column holds what.

use std::borrow::Cow;

use super::LogFormat;
use crate::error::require;
use crate::named::named_enum;
use crate::sheet::{DELIMITERS, Row, Sheet, excerpt};
use crate::{Error, Result};

named_enum! {
    /// What a column of a bid log can hold. Only amount and time are needed.
    pub enum Column as "column" {
        /// Which auction the bid is for. Without it each item is an auction, or else the whole file.
        Auction = "auction",
        /// How much is bid.
        Amount = "amount",
        /// When.
        Time = "time",
        /// The day, where the time column has only the time of day.
        Date = "date",
        /// Who bids.
        Bidder = "bidder",
        /// The auction's minimum.
        Minimum = "minimum",
        /// When the auction opened, for calendar and Unix times.
        Start = "start",
        /// What is for sale.
        Item = "item",
    }
}

impl Column {
    /// Its usual names, and then those that count only where none of these is present.
    const fn names(self) -> [&'static str; 2] {
        match self {
            Self::Auction => [
                "auctionid auction auctionno auctionnumber auctionname",
                "lot lotid lotno lotnumber listing listingid itemid",
            ],
            Self::Amount => ["bid amount bidamount bidamt bidprice bidvalue", "offer price value"],
            Self::Time => [
                "bidtime timestamp time datetime bidtimestamp biddatetime",
                "placedat createdat bidat offset elapsed seconds at ts when",
            ],
            Self::Date => ["biddate date", ""],
            Self::Bidder => ["bidder biddername", "bidderid user username userid buyer"],
            Self::Minimum => [
                "openbid openingbid minimum minimumbid minbid startingbid startbid",
                "min minprice minimumprice startprice startingprice openingprice reserve reserveprice",
            ],
            Self::Start => {
                ["start starttime auctionstart startedat startsat opened openedat opentime", "startdate"]
            }
            Self::Item => ["item itemname", "title product description"],
        }
    }
}

/// Letters and digits in lower case, without a unit in brackets.
fn normalised(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The cells of `row` that best fit `column`.
fn matches(row: &Row, column: Column, format: &LogFormat) -> Vec<usize> {
    let cells = |fits: &dyn Fn(&str) -> bool| {
        (0..row.len()).filter(|&cell| fits(&row.cell(cell))).collect::<Vec<_>>()
    };
    let is_taken =
        |name: &str| format.columns.iter().any(|(_, chosen)| chosen.trim().eq_ignore_ascii_case(name));
    let ranked = match format.columns.iter().rfind(|(chosen, _)| *chosen == column) {
        Some((_, chosen)) => [
            cells(&|name| name == chosen.trim()),
            cells(&|name| !normalised(name).is_empty() && normalised(name) == normalised(chosen)),
        ],
        None => column.names().map(|usual| {
            cells(&|name| !is_taken(name) && usual.split_whitespace().any(|one| one == normalised(name)))
        }),
    };
    ranked.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
}

pub(super) struct Header {
    pub(super) row: Row,
    pub(super) delimiter: u8,
    /// By [`Column`].
    places: Vec<Option<usize>>,
}

impl Header {
    /// The first line that names an amount and a time, or else the one that comes nearest.
    pub(super) fn find(sheet: &Sheet<'_>, format: &LogFormat) -> Result<Self> {
        let lines = DELIMITERS
            .iter()
            .flat_map(|&delimiter| sheet.preview(delimiter).map(move |row| (row, delimiter)));
        let fitness = |(row, _): &(Row, u8)| {
            let has = |column: Column| !matches(row, column, format).is_empty();
            let known = Column::ALL.iter().filter(|&&column| has(column)).count();
            let is_whole = has(Column::Amount) && (has(Column::Time) || has(Column::Date));
            (
                !is_whole,
                std::cmp::Reverse(if is_whole { 0 } else { known }),
                row.line,
                std::cmp::Reverse((known, row.len())),
            )
        };
        let best = lines.filter(|(row, _)| !row.is_blank()).min_by_key(fitness);
        let (row, delimiter) = best.ok_or_else(|| Error::Input("it is empty".into()))?;

        let mut header = Self { row, delimiter, places: Vec::new() };
        for &column in Column::ALL {
            let found = matches(&header.row, column, format);
            if let [one, other, ..] = found[..] {
                let (line, one, other) = (header.row.line, header.describe(one), header.describe(other));
                return Err(Error::Input(format!(
                    "line {line}: {one} and {other} could both be the {column}; choose with --column {column}=NAME"
                )));
            }
            header.places.push(found.first().copied());
        }
        if header.place(Column::Time).is_none() {
            header.places.swap(Column::Time as usize, Column::Date as usize);
        }
        let chosen =
            format.columns.iter().map(|(column, name)| (*column, format!("named {}", excerpt(name))));
        let needed = [Column::Amount, Column::Time].map(|column| (column, format!("for the {column}")));
        for (column, what) in chosen.chain(needed) {
            let names =
                || header.row.cells().take(20).map(|name| excerpt(&name)).collect::<Vec<_>>().join(", ");
            require!(
                header.place(column).is_some(),
                "line {}: no column {what} among {}; name one with --column {column}=NAME",
                header.row.line,
                names()
            );
        }
        Ok(header)
    }

    pub(super) fn place(&self, column: Column) -> Option<usize> {
        self.places[column as usize]
    }

    /// Empty where the log has no such column.
    pub(super) fn cell<'a>(&self, row: &'a Row, column: Column) -> Cow<'a, str> {
        self.place(column).map_or("".into(), |place| row.cell(place))
    }

    fn describe(&self, place: usize) -> String {
        format!("column {} ({})", place + 1, self.row.cell(place).chars().take(40).collect::<String>())
    }

    /// `line 7, column 2 (bid): "abc"`.
    pub(super) fn locate(&self, row: &Row, column: Column) -> String {
        let place = self.place(column).unwrap_or_default();
        format!("line {}, {}: {}", row.line, self.describe(place), excerpt(&row.cell(place)))
    }

    /// `amount=bid, time=bidtime`.
    pub(super) fn summary(&self) -> String {
        let pair = |&column: &Column| Some(format!("{column}={}", self.row.cell(self.place(column)?)));
        Column::ALL.iter().filter_map(pair).collect::<Vec<_>>().join(", ")
    }
}
