//! Self-contained HTML pages and SVG charts. The templates and plotters escape all text.

mod axes;
mod board;
mod heat_svg;
mod lines;
mod page;
mod plots;

pub use page::Figure;

use crate::{Error, Result};

fn cannot_draw(cause: impl ToString) -> Error {
    Error::io("cannot draw the page", std::io::Error::other(cause.to_string()))
}

fn render(template: &impl askama::Template) -> Result<String> {
    template.render().map_err(cannot_draw)
}
