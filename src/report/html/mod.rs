//! Self-contained HTML pages. The templates escape all text.

mod board;

use crate::{Error, Result};

fn render(template: &impl askama::Template) -> Result<String> {
    template.render().map_err(|error| Error::io("cannot draw the page", std::io::Error::other(error)))
}
