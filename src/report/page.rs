//! What a view says, before any format has its way with it. All text here is raw: each format escapes it.

use std::borrow::Cow;

use super::chart::{Chart, Plot};

/// A part of a page for people.
pub(super) enum Block {
    Heading(String),
    Text(String),
    /// A command to copy, which is never wrapped.
    Command(String),
    Table(Table),
    /// A titled table that a terminal leaves out, and a page folds away.
    Details(String, Table),
    Chart(#[cfg_attr(not(feature = "html"), expect(dead_code, reason = "only HTML draws it"))] Chart),
    /// The lines of a chart in characters, for the formats that pass over a `Chart`.
    Sketch(Vec<String>),
    HeatMap(super::heat_map::HeatMap),
}

impl Plot {
    pub(super) fn titled(self, name: impl Into<String>, title: impl Into<String>) -> Block {
        Block::Chart(Chart { name: name.into(), title: title.into(), plot: self })
    }
}

/// Rows of formatted cells under column names.
#[derive(Default)]
pub(super) struct Table {
    pub(super) columns: Vec<Column>,
    pub(super) rows: Vec<Vec<String>>,
    /// The rows to draw the eye to.
    pub(super) marked: Vec<usize>,
}

pub(super) struct Column {
    pub(super) name: String,
    pub(super) is_numeric: bool,
}

impl Table {
    /// A name that starts with `<` is that of a column of words, aligned left.
    pub(super) fn new<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Self {
        let column = |name: S| match name.as_ref().strip_prefix('<') {
            Some(name) => Column { name: name.to_owned(), is_numeric: false },
            None => Column { name: name.as_ref().to_owned(), is_numeric: true },
        };
        Self { columns: names.into_iter().map(column).collect(), ..Self::default() }
    }

    pub(super) fn with_rows<R: Into<Vec<String>>>(mut self, rows: impl IntoIterator<Item = R>) -> Self {
        self.rows.extend(rows.into_iter().map(Into::into));
        self
    }

    /// Drops the column with this name.
    pub(super) fn without(mut self, name: &str) -> Self {
        if let Some(index) = self.columns.iter().position(|column| column.name == name) {
            self.columns.remove(index);
            for row in &mut self.rows {
                row.remove(index);
            }
        }
        self
    }
}

/// A value in a sheet for programs.
pub(super) enum Field<'a> {
    /// Words, which may have come from a user.
    Text(Cow<'a, str>),
    /// A number, or nothing.
    Plain(String),
}

impl Field<'_> {
    /// CPU ids between spaces, which no spreadsheet takes for a date or a decimal.
    pub(super) fn list<T: ToString>(items: impl IntoIterator<Item = T>) -> Self {
        Self::Plain(items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" "))
    }
}

impl From<String> for Field<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl<'a> From<&'a str> for Field<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

macro_rules! plain_fields {
    ($($type:ty),+) => {$(
        impl From<$type> for Field<'_> {
            fn from(value: $type) -> Self {
                Self::Plain(value.to_string())
            }
        }
    )+};
}
plain_fields!(f64, u64, usize, bool, crate::auction::Amount);

impl<'a, T: Into<Field<'a>>> From<Option<T>> for Field<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Plain(String::new()), Into::into)
    }
}

/// One row of a sheet, each value with its column's name.
pub(super) type Record<'a> = Vec<(&'static str, Field<'a>)>;

/// Builds a [`Record`] from `"column" => value` pairs.
macro_rules! record {
    ($($column:literal => $value:expr),+ $(,)?) => {
        vec![$(($column, $crate::report::page::Field::from($value))),+]
    };
}
pub(super) use record;
