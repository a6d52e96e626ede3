//! Measurements as the cells of a table.

pub(super) use crate::units::*;

use crate::measure::{Estimate, Percentiles};

/// An interval of times, in the unit of its median.
pub(super) fn interval(nanos: &Estimate) -> String {
    let size = time_unit(nanos.median);
    format!("{}–{}", figure(nanos.low / size), figure(nanos.high / size))
}

/// p50, p99, p99.9 and the maximum, from a distribution in units of `unit_nanos`.
pub(super) fn tail(percentiles: Option<&Percentiles>, unit_nanos: f64) -> [String; 4] {
    let values = percentiles.map(|p| [p.p50, p.p99, p.p999, p.max]);
    [0, 1, 2, 3].map(|index| or_missing(values.map(|values| values[index] * unit_nanos), short_time))
}
