//! What every reader of users' files shares. It knows nothing of what the values are for.
//!
//! - Text: [`sheet`] turns bytes into rows of cells.
//! - Numbers: [`notation`] reads an exact [`amount`], and [`cell`] a measured figure.
//! - Times: [`time`] reads one, [`time_column`] a column of them, and [`timestamps`] a whole file.
//! - Columns: [`columns`] finds the header by the [`names`] that people use, or by the caller's
//!   [`format`](mod@format). [`convention`] settles a column's decimal mark or order of day and month.

pub(crate) mod amount;
pub(crate) mod cell;
pub(crate) mod columns;
pub(crate) mod convention;
pub(crate) mod format;
pub(crate) mod names;
pub(crate) mod notation;
pub(crate) mod reading;
pub(crate) mod sheet;
pub(crate) mod time;
pub(crate) mod time_column;
pub(crate) mod timestamps;
