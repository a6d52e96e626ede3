//! What all charts share: fonts, colours, markers, logarithmic axes and names.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::text::printable;

/// The room at a chart's right for [`name_column`].
pub(super) const NAME_COLUMN: u32 = 104;
pub(super) const FONT_SIZE: u32 = 18;
/// About what a character of that size takes.
pub(super) const CHARACTER_WIDTH: i32 = 9;
/// Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes differ too.
pub(super) const SERIES_COLORS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
pub(super) const INK: RGBColor = RGBColor(28, 33, 39);
pub(super) const FAINT: RGBColor = RGBColor(228, 231, 234);
pub(super) const GREY: RGBColor = RGBColor(110, 118, 128);

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) fn font() -> TextStyle<'static> {
    ("sans-serif", FONT_SIZE).into_font().color(&INK)
}

pub(super) fn label(text: &str, most: usize) -> String {
    let text = printable(text);
    text.char_indices().nth(most).map_or(text.to_string(), |(end, _)| format!("{}…", &text[..end]))
}

/// A value that a logarithmic axis can hold.
pub(super) fn on_axis(value: f64) -> f64 {
    if value.is_nan() { 1.0 } else { value.clamp(1e-3, 1e15) }
}

/// A range with a margin around `values`, and at most six round ticks in it.
pub(super) fn log_axis(values: impl Iterator<Item = f64> + Clone) -> (std::ops::Range<f64>, Vec<f64>) {
    let low = values.clone().map(on_axis).fold(f64::MAX, f64::min);
    let high = values.map(on_axis).fold(0.0, f64::max);
    let margin = (high / low).powf(0.05).max((6.0 * low / high).sqrt()).max(1.15);
    let range = low / margin..high * margin;
    let ticks = |steps: &[f64], stride| {
        let all =
            (-6..18).step_by(stride).flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)));
        all.filter(|tick| range.contains(tick)).collect::<Vec<_>>()
    };
    let choices = [ticks(&[1.0, 2.0, 5.0], 1), ticks(&[1.0, 3.0], 1), ticks(&[1.0], 1), ticks(&[1.0], 2)];
    let ticks = choices.into_iter().find(|ticks| ticks.len() <= 6).unwrap_or_else(|| ticks(&[1.0], 3));
    (range, ticks)
}

/// "1.00 µs" as "1 µs", since ticks are round.
pub(super) fn tick(figure: String) -> String {
    let (number, unit) =
        figure.split_at(figure.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(figure.len()));
    let number =
        if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number };
    format!("{number}{unit}")
}

pub(super) fn marker(area: &Area<'_>, series: usize, (x, y): (i32, i32)) -> Drawn {
    let style = SERIES_COLORS[series % SERIES_COLORS.len()].filled();
    match series % 4 {
        0 => area.draw(&Circle::new((x, y), 5, style)),
        1 => area.draw(&Rectangle::new([(x - 4, y - 4), (x + 4, y + 4)], style)),
        2 => area.draw(&TriangleMarker::new((x, y), 6, style)),
        _ => area.draw(&Cross::new((x, y), 4, style.stroke_width(2))),
    }
}

/// A position on the whole chart as one in `area`.
pub(super) fn within(area: &Area<'_>, (x, y): (i32, i32)) -> (i32, i32) {
    (x - area.get_base_pixel().0, y - area.get_base_pixel().1)
}

/// Names points in a column at the right, each with a line to its point, since points often coincide.
pub(super) fn name_column(area: &Area<'_>, mut names: Vec<((i32, i32), &str, RGBColor)>) -> Drawn {
    names.sort_by_key(|((x, y), ..)| (y / 8, -x));
    let (width, height) = area.dim_in_pixel();
    let column = (width - NAME_COLUMN) as i32 + 18;
    let step = (height as i32 / names.len().max(1) as i32).min(16);
    let mut lowest = -step + 8;
    for (index, &(point, name, color)) in names.iter().enumerate() {
        lowest = point.1.max(lowest + step).min(height as i32 + 6 - step * (names.len() - index) as i32);
        area.draw(&PathElement::new([point, (column - 4, lowest)], color.mix(0.3)))?;
        area.draw_text(
            &label(name, 14),
            &font().color(&color).pos(Pos::new(HPos::Left, VPos::Center)),
            (column, lowest),
        )?;
    }
    Ok(())
}
