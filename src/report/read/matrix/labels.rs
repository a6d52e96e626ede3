//! Tells a grid's CPU labels from its times, where both may be whole numbers.

use std::collections::BTreeSet;

use crate::Result;
use crate::input::cell::{bad_cell, is_placeholder, is_word, label, number};
use crate::input::reading::{Reading, choose};
use crate::input::sheet::Row;
use crate::named::named_enum;

named_enum! {
    /// Which edges of a grid of times name its CPUs.
    pub enum MatrixLabels as "place for labels" {
        /// The first row and the first column.
        Both = "both",
        /// The first row.
        Top = "top",
        /// The first column.
        Side = "side",
        /// Neither: the CPUs count from 0.
        Neither = "none",
    }
}

/// Cells that could all be labels.
pub(super) struct Edge {
    pub(super) ids: Vec<usize>,
    is_worded: bool,
    is_bare: bool,
}

impl Edge {
    fn new<'a>(cells: impl Iterator<Item = std::borrow::Cow<'a, str>>) -> Option<Self> {
        let cells: Vec<_> = cells.collect();
        let ids: Vec<usize> = cells.iter().map(|cell| label(cell)).collect::<Option<_>>()?;
        let is_worded = cells.iter().all(|cell| number(cell).is_none());
        let is_bare = cells.iter().all(|cell| is_bare(cell));
        (!ids.is_empty() && ids.iter().collect::<BTreeSet<_>>().len() == ids.len()).then_some(Self {
            ids,
            is_worded,
            is_bare,
        })
    }

    /// The row's labels, after a corner that is not one or that repeats the first.
    pub(super) fn top(row: &Row) -> Option<Self> {
        let from = |first: usize| Self::new(row.cells().skip(first).filter(|cell| !cell.is_empty()));
        let is_gapless = row.cells().skip(1).skip_while(|cell| !cell.is_empty()).all(|cell| cell.is_empty());
        let corner = row.cells().take_while(|cell| is_word(cell)).count().max(1);
        from(0).or_else(|| from(corner)).filter(|_| is_gapless)
    }

    pub(super) fn side(rows: &[&Row]) -> Option<Self> {
        Self::new(rows.iter().map(|row| row.cell(0)))
    }

    fn rises_evenly(&self) -> bool {
        self.ids.is_sorted() && self.ids.windows(3).all(|ids| ids[1] - ids[0] == ids[2] - ids[1])
    }

    /// Whether these cannot be times: they have words, count from 0 or 1, or alone lack decimals.
    fn is_plainly_labels(&self, inner: &Inner) -> bool {
        let counts =
            matches!(self.ids[..], [0, 1, ..] | [1, 2, ..] | [0, _, _, _, ..]) && self.rises_evenly();
        self.is_worded || counts || self.is_bare && self.ids.len() > 2 && inner.is_decorated
    }
}

fn is_bare(cell: &str) -> bool {
    cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// The times outside the first row and column.
struct Inner {
    least: f64,
    most: f64,
    /// Whether nearly all have decimals, a unit or an error.
    is_decorated: bool,
}

impl Inner {
    fn of(body: &[&Row]) -> Self {
        let mut least = f64::INFINITY;
        let mut most = 0.0;
        let mut count = 0;
        let mut bare = 0;
        for cell in body.iter().flat_map(|row| row.cells().skip(1)) {
            let Some(time) = number(&cell).filter(|time| *time > 0.0) else { continue };
            least = time.min(least);
            most = time.max(most);
            count += 1;
            bare += usize::from(is_bare(&cell));
        }
        Self { least, most, is_decorated: count > 2 && 5 * bare <= count }
    }
}

/// Which edges of the filled `rows` are labels, and a warning if that was a matter of judgement.
pub(super) fn detect(rows: &[&Row]) -> Result<(MatrixLabels, Option<String>)> {
    let Some((first, body)) = rows.split_first() else { return Ok((MatrixLabels::Neither, None)) };
    let inner = Inner::of(body);
    let corner = first.cell(0);
    let top = Edge::top(first).filter(|top| top.ids.len() > 1);
    if top.is_none()
        && is_word(&corner)
        && let Some(column) = (1..first.len()).find(|&column| label(&first.cell(column)).is_none())
        && (1..first.len()).filter(|&column| label(&first.cell(column)).is_some()).count() * 2 >= first.len()
    {
        return Err(bad_cell(first, column, "is not a CPU id"));
    }
    let is_named = |top: &Edge| top.is_plainly_labels(&inner) || is_word(&corner);
    let is_header =
        |top: &Edge| top.ids.is_sorted() && top.ids.len() == body.len() && !is_placeholder(&corner);
    let labels = match (top, Edge::side(body)) {
        (Some(top), Some(side)) if top.ids == side.ids => {
            let is_open = !is_named(&top) && !top.ids.contains(&0);
            if is_open && is_placeholder(&corner) {
                return judge(&top, &inner);
            }
            // Labels have no time in their corner.
            if is_open && label(&corner).is_none() { MatrixLabels::Neither } else { MatrixLabels::Both }
        }
        (Some(top), Some(side)) if is_named(&top) && side.is_plainly_labels(&inner) => MatrixLabels::Both,
        (Some(top), _) if is_named(&top) && label(&corner).is_none() && body.len() > top.ids.len() => {
            MatrixLabels::Both
        }
        (Some(top), _) if is_named(&top) || is_header(&top) => MatrixLabels::Top,
        _ => detect_side(rows),
    };
    Ok((labels, None))
}

/// Whether the first column is labels, where the first row is not.
pub(super) fn detect_side(rows: &[&Row]) -> MatrixLabels {
    let inner = Inner::of(rows.get(1..).unwrap_or_default());
    let is_labels = Edge::side(rows).is_some_and(|side| side.is_plainly_labels(&inner));
    if is_labels { MatrixLabels::Side } else { MatrixLabels::Neither }
}

/// Decides for a first row and column that are alike, as labels and a symmetric matrix both are.
fn judge(edge: &Edge, inner: &Inner) -> Result<(MatrixLabels, Option<String>)> {
    let values = || edge.ids.iter().map(|&id| id as f64);
    if !edge.ids.is_sorted() || !edge.is_bare {
        return Ok((MatrixLabels::Neither, None));
    }
    let are_low = values().all(|value| value < inner.least / 2.0);
    let are_alike = values().all(|value| (inner.least / 2.0..=inner.most * 2.0).contains(&value));
    let reading =
        |value, words, sign| Reading::new(value, words, format!("--labels {value}"), i32::from(sign));
    let ids = reading(MatrixLabels::Both, "CPU ids", are_low);
    let times = reading(MatrixLabels::Neither, "times", are_alike && !edge.rises_evenly());
    let chosen = choose("what its first row and column are", vec![ids.clone(), times.clone()])?;
    let is_ids = chosen.is_some_and(|chosen| chosen.value == MatrixLabels::Both);
    let (chosen, other) = if is_ids { (ids, times) } else { (times, ids) };
    let doubt = format!(
        "The first row and column were taken for {}: if they are {}, use `report {}`.",
        chosen.words, other.words, other.flag
    );
    Ok((chosen.value, (!edge.rises_evenly()).then_some(doubt)))
}
