//! Reads a log's rows in one pass, and settles at the end what single rows left open.

use std::io::Read;

use indexmap::IndexMap;

use super::columns::{Column, Header};
use super::convention::{Convention, MARK, ORDER};
use super::time::{self, Kind, Moment};
use super::{BidLog, DateOrder, DecimalMark, Entry, LogFormat, Lot};
use crate::auction::Amount;
use crate::auction::notation::{self, Cause, Reading};
use crate::error::require;
use crate::sheet::{Row, Sheet, excerpt};
use crate::{Error, Result};

/// What the rows so far say of one auction.
#[derive(Default)]
struct Draft {
    item: Option<Box<str>>,
    minimum: Option<Reading<Amount>>,
    start: Option<(Reading<i64>, usize)>,
    currency: Option<&'static str>,
}

struct Reader<'a> {
    header: Header,
    format: &'a LogFormat,
    log: BidLog,
    drafts: IndexMap<Box<str>, Draft>,
    /// The most cells in a row: the header's, or the first row's if it ends in more delimiters.
    width: usize,
    kind: Option<(Kind, usize)>,
    amount_marks: Convention,
    time_marks: Convention,
    date_order: Convention,
    /// The second readings of the rows that came before their column's convention was known.
    doubtful_amounts: Vec<(u32, Amount)>,
    doubtful_times: Vec<(u32, i64)>,
    /// The rows whose minimum differs from their auction's first in the file.
    other_minimums: Vec<(u32, Reading<Amount>)>,
    /// Whether a point stands in any amount that had two readings, and a comma in any such number.
    doubtful_point: bool,
    doubtful_comma: bool,
}

pub(super) fn read(input: impl Read, format: &LogFormat) -> Result<BidLog> {
    let mut sheet = Sheet::open(input)?;
    let header = Header::find(&sheet, format)?;
    sheet.begin(header.row.line, header.delimiter)?;
    let (mut reader, mut row) = (Reader::new(header, format), Row::default());
    while sheet.next(&mut row)? {
        // Files that were joined repeat their header.
        if !row.is_blank() && !row.cells().eq(reader.header.row.cells()) {
            reader.add(&row)?;
        }
    }
    reader.log.first_legacy_line = sheet.first_legacy_line();
    reader.finish()
}

impl<'a> Reader<'a> {
    fn new(header: Header, format: &'a LogFormat) -> Self {
        let marks = || Convention::new(MARK, format.decimal_mark.map(|mark| mark == DecimalMark::Comma));
        let read_as = header.summary();
        Self {
            width: header.row.len(),
            header,
            format,
            log: BidLog {
                entries: Vec::new(),
                lots: Vec::new(),
                bidders: String::new(),
                bidder_ends: Vec::new(),
                read_as,
                first_legacy_line: None,
            },
            drafts: IndexMap::new(),
            kind: None,
            amount_marks: marks(),
            time_marks: marks(),
            date_order: Convention::new(ORDER, format.date_order.map(|order| order == DateOrder::DayFirst)),
            doubtful_amounts: Vec::new(),
            doubtful_times: Vec::new(),
            other_minimums: Vec::new(),
            doubtful_point: false,
            doubtful_comma: false,
        }
    }

