//! Reads a log's rows in one pass, and settles at the end what single rows left open.

use std::collections::HashSet;
use std::io::Read;

use indexmap::IndexMap;

use super::keys::{KeyWatch, unnamed_bidders};
use super::{BidLog, Entry, Lot};
use crate::auction::Amount;
use crate::error::require;
use crate::input::columns::{Header, Wanted, chosen};
use crate::input::convention::{Convention, MARK};
use crate::input::format::{DecimalMark, LogFormat};
use crate::input::names::{Column, has_word, is_total};
use crate::input::notation::{self, Reading};
use crate::input::sheet::{Row, Sheet, excerpt};
use crate::input::time_column::{Settled, TimeColumn};
use crate::{Error, Result};

/// Stands between an auction's name and its lot's in a key. No cell holds it.
const BEFORE_LOT: char = '\0';

/// What the rows so far say of one auction.
#[derive(Default)]
struct Draft {
    item: Option<Box<str>>,
    minimum: Option<Reading<Amount>>,
    start: Option<(Reading<i64>, usize)>,
    currency: Option<Box<str>>,
}

struct Reader {
    header: Header,
    log: BidLog,
    drafts: IndexMap<Box<str>, Draft>,
    widest: Option<usize>,
    times: TimeColumn,
    keys: KeyWatch,
    amount_marks: Convention,
    /// The second readings of the rows that came before the decimal mark was known.
    doubtful_amounts: Vec<(u32, Amount)>,
    /// The rows whose minimum differs from their auction's first in the file.
    other_minimums: Vec<(u32, Reading<Amount>)>,
    /// Whether a point stands in any amount that had two readings, and a comma in any.
    doubtful_point: bool,
    doubtful_comma: bool,
}

impl BidLog {
    /// Reads a whole log. Every row counts: an error names the line, the column and the cause of
    /// the first one that is bad or ambiguous.
    pub fn read(input: impl Read, format: &LogFormat) -> Result<Self> {
        let mut sheet = Sheet::open(input, format.encoding)?;
        let needed: &[Column] =
            if format.time_is_optional { &[Column::Amount] } else { &[Column::Amount, Column::Time] };
        let header = Header::find(&sheet, format, Wanted { known: Column::ALL, needed })?;
        let mut reader = Reader::new(header, format);
        let header = &reader.header;
        if header.place(Column::Bidder).is_none() && chosen(format, Column::Bidder).is_none() {
            let rows = sheet.preview(header.delimiter).skip(header.lines());
            let rows: Vec<Row> = rows.filter(|row| !header.is_filler(row) && !reader.is_total(row)).collect();
            reader.log.warnings.extend(unnamed_bidders(header, &rows));
        }
        sheet.begin(header.lines(), header.delimiter)?;
        let mut row = Row::default();
        let mut first_total = None;
        let mut totals = 0usize;
        while sheet.next(&mut row)? {
            if reader.is_total(&row) {
                first_total.get_or_insert(row.line);
                totals += 1;
            } else if !reader.header.is_filler(&row) {
                reader.add(&row)?;
            }
        }
        reader.log.warnings.extend(
            first_total
                .map(|line| format!("{totals} row(s) of totals were left out; the first is line {line}.")),
        );
        reader.log.warnings.extend(sheet.first_legacy_line().map(|line| {
        format!("Line {line} is not UTF-8 and was read as Windows-1252: if names look wrong, pass another --encoding.")
    }));
        reader.finish()
    }
}

impl Reader {
    fn new(header: Header, format: &LogFormat) -> Self {
        Self {
            log: BidLog {
                entries: Vec::new(),
                lots: Vec::new(),
                bidders: String::new(),
                bidder_ends: Vec::new(),
                read_as: header.summary(),
                warnings: Vec::new(),
            },
            drafts: IndexMap::new(),
            widest: None,
            times: TimeColumn::new(&header, format),
            keys: KeyWatch::new(&header),
            header,
            amount_marks: Convention::new(MARK, format.decimal_mark.map(|mark| mark == DecimalMark::Comma)),
            doubtful_amounts: Vec::new(),
            other_minimums: Vec::new(),
            doubtful_point: false,
            doubtful_comma: false,
        }
    }

    fn has_times(&self) -> bool {
        self.header.place(Column::Time).is_some()
    }

