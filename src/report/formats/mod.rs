//! The output formats, a file for each.

pub(super) mod c2c;
pub(super) mod csv;
pub(super) mod json;
pub(super) mod markdown;
mod style;
pub(super) mod terminal;
mod text_map;

pub use style::{Format, Style};

use crate::Error;

pub(super) fn cannot_write(error: std::io::Error) -> Error {
    Error::io("cannot write the result", error)
}
