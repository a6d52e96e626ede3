//! Finds a log's header, its delimiter, and which column holds what.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::format::LogFormat;
use super::names::{Column, is_among, is_usual, labels_goods, names_people, normalised, unit_in};
use super::notation;
use super::reading::{Reading, choose};
use super::sheet::{DELIMITERS, Row, Sheet, excerpt};
use super::time::{self, Kind, TimeUnit};
use crate::error::require;
use crate::{Error, Result};

/// The columns that a reader looks for, and those of them that it cannot do without.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    pub(crate) known: &'static [Column],
    pub(crate) needed: &'static [Column],
}

pub(crate) fn chosen(format: &LogFormat, column: Column) -> Option<&str> {
    format.columns.iter().rfind(|(what, _)| *what == column).map(|(_, name)| name.trim())
}

pub(crate) fn position(name: &str) -> Option<usize> {
    name.parse::<usize>().ok()?.checked_sub(1)
}

/// The cells of `row` that best fit `column` by name.
pub(crate) fn named(row: &Row, column: Column, format: &LogFormat) -> Vec<usize> {
    let cells = |fits: &dyn Fn(&str) -> bool| {
        (0..row.len()).filter(|&cell| fits(&row.cell(cell))).collect::<Vec<_>>()
    };
    let is_taken = |place: &usize| {
        let is_this =
            |name: &str| name.eq_ignore_ascii_case(&row.cell(*place)) || position(name) == Some(*place);
        format.columns.iter().any(|(_, name)| is_this(name.trim()))
    };
    let ranked = match chosen(format, column) {
        Some("") => return Vec::new(),
        Some(chosen) => [
            cells(&|name| name == chosen),
            cells(&|name| !normalised(name).is_empty() && normalised(name) == normalised(chosen)),
        ],
        None => column.names().map(|usual| {
            let fits = |name: &str| {
                if column == Column::Time {
                    is_usual(name, usual)
                } else {
                    is_among(&normalised(name), usual)
                }
            };
            cells(&fits).into_iter().filter(|place| !is_taken(place)).collect()
        }),
    };
    ranked.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
}

/// Whether a cell holds a number or a time, as a name does not.
pub(crate) fn is_value(cell: &str) -> bool {
    time::read(cell, None).is_ok() || notation::amount(cell).is_ok()
}

pub(crate) struct Header {
    /// The names, or the first row of a file that has none.
    row: Row,
    pub(crate) has_names: bool,
    pub(crate) delimiter: u8,
    /// By [`Column`].
    places: Vec<Option<usize>>,
    /// The place of a column that holds the parts of the time's second, and how many digits they have.
    pub(crate) fraction: Option<(usize, usize)>,
    /// Whether the times are dates or clocks written in digits alone.
    is_unpunctuated: bool,
}

/// Each of the first lines that is not blank, split at each delimiter.
fn candidates<'a>(sheet: &'a Sheet<'_>) -> impl Iterator<Item = (Row, u8)> + 'a {
    let split = |&delimiter: &u8| sheet.preview(delimiter).map(move |row| (row, delimiter));
    DELIMITERS.iter().flat_map(split).filter(|(row, _)| !row.is_blank())
}

impl Header {
    /// The first line that names all that is needed, or else the one that comes nearest.
    pub(crate) fn find(sheet: &Sheet<'_>, format: &LogFormat, wanted: Wanted) -> Result<Self> {
        let positions = || format.columns.iter().filter_map(|(_, name)| position(name.trim()));
        let fitness = |(row, delimiter): &(Row, u8)| {
            let is_placed =
                |column| chosen(format, column).and_then(position).is_some_and(|place| place < row.len());
            let is_named =
                |column| !format.no_header && !is_placed(column) && !named(row, column, format).is_empty();
            let has = |column: Column| is_placed(column) || is_named(column);
            let is_whole = wanted.needed.iter().all(|&column| has(column))
                && (has(Column::Time) || has(Column::Date))
                && positions().all(|place| place < row.len());
            let known = wanted.known.iter().filter(|&&column| has(column)).count();
            // Without names to go by, a comma may be a decimal mark, so any other delimiter goes first.
            let width = if format.no_header && *delimiter == b',' { row.len().min(2) } else { row.len() };
            (
                !is_whole,
                Reverse(if is_whole { 0 } else { known }),
                row.len() < 2 && known == 0,
                row.line,
                Reverse((known, width)),
            )
        };
        let (row, delimiter) =
            candidates(sheet).min_by_key(fitness).ok_or_else(|| Error::Input("it is empty".into()))?;
        let mut header = Self {
            row,
            has_names: !format.no_header,
            delimiter,
            places: vec![None; Column::ALL.len()],
            fraction: None,
            is_unpunctuated: false,
        };
        for &column in wanted.known {
            header.places[column as usize] = header.locate_column(column, format)?;
        }
        if wanted.known.contains(&Column::Auction) {
            header.choose_key(format)?;
            header.choose_bidder(format)?;
        }
        if header.place(Column::Time).is_none() {
            header.places.swap(Column::Time as usize, Column::Date as usize);
        }
        header.require_all(sheet, format, wanted)?;
        header.weigh_digits(&sheet.preview(delimiter).skip(header.lines()).collect::<Vec<_>>(), format);
        Ok(header)
    }