    fn refuse(&self, row: &Row, column: Column, cause: &str) -> Error {
        Error::Input(format!("{} {cause}", self.header.locate(row, column)))
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let index = u32::try_from(self.log.entries.len())
            .map_err(|_| Error::Input("it has over 2^32 rows".into()))?;
        self.check_width(row)?;
        let auction = self.auction(row)?;
        let amount = self.amount(row, Column::Amount, auction)?;
        let time = self.moment(row, Column::Time)?;
        self.note_minimum_and_start(row, auction, index, time.kind)?;

        let amount_is_second = self.amount_marks.is_second();
        let time_is_second = if time.is_date { &self.date_order } else { &self.time_marks }.is_second();
        self.doubtful_amounts
            .extend((amount_is_second.is_none() && amount.is_doubtful()).then_some((index, amount.second)));
        self.doubtful_times.extend(
            (time_is_second.is_none() && time.nanos.is_doubtful()).then_some((index, time.nanos.second)),
        );
        self.log.entries.push(Entry {
            amount: amount.pick(amount_is_second == Some(true)),
            nanos: time.nanos.pick(time_is_second == Some(true)),
            auction: auction as u32,
            row: index,
        });
        self.log.bidders.push_str(&self.header.cell(row, Column::Bidder));
        self.log.bidder_ends.push(self.log.bidders.len());
        Ok(())
    }

    /// A delimiter within an unquoted value shifts the cells after it.
    fn check_width(&mut self, row: &Row) -> Result<()> {
        let named = self.header.row.len();
        if self.log.entries.is_empty() {
            self.width = named.max(row.len());
        }
        let unnamed = (named..row.len()).find(|&place| place >= self.width || !row.cell(place).is_empty());
        let (line, cells) = (row.line, row.len());
        require!(
            unnamed.is_none(),
            "line {line}, column {}: the row has {cells} cells, the header {named}; quote values that hold a {:?}",
            unnamed.unwrap_or(named) + 1,
            char::from(self.header.delimiter)
        );
        Ok(())
    }

