//! What a cell of a table of numbers holds.

use super::sheet::{DELIMITERS, Row, SPACES, Sheet, excerpt};
use crate::Error;

/// What people put where there is no value.
const PLACEHOLDERS: [&str; 14] =
    ["", "-", "--", "–", "—", "x", "×", "*", ".", "nan", "na", "n/a", "null", "self"];

pub(crate) fn is_placeholder(cell: &str) -> bool {
    PLACEHOLDERS.iter().any(|placeholder| cell.eq_ignore_ascii_case(placeholder))
}

/// A number, perhaps with `ns` or `±` and an error after it. A comma is a decimal comma unless a
/// point follows it, and a space may only stand before three digits.
pub(crate) fn number(cell: &str) -> Option<f64> {
    let value = cell.split('±').next()?.split("+/-").next()?.trim_end().trim_end_matches("ns").trim_end();
    let groups: Vec<&str> = value.split([' ', '\u{a0}', '\u{202f}']).collect();
    let is_thousands = |group: &&str| group.bytes().take_while(u8::is_ascii_digit).count() == 3;
    if !groups[1..].iter().all(is_thousands) || groups.len() > 1 && groups[0].len() > 3 {
        return None;
    }
    let digits = groups.concat();
    let (grouping, mark) = if digits.rfind(',') > digits.rfind('.') { ('.', ',') } else { (',', '.') };
    digits.replace(grouping, "").replace(mark, ".").parse().ok().filter(|number: &f64| !number.is_nan())
}

/// A CPU's id, written as `3`, `cpu3` or `Core 3:`.
pub(crate) fn label(cell: &str) -> Option<usize> {
    let lower = cell.to_lowercase();
    let words = ["cpu", "core", "thread", "processor", "proc", "pu", "c", "p"];
    let id = words.iter().find_map(|word| lower.strip_prefix(word));
    let id = id.map_or(&*lower, |id| id.trim_start_matches([' ', '\u{a0}', '_', '-', '#']));
    // NumPy writes 3 as 3.0e+00.
    let whole = || id.parse::<f64>().ok().filter(|id| (0.0..1e6).contains(id) && id.fract() == 0.0);
    let id_of_exponent = || whole().filter(|_| id.contains('e')).map(|id| id as usize);
    id.trim_end_matches(':').trim_end_matches(".0").parse().ok().or_else(id_of_exponent)
}

/// Whether the cell is neither a number, a label nor a placeholder.
pub(crate) fn is_word(cell: &str) -> bool {
    !is_placeholder(cell) && number(cell).is_none() && label(cell).is_none()
}

/// A heading in lower case, with `_` between its words.
pub(crate) fn heading(cell: &str) -> String {
    let lower = cell.to_lowercase();
    lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

/// The delimiter that finds the most numbers in the first lines.
pub(crate) fn delimiter(sheet: &Sheet<'_>) -> u8 {
    let numbers = |delimiter: &u8| -> usize {
        let rows = sheet.preview(*delimiter).filter(|row| row.len() > 1 && !is_comment(row));
        let rows = rows.filter(|row| *delimiter != SPACES || !is_text(row));
        rows.map(|row| 1 + row.cells().filter(|cell| number(cell).is_some()).count()).sum()
    };
    // The last of equals wins.
    DELIMITERS.into_iter().chain([SPACES]).rev().max_by_key(numbers).unwrap_or(b',')
}

/// Whether the row is a comment, a fence, or a rule such as `----+----`.
pub(crate) fn is_comment(row: &Row) -> bool {
    let is_rule = |cell: &str| cell.chars().all(|c| "-=+:─".contains(c));
    // A spreadsheet's errors start with the same mark.
    let is_error = |cell: &str| cell.ends_with(['!', '?']) && !cell.contains(' ') || cell == "#N/A";
    let first = row.cell(0);
    first.starts_with('#') && !is_error(&first)
        || first.starts_with("```")
        || row.cells().all(|cell| is_rule(&cell)) && row.cells().any(|cell| cell.chars().count() > 2)
}

/// Whether the row is a title or a summary: at least half of what it holds is words.
pub(crate) fn is_text(row: &Row) -> bool {
    let words = row.cells().filter(|cell| is_word(cell)).count();
    words > 0 && 2 * words >= row.cells().filter(|cell| !is_placeholder(cell)).count()
}

/// Whether the rows below `headings` headings open with an index that has none, as pandas and R print them.
pub(crate) fn has_unnamed_index(headings: usize, below: &[&Row], delimiter: u8) -> bool {
    let first = || below.iter().take(3);
    let index: Option<Vec<usize>> = first().map(|row| row.cell(0).parse().ok()).collect();
    let counts = index.is_some_and(|index| index.len() > 1 && index.is_sorted_by(|a, b| a < b));
    delimiter != b','
        && counts
        && first().all(|row| row.len() == headings + 1 && !row.cell(headings).is_empty())
}

pub(crate) fn bad_cell(row: &Row, column: usize, cause: &str) -> Error {
    Error::Input(format!("line {}, column {}: {} {cause}", row.line, column + 1, excerpt(&row.cell(column))))
}