    /// A row with a time is a bid, whatever its bidder is called.
    fn is_total(&self, row: &Row) -> bool {
        if self.has_times() {
            let has_time = self.header.cell(row, Column::Time).contains(|c: char| c.is_ascii_digit());
            !has_time && !self.header.is_filler(row) && row.cells().any(|cell| is_total(&cell))
        } else {
            is_total(&row.cell(0)) && has_word(&row.cell(0), "total totals") && !self.header.is_filler(row)
        }
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let index = u32::try_from(self.log.entries.len())
            .map_err(|_| Error::Input("it has over 2^32 rows".into()))?;
        self.header.check_width(row, &mut self.widest)?;
        let auction = self.auction(row)?;
        self.keys.note(row, auction);
        let amount = self.amount(row, Column::Amount, auction)?;
        let nanos = if self.has_times() { self.times.read(&self.header, row, index)? } else { 0 };
        self.note_minimum_and_start(row, auction, index)?;

        let is_second = self.amount_marks.is_second();
        if is_second.is_none() && amount.is_doubtful() {
            self.doubtful_amounts.push((index, amount.second));
        }
        self.log.entries.push(Entry {
            amount: amount.pick(is_second == Some(true)),
            nanos,
            auction: auction as u32,
            row: index,
        });
        self.log.bidders.push_str(&self.header.cell(row, Column::Bidder));
        self.log.bidder_ends.push(self.log.bidders.len());
        Ok(())
    }

    /// The index of the row's auction.
    fn auction(&mut self, row: &Row) -> Result<usize> {
        let column =
            [Column::Auction, Column::Item].into_iter().find(|&column| self.header.place(column).is_some());
        let mut name = column.map_or("auction".into(), |column| self.header.cell(row, column));
        if let Some(column) = column.filter(|_| name.is_empty()) {
            return Err(self.header.refuse(row, column, "is empty, so the bid is for no auction"));
        }
        let lot = self.header.cell(row, Column::Lot);
        if !lot.is_empty() {
            name = format!("{name}{BEFORE_LOT}{lot}").into();
        }
        // Rows of one auction usually follow each other.
        let last = self.log.entries.last().map(|entry| entry.auction as usize);
        let last =
            last.filter(|&last| self.drafts.get_index(last).is_some_and(|(known, _)| **known == *name));
        let index = last.or_else(|| self.drafts.get_index_of(&*name));
        let index = index.unwrap_or_else(|| self.drafts.insert_full(name.into(), Draft::default()).0);
        if self.drafts[index].item.is_none() {
            self.drafts[index].item =
                Some(self.header.cell(row, Column::Item)).filter(|item| !item.is_empty()).map(Into::into);
        }
        Ok(index)
    }

    fn amount(&mut self, row: &Row, column: Column, auction: usize) -> Result<Reading<Amount>> {
        let text = self.header.cell(row, column);
        let money = notation::amount(&text).map_err(|cause| self.header.refuse(row, column, cause))?;
        if let Some(currency) = money.currency {
            let first = self.drafts[auction].currency.get_or_insert_with(|| currency.into());
            if **first != *currency {
                let cause = format!("is in {currency}, but this auction began in {first}");
                return Err(self.header.refuse(row, column, &cause));
            }
        }
        self.amount_marks.note(&money.value, row.line, || self.header.locate(row, column))?;
        if money.value.is_doubtful() {
            if text.contains(',') {
                self.doubtful_comma = true;
            } else {
                self.doubtful_point = true;
            }
        }
        Ok(money.value)
    }

    fn note_minimum_and_start(&mut self, row: &Row, auction: usize, index: u32) -> Result<()> {
        if !self.header.cell(row, Column::Minimum).is_empty() {
            let minimum = self.amount(row, Column::Minimum, auction)?;
            let first = *self.drafts[auction].minimum.get_or_insert(minimum);
            if (first.first, first.second) != (minimum.first, minimum.second) {
                self.other_minimums.push((index, minimum));
            }
        }
        if let Some(start) = self.times.start(&self.header, row)? {
            let (first, line) = *self.drafts[auction].start.get_or_insert((start.nanos, row.line));
            if first.first != start.nanos.first {
                let cause = format!("differs from this auction's start on line {line}");
                return Err(self.header.refuse(row, Column::Start, &cause));
            }
        }
        Ok(())
    }

