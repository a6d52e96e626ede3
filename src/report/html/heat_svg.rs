//! Draws a heat map whose cells show their values on hover. plotters has no way to say that, so
//! this fills a template.

use askama::Template;
use plotters::style::colors::colormaps::ViridisRGB;

use crate::Result;
use crate::report::heat_map::HeatMap;
use crate::report::units::{short_time, time};

/// The side of the square, in the drawing's units.
const SIDE: f64 = 600.0;
const LEVELS: usize = 64;
/// With more CPUs than this a cell is a block of them, which keeps the page to a few megabytes.
const MOST_ACROSS: usize = 288;
/// Up to this many, cells have room for their numbers.
const MOST_NUMBERED: usize = 24;

/// A pair's two cells, one on each side of the diagonal.
struct Cell {
    row: usize,
    column: usize,
    color: String,
    hint: String,
}

struct Label {
    x: f64,
    y: f64,
    text: String,
    ink: &'static str,
}

#[derive(Template)]
#[template(path = "heat_map.svg", escape = "html")]
struct Drawing {
    side: f64,
    /// The side of a cell.
    step: f64,
    cells: Vec<Cell>,
    numbers: Vec<Label>,
    /// Where a CPU's row and column are, and its id.
    ticks: Vec<(f64, usize)>,
    /// The start and the side of the squares that outline groups.
    outlines: Vec<(f64, f64)>,
    swatches: Vec<String>,
    scale: Vec<(f64, String)>,
    has_gaps: bool,
}

/// Viridis brightens steadily, so it reads the same without colour vision.
fn color(level: usize) -> String {
    let rgb = ViridisRGB::get_color(level as f32 / (LEVELS - 1) as f32);
    format!("#{:02x}{:02x}{:02x}", rgb.0, rgb.1, rgb.2)
}

pub(super) fn draw(map: &HeatMap) -> Result<String> {
    let block = map.len().div_ceil(MOST_ACROSS).next_power_of_two();
    let across = map.len().div_ceil(block).max(1);
    let step = (SIDE / across as f64).min(75.0);
    let name = |index: usize| format!("{}{}", map.cpus[index * block], if block > 1 { "…" } else { "" });
    let mut cells = Vec::new();
    let mut numbers = Vec::new();
    let mut has_gaps = false;
    for (row, column) in
        (0..across).flat_map(|row| (0..row + usize::from(block > 1)).map(move |column| (row, column)))
    {
        let nanos = map.median_of_block(row, column, block);
        let level = nanos.map(|nanos| map.level(nanos, LEVELS));
        let hint = format!(
            "CPUs {} and {}: {}",
            name(column),
            name(row),
            nanos.map_or("not measured".to_owned(), time)
        );
        cells.push(Cell { row, column, color: level.map_or("#c8ccd0".to_owned(), color), hint });
        has_gaps |= nanos.is_none();
        if let Some(nanos) = nanos.filter(|&nanos| across <= MOST_NUMBERED && (1.0..999.5).contains(&nanos)) {
            let ink = if level < Some(LEVELS * 6 / 10) { "#fff" } else { "#000" };
            let middle = |index| (index as f64 + 0.5) * step;
            let label = |(x, y)| Label { x: middle(x), y: middle(y), text: format!("{nanos:.0}"), ink };
            numbers.extend([(row, column), (column, row)].map(label));
        }
    }
    let per_cpu = step / block as f64;
    let ticked = (0..map.len()).step_by(map.len().div_ceil(MOST_NUMBERED).next_power_of_two());
    let outlined = map.groups.iter().filter(|group| group.len() >= 4 && group.len() < map.len());
    super::render(&Drawing {
        side: step * across as f64,
        step,
        cells,
        numbers,
        ticks: ticked.map(|index| ((index as f64 + 0.5) * per_cpu, map.cpus[index])).collect(),
        outlines: outlined
            .map(|group| (group.start as f64 * per_cpu, group.len() as f64 * per_cpu))
            .collect(),
        swatches: (0..LEVELS).map(color).collect(),
        scale: (0..5).map(|level| (level as f64 * 96.0, short_time(map.nanos_at(level, 5)))).collect(),
        has_gaps,
    })
}
