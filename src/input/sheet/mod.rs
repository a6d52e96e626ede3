//! Reads delimited text as people save it, a row at a time, and knows each row's line.

mod gzip;
mod lines;
mod spaced;

use std::borrow::Cow;
use std::io::Read;

use csv_core::ReadRecordResult;

pub use lines::Encoding;
pub(crate) use lines::{LONGEST_LINE, decoded};

use crate::error::require;
use crate::{Error, Result};
use lines::Lines;

/// The delimiters that files are tried with. Commas go last, because they also occur in numbers.
pub(crate) const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];

/// The delimiter that stands for any run of spaces.
pub(crate) const SPACES: u8 = b' ';

/// One row's cells.
#[derive(Clone, Default)]
pub(crate) struct Row {
    /// The line on which it starts, counted from 1.
    pub(crate) line: usize,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Row {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// Makes this the row of `cells` on `line`.
    pub(crate) fn fill<'a>(&mut self, line: usize, cells: impl Iterator<Item = &'a str>) {
        self.line = line;
        self.bytes.clear();
        self.ends.clear();
        for cell in cells {
            self.bytes.extend_from_slice(cell.as_bytes());
            self.ends.push(self.bytes.len());
        }
    }

    fn raw(&self, column: usize) -> &[u8] {
        let start = column.checked_sub(1).and_then(|before| self.ends.get(before)).copied().unwrap_or(0);
        self.ends.get(column).map_or(&[], |&end| &self.bytes[start..end])
    }

    /// A cell without its padding; empty beyond the row's end. What is not UTF-8 is Windows-1252.
    pub(crate) fn cell(&self, column: usize) -> Cow<'_, str> {
        let raw = self.raw(column);
        match std::str::from_utf8(raw) {
            Ok(text) => unpadded(text).into(),
            Err(_) => {
                unpadded(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(raw).0).to_owned().into()
            }
        }
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(|column| self.cell(column))
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.cells().all(|cell| cell.is_empty())
    }
}

/// Padding before a quote hides the quote from the parser, so such quotes are taken off here.
fn unpadded(text: &str) -> &str {
    let trimmed = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
    let quoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| text.starts_with([' ', '\t'])).map_or(trimmed, str::trim)
}

/// Turns lines into rows.
struct Splitter {
    parser: csv_core::Reader,
    delimiter: u8,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        let parsed = if delimiter == SPACES { b'\t' } else { delimiter };
        let parser = csv_core::ReaderBuilder::new().delimiter(parsed).build();
        Self { parser, delimiter, bytes: Vec::new(), ends: Vec::new() }
    }

    /// Adds a line, with its line feed, to `row`. Returns false while a quote is open.
    fn feed(&mut self, line: &[u8], row: &mut Row) -> bool {
        let line: Cow<'_, [u8]> = match self.delimiter {
            SPACES => spaced::tabbed(line).into(),
            // A row of a Markdown table opens with its delimiter.
            b'|' if line.starts_with(b"| ") && line.ends_with(b" |\n") => line[1..].into(),
            _ => line.into(),
        };
        if self.bytes.len() <= line.len() {
            self.bytes.resize(line.len() + 1, 0);
            self.ends.resize(line.len() + 1, 0);
        }
        let (outcome, _, bytes, ends) = self.parser.read_record(&line, &mut self.bytes, &mut self.ends);
        row.bytes.extend_from_slice(&self.bytes[..bytes]);
        row.ends.extend_from_slice(&self.ends[..ends]);
        outcome == ReadRecordResult::Record
    }
}

/// A file of rows.
pub(crate) struct Sheet<'a> {
    lines: Lines<'a>,
    splitter: Splitter,
    line: Vec<u8>,
}

impl<'a> Sheet<'a> {
    pub(crate) fn open(input: impl Read + 'a, encoding: Option<Encoding>) -> Result<Self> {
        Ok(Self { lines: Lines::new(input, encoding)?, splitter: Splitter::new(b','), line: Vec::new() })
    }

    /// The first lines, each split by itself at `delimiter`, without consuming them.
    pub(crate) fn preview(&self, delimiter: u8) -> impl Iterator<Item = Row> {
        self.lines.ahead().enumerate().map(move |(index, line)| {
            let mut row = Row { line: index + 1, ..Row::default() };
            Splitter::new(delimiter).feed(line, &mut row);
            row
        })
    }

