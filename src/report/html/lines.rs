//! Draws several named series as lines. An axis is logarithmic, unless it shows a rate.

use std::ops::Range;

use plotters::prelude::*;

use super::axes::{
    Area, Drawn, FAINT, GREY, NAME_COLUMN, SERIES_COLORS, font, log_axis, marker, name_column, on_axis, tick,
    within,
};
use crate::report::chart::{Axis, Line, Unit};
use crate::report::units::{bytes, count, time};

/// An axis is drawn as so many even steps, whatever its scale.
const STEPS: i32 = 100_000;

/// Where the values of one axis go.
struct Scale {
    unit: Unit,
    range: Range<f64>,
    ticks: Vec<f64>,
}

impl Scale {
    fn new(unit: Unit, values: impl Iterator<Item = f64> + Clone) -> Self {
        let (range, mut ticks) = if unit == Unit::Rate { linear_axis(values) } else { log_axis(values) };
        if matches!(unit, Unit::Threads | Unit::Bytes) {
            ticks = (0..50).map(|power| 2f64.powi(power)).filter(|tick| range.contains(tick)).collect();
        }
        Self { unit, range, ticks }
    }

    /// Drops ticks until their labels fit side by side.
    fn thinned(self) -> Self {
        let most = match self.unit {
            Unit::Threads => 9,
            Unit::Bytes => 4,
            _ => 5,
        };
        let stride = self.ticks.len().div_ceil(most).max(1);
        Self { ticks: self.ticks.into_iter().step_by(stride).collect(), ..self }
    }

    fn step(&self, value: f64) -> i32 {
        let Range { start, end } = self.range;
        let share =
            if self.unit == Unit::Rate { value / end } else { (on_axis(value) / start).log(end / start) };
        (share.clamp(0.0, 1.0) * f64::from(STEPS)).round() as i32
    }

    fn tick_steps(&self) -> Vec<i32> {
        self.ticks.iter().map(|&tick| self.step(tick)).collect()
    }

    fn label(&self, step: i32) -> String {
        let Some(&value) = self.ticks.iter().find(|&&tick| self.step(tick) == step) else {
            return String::new();
        };
        tick(match self.unit {
            Unit::Time => time(value),
            Unit::Bytes => bytes(value as u64),
            Unit::Count | Unit::Threads | Unit::Rate => count(value),
        })
    }
}

/// A range from zero that holds the values, and up to five round ticks in it.
fn linear_axis(values: impl Iterator<Item = f64>) -> (Range<f64>, Vec<f64>) {
    let end = 1.08 * on_axis(values.fold(0.0, f64::max));
    let power = 10f64.powf((end / 5.0).log10().floor());
    let gap = power * [1.0, 2.0, 5.0].into_iter().find(|gap| 5.0 * gap * power > end).unwrap_or(10.0);
    (0.0..end, (0..5).map(|index| f64::from(index) * gap).filter(|&tick| tick < end).collect())
}

pub(super) fn draw(area: &Area<'_>, x: Axis, y: Axis, lines: &[Line]) -> Drawn {
    let along = |axis: usize| lines.iter().flat_map(|line| &line.points).map(move |point| point[axis]);
    let across = Scale::new(x.1, along(0)).thinned();
    let up = Scale::new(y.1, along(1));
    let mut chart = ChartBuilder::on(area)
        .margin_top(8)
        .margin_left(4)
        .margin_right(NAME_COLUMN)
        .x_label_area_size(46)
        .y_label_area_size(78)
        .build_cartesian_2d(
            (0..STEPS).with_key_points(across.tick_steps()),
            (0..STEPS).with_key_points(up.tick_steps()),
        )?;
    let show_x = |step: &i32| across.label(*step);
    let show_y = |step: &i32| up.label(*step);
    let mut mesh = chart.configure_mesh();
    mesh.bold_line_style(FAINT).axis_style(GREY).label_style(font());
    mesh.x_label_formatter(&show_x).y_label_formatter(&show_y).x_desc(x.0).y_desc(y.0).draw()?;

    let place = |&[x, y]: &[f64; 2]| within(area, chart.backend_coord(&(across.step(x), up.step(y))));
    let (faint, bold): (Vec<&Line>, Vec<&Line>) = lines.iter().partition(|line| line.is_faint);
    let mut names = Vec::new();
    for line in faint {
        area.draw(&PathElement::new(line.points.iter().map(place).collect::<Vec<_>>(), GREY.mix(0.45)))?;
        names.extend(line.points.last().map(|end| (place(end), line.name.as_str(), GREY)));
    }
    for (series, line) in bold.into_iter().enumerate() {
        let color = SERIES_COLORS[series % SERIES_COLORS.len()];
        let path = if line.fit.is_empty() { &line.points } else { &line.fit };
        area.draw(&PathElement::new(path.iter().map(place).collect::<Vec<_>>(), color.stroke_width(2)))?;
        for point in &line.points {
            marker(area, series, place(point))?;
        }
        names.extend(line.points.last().map(|end| (place(end), line.name.as_str(), color)));
    }
    name_column(area, names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_runs_evenly_from_zero_and_a_time_by_its_logarithm() {
        let rate = Scale::new(Unit::Rate, [0.0, 25.0].into_iter());
        let labels: Vec<String> = rate.tick_steps().into_iter().map(|step| rate.label(step)).collect();
        assert_eq!(labels, ["0", "10", "20"]);
        assert_eq!([0.0, 13.5].map(|value| rate.step(value)), [0, STEPS / 2]);
        assert_eq!(Scale::new(Unit::Time, [1.0, 100.0].into_iter()).step(10.0), STEPS / 2);
    }
}
