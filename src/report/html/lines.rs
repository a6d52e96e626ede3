//! Draws several named series on logarithmic axes.

use plotters::prelude::*;

use super::axes::{
    Area, Drawn, FAINT, GREY, NAME_COLUMN, SERIES_COLORS, font, log_axis, marker, name_column, on_axis, tick,
    within,
};
use crate::report::chart::{Axis, Line, Unit};
use crate::report::units::{bytes, count, time};

fn show(unit: Unit, value: f64) -> String {
    tick(match unit {
        Unit::Time => time(value),
        Unit::Bytes => bytes(value as u64),
        Unit::Count | Unit::Threads => count(value),
    })
}

pub(super) fn draw(area: &Area<'_>, x: Axis, y: Axis, lines: &[Line]) -> Drawn {
    let along = |axis: usize| lines.iter().flat_map(|line| &line.points).map(move |point| point[axis]);
    let (x_range, mut x_ticks) = log_axis(along(0));
    let (y_range, y_ticks) = log_axis(along(1));
    if matches!(x.1, Unit::Threads | Unit::Bytes) {
        x_ticks = (0..50).map(|power| 2f64.powi(power)).filter(|tick| x_range.contains(tick)).collect();
    }
    let most_ticks = match x.1 {
        Unit::Threads => 9,
        Unit::Bytes => 4,
        _ => 5,
    };
    let x_ticks = x_ticks.iter().copied().step_by(x_ticks.len().div_ceil(most_ticks).max(1)).collect();
    let mut chart = ChartBuilder::on(area)
        .margin_top(8)
        .margin_left(4)
        .margin_right(NAME_COLUMN)
        .x_label_area_size(46)
        .y_label_area_size(78)
        .build_cartesian_2d(
            x_range.log_scale().with_key_points(x_ticks),
            y_range.clone().log_scale().with_key_points(y_ticks),
        )?;
    let show_x = |value: &f64| show(x.1, *value);
    let show_y = |value: &f64| show(y.1, *value);
    let mut mesh = chart.configure_mesh();
    mesh.bold_line_style(FAINT).axis_style(GREY).label_style(font());
    mesh.x_label_formatter(&show_x).y_label_formatter(&show_y).x_desc(x.0).y_desc(y.0).draw()?;

    let place = |&[x, y]: &[f64; 2]| {
        within(area, chart.backend_coord(&(on_axis(x), on_axis(y).clamp(y_range.start, y_range.end))))
    };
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