    /// The first lines as a file of their own, on which a reading can be tried.
    pub(crate) fn head(&self) -> Vec<u8> {
        self.lines.ahead().flatten().copied().collect()
    }

    /// The first lines without their colours, and without consuming them.
    pub(crate) fn preview_lines(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.lines.ahead().map(|line| spaced::uncoloured(String::from_utf8_lossy(line)))
    }

    /// The next line without its colours, and its number.
    pub(crate) fn next_line(&mut self) -> Result<Option<(usize, Cow<'_, str>)>> {
        let number = self.lines.next(&mut self.line)?;
        Ok(number.map(|number| (number, spaced::uncoloured(String::from_utf8_lossy(&self.line)))))
    }

    /// The first line so far that is not UTF-8.
    pub(crate) fn first_legacy_line(&self) -> Option<usize> {
        self.lines.first_legacy_line
    }

    /// Passes over the first `lines` lines, and splits the rest at `delimiter`.
    pub(crate) fn begin(&mut self, lines: usize, delimiter: u8) -> Result<()> {
        self.splitter = Splitter::new(delimiter);
        for _ in 0..lines {
            self.lines.next(&mut self.line)?;
        }
        Ok(())
    }

    /// Reads the next row into `row`, passing over empty lines. Returns false at the end.
    pub(crate) fn next(&mut self, row: &mut Row) -> Result<bool> {
        row.bytes.clear();
        row.ends.clear();
        loop {
            let Some(number) = self.lines.next(&mut self.line)? else { return Ok(false) };
            row.line = number;
            if self.line != b"\n" {
                break;
            }
        }
        if self.splitter.feed(&self.line, row) {
            return Ok(true);
        }
        loop {
            if self.lines.next(&mut self.line)?.is_none() || row.bytes.len() > LONGEST_LINE {
                let line = row.line;
                let column = row.len() + 1;
                return Err(Error::Input(format!("line {line}, column {column}: a quote is never closed")));
            }
            if self.splitter.feed(&self.line, row) {
                return self.refuse_swallowed_rows(row).map(|()| true);
            }
        }
    }

    /// Between two stray quotes whole rows would pass for one cell.
    fn refuse_swallowed_rows(&self, row: &Row) -> Result<()> {
        for column in 0..row.len() {
            let cell = row.raw(column);
            let delimiters = cell.iter().filter(|&&byte| byte == self.splitter.delimiter).count();
            require!(
                !cell.contains(&b'\n') || delimiters + 1 < row.len(),
                "line {}, column {}: a quote is not closed on this line, and would swallow the rows after it",
                row.line,
                column + 1
            );
        }
        Ok(())
    }
}

/// A value from a file, quoted and cut to a length that suits a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<(usize, String)>> {
        let mut sheet = Sheet::open(bytes, None)?;
        let mut row = Row::default();
        let mut rows = Vec::new();
        while sheet.next(&mut row)? {
            rows.push((row.line, row.cells().collect::<Vec<_>>().join("|")));
        }
        Ok(rows)
    }

    #[test]
    fn encodings_and_line_ends_give_the_same_rows_and_lines() {
        let text = "a,Zoë\n\n \"b\" ,\"two\nlines\"\nc,€";
        let wanted =
            [(1, "a|Zoë"), (3, "b|two\nlines"), (5, "c|€")].map(|(line, row)| (line, row.to_owned()));
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let marked = format!("\u{feff}{text}");
        let files: [Vec<u8>; 7] = [
            text.into(),
            marked.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
        ];
        for file in &files {
            assert_eq!(read(file).unwrap(), wanted);
        }
    }

    #[test]
    fn stray_quotes_endless_lines_and_binary_data_are_refused() {
        let error = |bytes: &[u8]| read(bytes).unwrap_err().to_string();
        assert!(error(b"a,b\n1,\"x\n2,y\n").contains("line 2, column 2: a quote is never closed"));
        assert!(error(b"a,b\n1,\"x\n2,\"y\n").contains("would swallow"));
        assert!(error(b"PK\x03\x04\0\0\0\0").contains("not text"));
        let endless = Sheet::open(std::io::repeat(b'1'), None).err().unwrap().to_string();
        assert!(endless.contains("line 1 is longer"), "{endless}");
    }
}
