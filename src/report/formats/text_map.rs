//! A heat map in characters: numbers where they fit, and otherwise shades, of single CPUs or of blocks.

use super::Style;
use crate::report::heat_map::HeatMap;
use crate::report::units::short_time;

const LEVELS: usize = 8;
const SHADES: [&str; LEVELS] = [".", ":", "-", "=", "+", "*", "#", "@"];
/// Of the terminal's 256 colours, those nearest to the viridis scale, which brightens steadily.
const COLORS: [u8; LEVELS] = [53, 61, 31, 30, 36, 71, 149, 226];
const UNMEASURED_COLOR: u8 = 244;
const DIAGONAL_COLOR: u8 = 16;
/// The most shades across, however wide the terminal.
const MOST_ACROSS: usize = 128;

#[derive(Clone, Copy)]
enum Cell {
    Diagonal,
    Unmeasured,
    Nanos(f64),
}

pub(super) fn lines(map: &HeatMap, style: Style) -> Vec<String> {
    let label = map.cpus.iter().map(|cpu| cpu.to_string().len()).max().unwrap_or(0).max(3);
    let room = style.width.max(40) - label - 1;
    let all = (0..map.len()).flat_map(|row| (0..row).filter_map(move |column| map.at(row, column)));
    let digits =
        all.map(|nanos| number(nanos).len()).chain(map.cpus.iter().map(|cpu| cpu.to_string().len())).max();
    let width = digits.unwrap_or(1) + 1;
    let canvas = Canvas { map, style, label };
    if map.len() * width <= room { canvas.numbers(width) } else { canvas.shades(room.min(MOST_ACROSS)) }
}

fn number(nanos: f64) -> String {
    format!("{nanos:.*}", if nanos < 0.95 { 2 } else { 0 })
}

struct Canvas<'a> {
    map: &'a HeatMap,
    style: Style,
    /// The width of the rows' labels.
    label: usize,
}

impl Canvas<'_> {
    fn cell(&self, row: usize, column: usize, block: usize) -> Cell {
        let span = |index: usize| self.map.span(index, block);
        match self.map.median_of_block(row, column, block) {
            Some(nanos) => Cell::Nanos(nanos),
            None if span(row).is_empty() || (row == column && span(row).len() == 1) => Cell::Diagonal,
            None => Cell::Unmeasured,
        }
    }

    fn color(&self, cell: Cell) -> u8 {
        match cell {
            Cell::Diagonal => DIAGONAL_COLOR,
            Cell::Unmeasured => UNMEASURED_COLOR,
            Cell::Nanos(nanos) => COLORS[self.map.level(nanos, LEVELS)],
        }
    }

    fn shade(&self, cell: Cell) -> &'static str {
        match cell {
            Cell::Diagonal => " ",
            Cell::Unmeasured => "?",
            Cell::Nanos(nanos) => SHADES[self.map.level(nanos, LEVELS)],
        }
    }

    fn line(&self, label: impl ToString, cells: impl Iterator<Item = String>) -> String {
        format!("{:>1$} {2}", label.to_string(), self.label, cells.collect::<String>()).trim_end().to_owned()
    }

    fn numbers(&self, width: usize) -> Vec<String> {
        let draw = |cell: Cell| match cell {
            Cell::Nanos(nanos) => {
                let ink = if self.map.level(nanos, LEVELS) < LEVELS / 2 { 231 } else { 16 };
                self.style.paint(
                    &format!("38;5;{ink};48;5;{}", self.color(cell)),
                    &format!("{:>width$}", number(nanos)),
                )
            }
            _ => format!("{:>width$}", self.shade(cell)),
        };
        let mut lines = vec![self.line("ns", self.map.cpus.iter().map(|cpu| format!("{cpu:>width$}")))];
        for (row, cpu) in self.map.cpus.iter().enumerate() {
            lines.push(self.line(cpu, (0..self.map.len()).map(|column| draw(self.cell(row, column, 1)))));
        }
        lines.extend(self.unmeasured_key("?"));
        lines
    }

    fn shades(&self, room: usize) -> Vec<String> {
        let block = self.map.len().div_ceil(room).next_power_of_two();
        let across = self.map.len().div_ceil(block);
        // A character is twice as tall as it is wide: it is doubled, or in colour it holds two rows.
        let doubled = 2 * across <= room;
        let rows_a_line = if self.style.color && !doubled { 2 } else { 1 };
        let draw = |row: usize, column: usize| {
            let upper = self.cell(row, column, block);
            let lower = self.cell(row + rows_a_line - 1, column, block);
            let glyph = if self.style.color { "▀" } else { self.shade(upper) };
            let code = format!("38;5;{};48;5;{}", self.color(upper), self.color(lower));
            self.style.paint(&code, &glyph.repeat(1 + usize::from(doubled)))
        };
        let line =
            |row: usize| self.line(self.map.cpus[row * block], (0..across).map(|column| draw(row, column)));
        let mut lines: Vec<String> = (0..across).step_by(rows_a_line).map(line).collect();

        let swatch = |color: u8, shade| {
            self.style.paint(&format!("38;5;{color}"), if self.style.color { "█" } else { shade })
        };
        let key = |level| {
            format!(
                "{} {}",
                swatch(COLORS[level], SHADES[level]),
                short_time(self.map.nanos_at(level, LEVELS))
            )
        };
        lines.extend([String::new(), (0..LEVELS).map(key).collect::<Vec<_>>().join("  ")]);
        lines.extend(self.unmeasured_key(&swatch(UNMEASURED_COLOR, "?")));
        let cell =
            if block > 1 { format!("; a cell is the median of {block} × {block}") } else { String::new() };
        lines.push(format!("CPUs are grouped by tier, in the same order across as down{cell}."));
        lines
    }

    fn unmeasured_key(&self, mark: &str) -> Option<String> {
        let is_whole =
            (0..self.map.len()).all(|row| (0..row).all(|column| self.map.at(row, column).is_some()));
        (!is_whole).then(|| format!("{mark} not measured"))
    }
}