    /// Whether amounts have a decimal comma, and what the times are.
    fn settle_conventions(&self) -> Result<(bool, Settled)> {
        // A lone point is a decimal point, except in amounts in the files of countries that group with it.
        let plain = |is_plain: bool| {
            (is_plain && !self.doubtful_comma && !self.times.doubtful_comma).then_some(false)
        };
        let amounts =
            self.times.has_decimal_comma().or(plain(self.header.delimiter == b',' || !self.doubtful_point));
        let amounts = self.amount_marks.settle(amounts)?;
        Ok((amounts, self.times.settle(self.amount_marks.is_second().or(plain(true)))?))
    }

    /// Whether any auction has more than one lot. Only then do lots appear in the names.
    fn has_lots(&self) -> Result<bool> {
        let lots = self.drafts.keys().filter_map(|key| key.split_once(BEFORE_LOT));
        let auctions: HashSet<&str> = lots.clone().map(|(auction, _)| auction).collect();
        let without_lot = auctions.iter().find(|&&auction| self.drafts.contains_key(auction));
        if let Some(auction) = without_lot {
            return Err(Error::Input(format!(
                "some bids in auction {} have a lot and some have none; fill them in, or ignore lots with --column lot=",
                excerpt(auction)
            )));
        }
        Ok(auctions.len() < lots.count())
    }

    fn finish(mut self) -> Result<BidLog> {
        require!(
            !self.log.entries.is_empty(),
            "it has no bids under the header on line {}",
            self.header.lines()
        );
        if let Some(place) = self.header.place(Column::Time) {
            self.times.rule_out_serial_dates(&self.header.name(place))?;
        }
        let (comma, times) = self.settle_conventions()?;
        let has_lots = self.has_lots()?;
        self.explain(&times);
        let Self { mut log, drafts, other_minimums, header, .. } = self;
        for (row, amount) in self.doubtful_amounts.into_iter().filter(|_| comma) {
            log.entries[row as usize].amount = amount;
        }
        for (row, nanos) in self.times.doubtful.into_iter().filter(|_| times.is_second) {
            log.entries[row as usize].nanos = nanos;
        }
        log.entries.sort_unstable_by_key(|entry| (entry.auction, times.unwound(entry.nanos), entry.row));

        log.lots.reserve_exact(drafts.len());
        for ((key, draft), entries) in
            drafts.into_iter().zip(log.entries.chunk_by_mut(|a, b| a.auction == b.auction))
        {
            let name = match key.split_once(BEFORE_LOT) {
                Some((auction, lot)) if has_lots => format!("{auction}/{lot}").into(),
                Some((auction, _)) => auction.into(),
                None => key,
            };
            let first = entries[0];
            let (start, line) = draft.start.map(|(start, line)| (start.pick(times.is_second), line)).unzip();
            let opening = if times.are_offsets { 0 } else { times.unwound(start.unwrap_or(first.nanos)) };
            require!(
                opening <= times.unwound(first.nanos),
                "line {}, column {}: auction {} has a bid before this start",
                line.unwrap_or_default(),
                header.place(Column::Start).unwrap_or_default() + 1,
                excerpt(&name)
            );
            for entry in entries {
                entry.nanos = times.unwound(entry.nanos).saturating_sub(opening);
            }
            let other = other_minimums.binary_search_by_key(&first.row, |(row, _)| *row).ok();
            let minimum = other.map(|index| other_minimums[index].1).or(draft.minimum);
            log.lots.push(Lot {
                name,
                item: draft.item,
                minimum: minimum.map(|minimum| minimum.pick(comma)),
            });
        }
        Ok(log)
    }

    /// Adds what was assumed to the log's description and warnings.
    fn explain(&mut self, times: &Settled) {
        let has_starts = self.drafts.values().any(|draft| draft.start.is_some());
        self.log.read_as += &match () {
            _ if !self.has_times() => "; there is no time column, so bids are taken in file order".to_owned(),
            _ if times.are_offsets => format!("; {}", times.words),
            _ => format!(
                "; {}; auctions open at their {}",
                times.words,
                if has_starts { "start" } else { "first bid" }
            ),
        };
        self.log.warnings.extend(times.warning.clone().into_iter().chain(self.keys.warning(&self.header)));
    }
}
