//! Draws charts with axes.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axes::*;
use super::{cannot_draw, lines};
use crate::measure::Estimate;
use crate::report::chart::{Chart, Plot};
use crate::report::units::time;

/// Narrow enough to stay legible on a phone, and for two to sit side by side on a desk.
const WIDTH: u32 = 500;
const TITLE_HEIGHT: u32 = 26;
const ROW_HEIGHT: u32 = 22;

/// `None` if there is nothing to show.
pub(super) fn draw(chart: &Chart) -> crate::Result<Option<String>> {
    let height = match &chart.plot {
        Plot::Dots { rows, .. } if !rows.is_empty() => TITLE_HEIGHT + 62 + ROW_HEIGHT * rows.len() as u32,
        Plot::Costs { points, .. } if points.len() > 1 => 330,
        Plot::Lines { lines, .. } if lines.iter().any(|line| !line.points.is_empty()) => 330,
        _ => return Ok(None),
    };
    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    let drawn = || {
        root.fill(&WHITE)?;
        let bold = ("sans-serif", FONT_SIZE + 1, FontStyle::Bold).into_font().color(&INK);
        root.draw_text(&label(&chart.title, 50), &bold, (2, 4))?;
        let area = root.margin(TITLE_HEIGHT, 0, 0, 22);
        match &chart.plot {
            Plot::Dots { series, rows, floor } => dots(&area, series, rows, *floor),
            Plot::Costs { time, points } => costs(&area, time, points),
            Plot::Lines { x, y, lines } => lines::draw(&area, *x, *y, lines),
        }?;
        root.present()
    };
    drawn().map_err(cannot_draw)?;
    drop(root);
    Ok(Some(svg))
}

/// Names the series, and a grey line if there is one, in a row along the top.
fn legend(area: &Area<'_>, series: &[&str], line: Option<String>) -> Drawn {
    let style = font().pos(Pos::new(HPos::Left, VPos::Center));
    let mut x = 10;
    for (index, name) in series.iter().enumerate() {
        marker(area, index, (x, 9))?;
        area.draw_text(name, &style, (x + 11, 9))?;
        x += 36 + (CHARACTER_WIDTH - 1) * name.len() as i32;
    }
    line.map_or(Ok(()), |name| {
        area.draw(&PathElement::new([(x - 4, 9), (x + 12, 9)], GREY.stroke_width(2)))?;
        area.draw_text(&name, &style, (x + 18, 9))
    })
}

fn dots(area: &Area<'_>, series: &[&str], rows: &[(String, Vec<Estimate>)], floor: Option<f64>) -> Drawn {
    let values = rows.iter().flat_map(|(_, dots)| dots).flat_map(|dot| [dot.low, dot.median, dot.high]);
    let (range, ticks) = log_axis(values.chain(floor));
    let labels: Vec<String> = rows.iter().map(|(name, _)| label(name, 30)).collect();
    let label_width =
        labels.iter().map(|name| name.chars().count() as i32).max().unwrap_or(0) * CHARACTER_WIDTH + 14;
    let mut chart = ChartBuilder::on(area)
        .margin_top(24)
        .margin_left(label_width)
        .x_label_area_size(30)
        .build_cartesian_2d(
            range.clone().log_scale().with_key_points(ticks),
            rows.len() as f64 - 0.5..-0.5,
        )?;
    let show = |nanos: &f64| tick(time(*nanos));
    chart
        .configure_mesh()
        .disable_y_mesh()
        .bold_line_style(FAINT)
        .axis_style(GREY)
        .label_style(font())
        .x_label_formatter(&show)
        .draw()?;

    let place = |nanos: f64, row: f64| within(area, chart.backend_coord(&(on_axis(nanos), row)));
    if let Some(floor) = floor {
        area.draw(&PathElement::new(
            [place(floor, -0.5), place(floor, rows.len() as f64 - 0.5)],
            GREY.stroke_width(2),
        ))?;
    }
    for (index, (name, (_, dots))) in labels.iter().zip(rows).enumerate() {
        let at = |nanos| place(nanos, index as f64);
        let (_, y) = at(range.start);
        area.draw(&PathElement::new([(label_width, y), (area.dim_in_pixel().0 as i32, y)], FAINT))?;
        area.draw_text(name, &font().pos(Pos::new(HPos::Right, VPos::Center)), (label_width - 8, y))?;
        for (series, dot) in dots.iter().enumerate().rev() {
            marker(area, series, at(dot.median))?;
            if dot.high > dot.low {
                let left = at(dot.low).0;
                let right = at(dot.high).0;
                let bar =
                    [(left, y - 4), (left, y + 4), (left, y), (right, y), (right, y - 4), (right, y + 4)];
                area.draw(&PathElement::new(bar, INK))?;
            }
        }
    }
    legend(area, series, floor.map(|floor| format!("floor, {}", time(floor))))
}

fn costs(area: &Area<'_>, time_name: &str, points: &[(String, [f64; 2])]) -> Drawn {
    let (range, ticks) = log_axis(points.iter().map(|(_, [nanos, _])| *nanos));
    let mut chart = ChartBuilder::on(area)
        .margin_top(8)
        .margin_left(4)
        .margin_right(NAME_COLUMN)
        .x_label_area_size(46)
        .y_label_area_size(72)
        .build_cartesian_2d(
            range
                .log_scale()
                .with_key_points(ticks.iter().copied().step_by(ticks.len().div_ceil(4).max(1)).collect()),
            -4.0..104.0,
        )?;
    let show_time = |nanos: &f64| tick(time(*nanos));
    let show_share = |share: &f64| format!("{share:.0}%");
    let mut mesh = chart.configure_mesh();
    mesh.bold_line_style(FAINT).max_light_lines(0).axis_style(GREY).label_style(font()).y_labels(6);
    mesh.x_label_formatter(&show_time)
        .y_label_formatter(&show_share)
        .x_desc(time_name)
        .y_desc("the waiter's share of a CPU")
        .draw()?;

    let place = |[nanos, share]: [f64; 2]| {
        within(area, chart.backend_coord(&(on_axis(nanos), (share * 100.0).clamp(0.0, 104.0))))
    };
    // A point with room at its right is named there, and the crowded ones in the column.
    let mut crowded = Vec::new();
    let edge = (area.dim_in_pixel().0 - NAME_COLUMN) as i32;
    for (index, (name, point)) in points.iter().enumerate() {
        let (x, y) = place(*point);
        let name = name.as_str();
        let end = x + 12 + CHARACTER_WIDTH * label(name, 14).chars().count() as i32;
        let is_in_the_way = |(other, (_, point)): (usize, &(String, [f64; 2]))| {
            let (other_x, other_y) = place(*point);
            other != index && (x - 12..end + 8).contains(&other_x) && other_y.abs_diff(y) < 18
        };
        if end > edge || points.iter().enumerate().any(is_in_the_way) {
            crowded.push(((x, y), name, INK));
        } else {
            area.draw_text(&label(name, 14), &font().pos(Pos::new(HPos::Left, VPos::Center)), (x + 10, y))?;
        }
    }
    name_column(area, crowded)?;
    for (_, point) in points {
        marker(area, 0, place(*point))?;
    }
    Ok(())
}