    /// The index of the row's auction.
    fn auction(&mut self, row: &Row) -> Result<usize> {
        let column =
            [Column::Auction, Column::Item].into_iter().find(|&column| self.header.place(column).is_some());
        let name = column.map_or("auction".into(), |column| self.header.cell(row, column));
        if let Some(column) = column.filter(|_| name.is_empty()) {
            return Err(self.refuse(row, column, "is empty, so the bid is for no auction"));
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
        let money = notation::amount(&text).map_err(|cause| self.refuse(row, column, cause))?;
        if let Some(currency) = money.currency {
            let first = *self.drafts[auction].currency.get_or_insert(currency);
            if first != currency {
                return Err(self.refuse(
                    row,
                    column,
                    &format!("is in {currency}, but this auction began in {first}"),
                ));
            }
        }
        self.amount_marks.note(&money.value, row.line, || self.header.locate(row, column))?;
        if money.value.is_doubtful() {
            *if text.contains(',') { &mut self.doubtful_comma } else { &mut self.doubtful_point } = true;
        }
        Ok(money.value)
    }

    fn moment(&mut self, row: &Row, column: Column) -> Result<Moment> {
        let (text, day) = (self.header.cell(row, column), self.header.cell(row, Column::Date));
        let is_time_of_day =
            column == Column::Time && !day.is_empty() && text.find(':').is_some_and(|colon| colon <= 2);
        let whole = if is_time_of_day { format!("{day} {text}").into() } else { text };
        let moment = time::read(&whole, self.format.time_unit)
            .map_err(|cause: Cause| self.refuse(row, column, cause))?;

        let (kind, line) = *self.kind.get_or_insert((moment.kind, row.line));
        if kind != moment.kind {
            let cause =
                format!("is {}, but the time on line {line} is {}", moment.kind.describe(), kind.describe());
            return Err(self.refuse(row, column, &cause));
        }
        let convention = if moment.is_date { &mut self.date_order } else { &mut self.time_marks };
        let doubted = if is_time_of_day { Column::Date } else { column };
        convention.note(&moment.nanos, row.line, || self.header.locate(row, doubted))?;
        self.doubtful_comma |= !moment.is_date && moment.nanos.is_doubtful() && whole.contains(',');
        Ok(moment)
    }

    fn note_minimum_and_start(&mut self, row: &Row, auction: usize, index: u32, kind: Kind) -> Result<()> {
        if !self.header.cell(row, Column::Minimum).is_empty() {
            let minimum = self.amount(row, Column::Minimum, auction)?;
            let first = *self.drafts[auction].minimum.get_or_insert(minimum);
            self.other_minimums.extend(
                ((first.first, first.second) != (minimum.first, minimum.second)).then_some((index, minimum)),
            );
        }
        if kind != Kind::Offset && !self.header.cell(row, Column::Start).is_empty() {
            let start = self.moment(row, Column::Start)?.nanos;
            let (first, line) = *self.drafts[auction].start.get_or_insert((start, row.line));
            if first.first != start.first {
                return Err(self.refuse(
                    row,
                    Column::Start,
                    &format!("differs from this auction's start on line {line}"),
                ));
            }
        }
        Ok(())
    }

    /// Whether amounts have a decimal comma, and whether times keep their second convention.
    fn settle_conventions(&self) -> Result<(bool, bool)> {
        // A lone point is a decimal point, except in amounts in the files of countries that group with it.
        let plain = |is_plain: bool| (is_plain && !self.doubtful_comma).then_some(false);
        let amounts =
            self.time_marks.is_second().or(plain(self.header.delimiter == b',' || !self.doubtful_point));
        let times = self.amount_marks.is_second().or(plain(true));
        let (by_mark, by_order) = (self.time_marks.settle(times), self.date_order.settle(None));
        let amounts = self.amount_marks.settle(amounts)?;
        // Only offsets can be doubtful numbers.
        let is_offset = self.kind.is_some_and(|(kind, _)| kind == Kind::Offset);
        Ok((amounts, if is_offset { by_mark? } else { by_order? }))
    }

    fn finish(self) -> Result<BidLog> {
        let Some((kind, _)) = self.kind else {
            return Err(Error::Input(format!(
                "it has no bids under the header on line {}",
                self.header.row.line
            )));
        };
        let (comma, times_are_second) = self.settle_conventions()?;
        let Self {
            mut log, drafts, doubtful_amounts, doubtful_times, other_minimums, header, format, ..
        } = self;
        for (row, amount) in doubtful_amounts.into_iter().filter(|_| comma) {
            log.entries[row as usize].amount = amount;
        }
        for (row, nanos) in doubtful_times.into_iter().filter(|_| times_are_second) {
            log.entries[row as usize].nanos = nanos;
        }
        log.entries.sort_unstable_by_key(|entry| (entry.auction, entry.nanos, entry.row));

        log.lots.reserve_exact(drafts.len());
        for ((name, draft), entries) in
            drafts.into_iter().zip(log.entries.chunk_by_mut(|a, b| a.auction == b.auction))
        {
            let first = entries[0];
            let (start, line) = draft.start.map(|(start, line)| (start.pick(times_are_second), line)).unzip();
            let opening = if kind == Kind::Offset { 0 } else { start.unwrap_or(first.nanos) };
            require!(
                opening <= first.nanos,
                "line {}, column {}: auction {} has a bid before this start",
                line.unwrap_or_default(),
                header.place(Column::Start).unwrap_or_default() + 1,
                excerpt(&name)
            );
            entries.iter_mut().for_each(|entry| entry.nanos = entry.nanos.saturating_sub(opening));
            let other = other_minimums.binary_search_by_key(&first.row, |(row, _)| *row).ok();
            let minimum = other.map(|index| other_minimums[index].1).or(draft.minimum);
            log.lots.push(Lot {
                name,
                item: draft.item,
                minimum: minimum.map(|minimum| minimum.pick(comma)),
            });
        }
        log.read_as += &match (kind, format.time_unit) {
            (Kind::Offset, Some(unit)) => format!("; times are offsets in {unit}"),
            (Kind::Offset, None) => "; times are offsets in seconds".to_owned(),
            _ if header.place(Column::Start).is_some() => "; auctions open at their start".to_owned(),
            _ => "; auctions open at their first bid".to_owned(),
        };
        Ok(log)
    }
}
