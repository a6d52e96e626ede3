//! Aligned tables and wrapped text for a terminal.

use std::io::{self, Write};

use comfy_table::{CellAlignment, TableStyle};

use super::Style;
use crate::report::page::{Block, Table};
use crate::report::text::printable;

const BOLD: &str = "1";
const UNDERLINED: &str = "4";
const GREEN: &str = "32";

impl Style {
    /// Wraps `text` in an ANSI graphics code, if colour is on.
    pub(super) fn paint(self, code: &str, text: &str) -> String {
        if self.color { format!("\x1b[{code}m{text}\x1b[0m") } else { text.to_owned() }
    }
}

pub(in crate::report) fn write(blocks: &[Block], style: Style, out: &mut dyn Write) -> io::Result<()> {
    let wrap = |text: &str| textwrap::fill(&printable(text), style.width.clamp(40, 110));
    let mut previous = None;
    for block in blocks.iter().filter(|block| !matches!(block, Block::Chart(_) | Block::Details(..))) {
        match (previous.replace(block), block) {
            (None | Some(Block::Heading(_)), _)
            | (Some(Block::Text(_) | Block::Command(_)), Block::Text(_) | Block::Command(_)) => {}
            _ => writeln!(out)?,
        }
        match block {
            Block::Heading(text) => writeln!(out, "{}", style.paint(BOLD, &wrap(text)))?,
            Block::Text(text) => writeln!(out, "{}", wrap(text))?,
            Block::Command(command) => writeln!(out, "  {}", printable(command))?,
            Block::Table(table) => write_table(table, style, out)?,
            Block::Chart(_) | Block::Details(..) => {}
            Block::Sketch(lines) => {
                for line in lines {
                    writeln!(out, "{}", printable(line.trim_end()))?;
                }
            }
            Block::HeatMap(map) => writeln!(out, "{}", super::text_map::lines(map, style).join("\n"))?,
        }
    }
    Ok(())
}

fn write_table(table: &Table, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let mut grid = comfy_table::Table::new();
    grid.load_style(TableStyle::new());
    grid.add_row(table.columns.iter().map(|column| printable(&column.name)));
    grid.add_rows(table.rows.iter().map(|row| row.iter().map(|cell| printable(cell))));
    // Columns are two spaces apart where the terminal has room, and otherwise one.
    let text_width: usize = grid.column_max_content_widths().into_iter().map(usize::from).sum();
    let gap = if text_width + 2 * table.columns.len() <= style.width + 2 { 2 } else { 1 };
    for (drawn, column) in grid.column_iter_mut().zip(&table.columns) {
        drawn.set_padding((0, gap));
        drawn.set_cell_alignment(if column.is_numeric { CellAlignment::Right } else { CellAlignment::Left });
    }
    for (index, line) in grid.lines().enumerate() {
        let line = line.trim_end();
        match index.checked_sub(1) {
            None => writeln!(out, "{}", style.paint(UNDERLINED, line))?,
            Some(row) if table.marked.contains(&row) => writeln!(out, "{}", style.paint(GREEN, line))?,
            Some(_) => writeln!(out, "{line}")?,
        }
    }
    Ok(())
}
