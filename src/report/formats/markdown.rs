//! Markdown: the page that a terminal shows, with its warnings.

use std::io::{self, Write};

use super::{Style, text_map};
use crate::report::page::{Block, Table};
use crate::report::text::{for_markdown, printable};

pub(in crate::report) fn write(blocks: &[Block], warnings: &[String], out: &mut dyn Write) -> io::Result<()> {
    for block in blocks {
        match block {
            Block::Heading(text) => writeln!(out, "### {}", for_markdown(text))?,
            Block::Text(text) => writeln!(out, "{}", for_markdown(text))?,
            Block::Command(command) => writeln!(out, "    {}", printable(command))?,
            Block::Table(table) => write_table(table, out)?,
            Block::Details(title, table) => {
                writeln!(out, "#### {}\n", for_markdown(title))?;
                write_table(table, out)?;
            }
            Block::Chart(_) => continue,
            Block::Sketch(lines) => {
                let lines: Vec<_> = lines.iter().map(|line| printable(line.trim_end())).collect();
                writeln!(out, "```text\n{}\n```", lines.join("\n"))?;
            }
            Block::HeatMap(map) => {
                writeln!(out, "```text\n{}\n```", text_map::lines(map, Style::default()).join("\n"))?
            }
        }
        writeln!(out)?;
    }
    for warning in warnings {
        writeln!(out, "> **Warning:** {}\n", for_markdown(warning))?;
    }
    Ok(())
}

fn write_table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let mut line = |cells: Vec<String>| writeln!(out, "| {} |", cells.join(" | "));
    line(table.columns.iter().map(|column| for_markdown(&column.name)).collect())?;
    line(
        table.columns.iter().map(|column| if column.is_numeric { "--:" } else { ":--" }.to_owned()).collect(),
    )?;
    for row in &table.rows {
        line(row.iter().map(|cell| for_markdown(cell)).collect())?;
    }
    Ok(())
}