    /// The header of a trace, whose values begin after `row`, or at it if it has no names.
    pub(crate) fn of_times(
        row: Row,
        has_names: bool,
        delimiter: u8,
        time: usize,
        date: Option<usize>,
    ) -> Self {
        let mut places = vec![None; Column::ALL.len()];
        places[Column::Time as usize] = Some(time);
        places[Column::Date as usize] = date;
        Self { row, has_names, delimiter, places, fraction: None, is_unpunctuated: false }
    }

    /// Takes times such as `20240131` for dates, if they have no unit and all those in `rows` can be.
    pub(crate) fn weigh_digits<'a>(&mut self, rows: impl IntoIterator<Item = &'a Row>, format: &LogFormat) {
        let has_date = self.place(Column::Date).is_some();
        let cells = rows.into_iter().map(|row| self.cell(row, Column::Time));
        let mut cells = cells.filter(|cell| cell.starts_with(|c: char| c.is_ascii_digit())).peekable();
        let is_moment = |text: String| time::read(&text, None).is_ok();
        let are_dates = cells.peek().is_some()
            && cells.all(|cell| time::punctuated(&cell, has_date).is_some_and(is_moment));
        self.is_unpunctuated = are_dates && !format.gaps && format.time_unit.or(self.time_unit()).is_none();
    }

    fn locate_column(&self, column: Column, format: &LogFormat) -> Result<Option<usize>> {
        let found = if self.has_names { named(&self.row, column, format) } else { Vec::new() };
        match found[..] {
            [] => Ok(chosen(format, column).and_then(position).filter(|&place| place < self.row.len())),
            // Either tells an auction's lots apart.
            [one, ..] if column == Column::Lot && self.place(Column::Auction).is_some() => Ok(Some(one)),
            _ => self.only(&found, column),
        }
    }

    fn only(&self, found: &[usize], column: Column) -> Result<Option<usize>> {
        self.likeliest(found.iter().map(|&place| (place, 0)), column)
    }

    /// Of places and the evidence for each, the one that holds `column`.
    fn likeliest(&self, found: impl Iterator<Item = (usize, i32)>, column: Column) -> Result<Option<usize>> {
        let column = if column == Column::Lot { Column::Auction } else { column };
        let reading = |(place, evidence): (usize, i32)| Reading {
            value: place,
            words: self.describe(place),
            flag: format!("--column {column}={}", place + 1),
            evidence,
        };
        let question = format!("which column on line {} is the {column}", self.row.line);
        Ok(choose(&question, found.map(reading).collect())?.map(|best| best.value))
    }

    /// Without a usual name for the bidder, any name of those who bid will do.
    fn choose_bidder(&mut self, format: &LogFormat) -> Result<()> {
        if self.place(Column::Bidder).is_none() && chosen(format, Column::Bidder).is_none() {
            let people = self.unused().filter_map(|place| Some((place, names_people(&self.name(place))?)));
            self.places[Column::Bidder as usize] = self.likeliest(people, Column::Bidder)?;
        }
        Ok(())
    }

    /// Without an auction column, the lot or the key of the goods stands in for it.
    fn choose_key(&mut self, format: &LogFormat) -> Result<()> {
        if self.place(Column::Auction).is_none() && chosen(format, Column::Auction).is_none() {
            let goods: Vec<usize> = self.unused().filter(|&place| labels_goods(&self.name(place))).collect();
            self.places[Column::Auction as usize] = match self.places[Column::Lot as usize].take() {
                Some(lot) => Some(lot),
                None if chosen(format, Column::Item).is_some() => None,
                None => self.only(&goods, Column::Auction)?,
            };
        }
        Ok(())
    }

    /// Positions at which the first rows can be read, for the needed columns that are not settled, and for a
    /// time and a bidder where the values show them.
    fn example(&self, rows: &[Row], format: &LogFormat, wanted: Wanted, has_names: bool) -> Option<String> {
        let settled = |column| {
            let given = chosen(format, column).and_then(position).filter(|&place| place < self.width());
            given.or(self.place(column).filter(|_| has_names))
        };
        let mut taken: Vec<usize> = wanted.known.iter().filter_map(|&column| settled(column)).collect();
        let mut flags = Vec::new();
        let is_open = |column: &Column| wanted.known.contains(column) && settled(*column).is_none();
        for column in [Column::Time, Column::Amount, Column::Bidder].into_iter().filter(is_open) {
            // Whether a cell can be read, and whether it is written as only such a value is.
            let is_plain = |cell: &str| match column {
                Column::Time => {
                    time::read(cell, None).ok().map(|at| at.kind != Kind::Offset || cell.contains(':'))
                }
                Column::Bidder => (!cell.is_empty() && !is_value(cell)).then_some(true),
                _ => notation::amount(cell).ok().map(|money| money.currency.is_some() || cell.contains('.')),
            };
            let fitness = |place: usize| {
                let cells: Option<Vec<bool>> = rows.iter().map(|row| is_plain(&row.cell(place))).collect();
                let varies = rows.iter().any(|row| row.cell(place) != rows[0].cell(place));
                Some((cells?.contains(&true), varies, place))
            };
            let fitting = (0..self.width()).filter(|place| !taken.contains(place)).filter_map(fitness);
            let place = if wanted.needed.contains(&column) {
                fitting.max()?.2
            } else if let [(.., only)] = fitting.filter(|(is_plain, ..)| *is_plain).collect::<Vec<_>>()[..] {
                only
            } else {
                continue;
            };
            taken.push(place);
            flags.insert(0, format!("--column {column}={}", place + 1));
        }
        (!rows.is_empty()).then(|| flags.join(" "))
    }

    fn require_all(&self, sheet: &Sheet<'_>, format: &LogFormat, wanted: Wanted) -> Result<()> {
        let line = self.row.line;
        let cells = || self.row.cells().take(20).map(|name| excerpt(&name)).collect::<Vec<_>>().join(", ");
        let such_as = |has_names: bool| {
            let rows = sheet.preview(self.delimiter).skip(line - usize::from(!has_names));
            let rows: Vec<Row> = rows.filter(|row| !row.is_blank()).take(5).collect();
            let flags = self.example(&rows, format, wanted, has_names).filter(|flags| !flags.is_empty());
            flags.map_or(String::new(), |flags| format!("; say which column is which, as in {flags}"))
        };
        for (column, name) in format.columns.iter().filter(|(_, name)| !name.trim().is_empty()) {
            let is_found = self.place(*column).is_some()
                || matches!(column, Column::Date | Column::Lot) && self.stands_in(name);
            let width = self.row.len();
            require!(
                is_found || (self.has_names && name.trim().parse::<usize>().is_err()),
                "line {line}: the {column}'s column, {}, is not a position from 1 to {width}",
                excerpt(name)
            );
            require!(
                is_found,
                "line {line}: no column named {} for the {column} among {}",
                excerpt(name),
                cells()
            );
        }
        let seems_data = self.has_names
            && self.row.cells().enumerate().any(|(place, cell)| {
                is_value(&cell)
                    && !format
                        .columns
                        .iter()
                        .any(|(_, name)| *name == cell && self.places.contains(&Some(place)))
            });
        let is_by_position = |column| chosen(format, column).and_then(position).is_some();
        for &column in wanted.needed {
            let is_missing = self.place(column).is_none();
            let holds_value = self.place(column).is_some_and(|place| is_value(&self.row.cell(place)));
            require!(
                !(seems_data && (is_missing || (holds_value && is_by_position(column)))),
                "line {line} holds values and not names ({}), so the file seems to have no header; pass --no-header{}",
                cells(),
                such_as(false)
            );
            require!(
                !is_missing || self.has_names,
                "without a header, --column must give the {column}'s position{}",
                such_as(false)
            );
            require!(
                !is_missing,
                "line {line}: no column for the {column} among {}{}{}",
                cells(),
                such_as(true),
                if column == Column::Time && wanted.needed.len() > 1 {
                    "; --policy open takes the bids in file order"
                } else {
                    ""
                }
            );
        }
        Ok(())
    }

    /// Whether the column with this name or position is in use, as another than it was chosen for.
    fn stands_in(&self, name: &str) -> bool {
        let is_it = |&place: &usize| {
            position(name.trim()) == Some(place) || normalised(&self.name(place)) == normalised(name)
        };
        self.places.iter().flatten().any(is_it)
    }

    /// The lines before the first row of data.
    pub(crate) fn lines(&self) -> usize {
        self.row.line - usize::from(!self.has_names)
    }

    pub(crate) fn width(&self) -> usize {
        self.row.len()
    }

    /// Whether `row` holds no data. Files that were joined repeat their header, and pasted ones end in a fence.
    pub(crate) fn is_filler(&self, row: &Row) -> bool {
        row.is_blank()
            || row.len() == 1 && row.cell(0) == "```"
            || (self.has_names && row.cells().eq(self.row.cells()))
    }

    pub(crate) fn place(&self, column: Column) -> Option<usize> {
        self.places[column as usize]
    }

    /// The places of the columns that hold nothing that was looked for.
    pub(crate) fn unused(&self) -> impl Iterator<Item = usize> {
        (0..self.row.len()).filter(|&place| !self.places.contains(&Some(place)))
    }

    /// What `--column` takes for the column at `place`: its name where that needs no quotes, or its position.
    pub(crate) fn argument(&self, place: usize) -> String {
        let name = self.name(place);
        let is_plain = name.len() < 40 && name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
        if is_plain { name } else { (place + 1).to_string() }
    }

    /// The name of the column at `place`, or else its position.
    pub(crate) fn name(&self, place: usize) -> String {
        match self.row.cell(place) {
            name if self.has_names && !name.is_empty() => name.chars().take(40).collect(),
            _ => (place + 1).to_string(),
        }
    }

    /// The unit that the time column's name gives.
    pub(crate) fn time_unit(&self) -> Option<TimeUnit> {
        unit_in(&self.name(self.place(Column::Time)?))
    }

    /// Empty where the log has no such column.
    pub(crate) fn cell<'a>(&self, row: &'a Row, column: Column) -> Cow<'a, str> {
        let cell = self.place(column).map_or("".into(), |place| row.cell(place));
        match self.fraction.filter(|_| column == Column::Time && !cell.is_empty()) {
            Some((place, digits)) => {
                let part = row.cell(place);
                // A part that is missing or too large must not pass for a time.
                let mark = if (1..=digits).contains(&part.len()) { '.' } else { '+' };
                format!("{cell}{mark}{part:0>digits$}").into()
            }
            None if self.is_unpunctuated && column == Column::Time => {
                time::punctuated(&cell, self.place(Column::Date).is_some()).map_or(cell, Cow::from)
            }
            None => cell,
        }
    }

    pub(crate) fn describe(&self, place: usize) -> String {
        let is_named = self.has_names && !self.row.cell(place).is_empty();
        let name = if is_named { format!(" ({})", self.name(place)) } else { String::new() };
        format!("column {}{name}", place + 1)
    }

    /// `line 7, column 2 (bid): "abc"`.
    pub(crate) fn locate(&self, row: &Row, column: Column) -> String {
        let place = self.place(column).unwrap_or_default();
        format!("line {}, {}: {}", row.line, self.describe(place), excerpt(&self.cell(row, column)))
    }

    pub(crate) fn refuse(&self, row: &Row, column: Column, cause: &str) -> Error {
        Error::Input(format!("{} {cause}", self.locate(row, column)))
    }

    /// A delimiter within an unquoted value shifts the cells after it. `widest` is the most cells in
    /// a row: the header's, or the first row's if it ends in more delimiters.
    pub(crate) fn check_width(&self, row: &Row, widest: &mut Option<usize>) -> Result<()> {
        let named = self.width();
        let line = row.line;
        let cells = row.len();
        let widest = *widest.get_or_insert(named.max(cells));
        let unnamed = (named..cells).find(|&place| place >= widest || !row.cell(place).is_empty());
        require!(
            unnamed.is_none(),
            "line {line}, column {}: the row has {cells} cells, the {} {named}; quote values that hold a {:?}",
            unnamed.unwrap_or(named) + 1,
            if self.has_names { "header" } else { "first" },
            char::from(self.delimiter)
        );
        Ok(())
    }

    /// `amount=bid, time=bidtime`.
    pub(crate) fn summary(&self) -> String {
        let pair = |&column: &Column| Some(format!("{column}={}", self.name(self.place(column)?)));
        let fraction =
            self.fraction.map(|(place, _)| format!("parts of a second in {}", self.describe(place)));
        Column::ALL.iter().filter_map(pair).chain(fraction).collect::<Vec<_>>().join(", ")
    }
}
