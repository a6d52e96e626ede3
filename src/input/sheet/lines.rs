//! Lines of text in the usual encodings, with any line ending, and of bounded length.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use crate::error::require;
use crate::{Error, Result};

/// The most bytes in a line, and in a row that spans several.
pub(crate) const LONGEST_LINE: usize = 1 << 20;
/// The lines that can be looked at before reading begins.
const LOOK_AHEAD: usize = 100;
/// The most blank lines before those.
const MOST_BLANK: usize = 1000;

fn cannot_read(error: io::Error) -> Error {
    Error::io("cannot read it", error)
}

/// A text encoding. Parse one from a name such as `windows-1251`, `cp932` or `latin1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl std::str::FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let label = match name.trim().to_lowercase().as_str() {
            "cp932" => "shift_jis".to_owned(),
            "cp936" => "gbk".to_owned(),
            "cp949" => "euc-kr".to_owned(),
            "cp950" => "big5".to_owned(),
            other => other.replace("latin-", "latin"),
        };
        let found = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        found.map(Self).ok_or_else(|| {
            Error::Input(format!(
                "unknown encoding {name:?}; write it like windows-1251, iso-8859-2, shift_jis or gbk"
            ))
        })
    }
}

/// `input` unpacked, without a byte-order mark, and in UTF-8 if it was UTF-16 or in `encoding`. Other bytes
/// pass unchanged.
pub(crate) fn decoded<'a>(input: impl Read + 'a, encoding: Option<Encoding>) -> Result<impl Read + 'a> {
    let mut input = super::gzip::unpacked(input).map_err(cannot_read)?;
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start).map_err(cannot_read)?;
    let unmarked = match start[..] {
        [1..=127, 0, _, 0] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127, 0, _] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    let encoding = encoding.map(|chosen| chosen.0).filter(|_| !start.starts_with("\u{feff}".as_bytes()));
    Ok(decoder
        .encoding(unmarked.or(encoding))
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(Cursor::new(start).chain(input)))
}

/// Whether a file that starts so is JSON, and not a title in brackets.
fn is_json(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    // A log's line may open with a time in brackets, which has words after it.
    let line = start.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_array = line.iter().all(|byte| b"[], .-+eE\r\t".contains(byte) || byte.is_ascii_digit());
    match (marks.next(), marks.next()) {
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b'[' | b'"' | b']')) => true,
        (Some(b'['), Some(b'0'..=b'9')) => is_array,
        _ => false,
    }
}

pub(super) struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    encoding: Option<Encoding>,
    ahead: VecDeque<Vec<u8>>,
    /// The lines taken from `input`.
    count: usize,
    after_carriage_return: bool,
    pub(super) first_legacy_line: Option<usize>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(input: impl Read + 'a, encoding: Option<Encoding>) -> Result<Self> {
        let mut input = decoded(input, encoding)?;
        let mut start = Vec::new();
        input.by_ref().take(64).read_to_end(&mut start).map_err(cannot_read)?;
        require!(!is_json(&start), "it is JSON, and only delimited text can be read here; convert it to CSV");
        let input =
            BufReader::with_capacity(1 << 16, Box::new(Cursor::new(start).chain(input)) as Box<dyn Read>);
        let mut lines = Self {
            input,
            encoding,
            ahead: VecDeque::new(),
            count: 0,
            after_carriage_return: false,
            first_legacy_line: None,
        };
        let mut line = Vec::new();
        let mut blank = 0;
        while lines.ahead.len() < blank + LOOK_AHEAD && lines.read(&mut line)? {
            blank += usize::from(blank == lines.ahead.len() && line.trim_ascii().is_empty());
            require!(blank <= MOST_BLANK, "it begins with more than the limit of {MOST_BLANK} blank lines");
            lines.ahead.push_back(line.clone());
        }
        Ok(lines)
    }

    pub(super) fn ahead(&self) -> impl Iterator<Item = &[u8]> {
        self.ahead.iter().map(Vec::as_slice)
    }

    /// Puts the next line, ending in a line feed, into `line`, and returns its number.
    pub(super) fn next(&mut self, line: &mut Vec<u8>) -> Result<Option<usize>> {
        match self.ahead.pop_front() {
            Some(kept) => *line = kept,
            None if self.read(line)? => {}
            None => return Ok(None),
        }
        Ok(Some(self.count - self.ahead.len()))
    }

    fn read(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        loop {
            let buffer = match self.input.fill_buf() {
                Ok([]) if line.is_empty() => return Ok(false),
                Ok([]) => break,
                Ok(buffer) => buffer,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(cannot_read(error)),
            };
            let start = usize::from(std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n');
            let length = buffer[start..].iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            let end = length.map_or(buffer.len(), |length| start + length);
            let ending = buffer.get(end).copied();
            let number = self.count + 1;
            line.extend_from_slice(&buffer[start..end]);
            require!(
                line.len() <= LONGEST_LINE,
                "line {number} is longer than the limit of {LONGEST_LINE} bytes"
            );
            require!(
                ending != Some(0),
                "line {number} holds a NUL byte, so this is not text; save it as CSV"
            );
            self.input.consume(end + usize::from(ending.is_some()));
            if ending.is_some() {
                self.after_carriage_return = ending == Some(b'\r');
                break;
            }
        }
        self.count += 1;
        if let Some(Encoding(encoding)) = self.encoding {
            let is_sound = line.is_ascii()
                || std::str::from_utf8(line).is_ok_and(|text| !text.contains(char::REPLACEMENT_CHARACTER));
            require!(
                is_sound,
                "line {} is not valid {}; choose another --encoding",
                self.count,
                encoding.name()
            );
        }
        if !line.is_ascii() && std::str::from_utf8(line).is_err() {
            self.first_legacy_line.get_or_insert(self.count);
        }
        line.push(b'\n');
        Ok(true)
    }
}
