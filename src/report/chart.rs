//! What a chart shows, apart from how it is drawn. Text formats pass over charts.

use crate::measure::{Estimate, Percentiles};

#[cfg_attr(not(feature = "html"), expect(dead_code, reason = "only HTML and SVG draw charts"))]
pub(super) struct Chart {
    /// The stem of its file's name.
    pub(super) name: String,
    pub(super) title: String,
    pub(super) plot: Plot,
}

#[cfg_attr(not(feature = "html"), expect(dead_code, reason = "only HTML and SVG draw charts"))]
pub(super) enum Plot {
    /// Times in nanoseconds on a logarithmic axis: a row for each label, with a dot for each series.
    Dots { series: Vec<&'static str>, rows: Vec<(String, Vec<Estimate>)>, floor: Option<f64> },
    /// Named points of nanoseconds, which `time` names, and a share of a CPU.
    Costs { time: &'static str, points: Vec<(String, [f64; 2])> },
    /// Named series.
    Lines { x: Axis, y: Axis, lines: Vec<Line> },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    /// Nanoseconds.
    Time,
    Count,
    Threads,
    Bytes,
    /// A number on a linear axis from zero. The others are on logarithmic ones.
    Rate,
}

/// What an axis shows, and in what.
pub(super) type Axis = (&'static str, Unit);

#[cfg_attr(not(feature = "html"), expect(dead_code, reason = "only HTML and SVG draw charts"))]
pub(super) struct Line {
    pub(super) name: String,
    pub(super) points: Vec<[f64; 2]>,
    /// A curve to draw in place of the lines between the points, unless it is empty.
    pub(super) fit: Vec<[f64; 2]>,
    /// Whether it is only a background for the others.
    pub(super) is_faint: bool,
}

impl Plot {
    /// Distributions in units of `unit_nanos`.
    pub(super) fn percentiles<'a>(
        rows: impl IntoIterator<Item = (String, &'a Percentiles)>,
        unit_nanos: f64,
    ) -> Self {
        let dots = |p: &Percentiles| {
            [p.p50, p.p99, p.p999, p.max].map(|value| Estimate::exact(value * unit_nanos)).into()
        };
        let rows = rows.into_iter().map(|(label, percentiles)| (label, dots(percentiles))).collect();
        Self::Dots { series: vec!["p50", "p99", "p99.9", "max"], rows, floor: None }
    }
}
