//! Charts in characters, for the formats that cannot draw. They fit 80 columns.

use super::units::{bytes, short_time};

const HEIGHT: usize = 6;
const MOST_COLUMNS: usize = 72;

/// A cell filled from the bottom, and from the left, by each number of eighths.
const RISING: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const WIDENING: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

/// A bar that fills `share` of `width` columns.
pub(super) fn bar(share: f64, width: usize) -> String {
    let eighths = (share.clamp(0.0, 1.0) * (8 * width) as f64).round() as usize;
    "█".repeat(eighths / 8) + WIDENING[eighths % 8]
}

/// A column for each size, as high as the logarithm of its nanoseconds. A line's label is the time at its top.
pub(super) fn times_by_size(points: &[(u64, f64)]) -> Vec<String> {
    let points: Vec<(u64, f64)> =
        points.iter().copied().step_by(points.len().div_ceil(MOST_COLUMNS).max(1)).collect();
    let width = (MOST_COLUMNS / points.len().max(1)).min(4);
    let logarithms = points.iter().map(|(_, nanos)| nanos.max(1e-3).ln());
    let bottom = logarithms.clone().fold(f64::MAX, f64::min) - 0.3;
    let span = logarithms.clone().fold(f64::MIN, f64::max) - bottom;
    let mut lines = Vec::new();
    for level in (0..HEIGHT).rev() {
        let top = (bottom + span * (level + 1) as f64 / HEIGHT as f64).exp();
        let mut line = format!("{:>6} ", short_time(top));
        for logarithm in logarithms.clone() {
            let eighths = ((logarithm - bottom) / span * (8 * HEIGHT) as f64).round() as usize;
            line.extend(std::iter::repeat_n(RISING[eighths.saturating_sub(8 * level).min(8)], width));
        }
        lines.push(line);
    }
    // A size is named under its column, wherever the last name leaves room.
    let mut axis = String::new();
    for (index, (size, _)) in points.iter().enumerate() {
        let name = bytes(*size).replace(' ', "");
        let column = index * width;
        if (index == 0 || column > axis.len() + 1 && size.is_power_of_two())
            && column + name.len() <= MOST_COLUMNS
        {
            axis = format!("{axis:column$}{name}");
        }
    }
    lines.push(format!("{:6} {axis}", ""));
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sketch_rises_with_the_times_and_fits_a_terminal() {
        let lines = times_by_size(&[(1024, 1.0), (2048, 1.0), (4096, 100.0)]);
        assert_eq!(
            [&lines[0], &lines[5], &lines[6]],
            [" 100ns         ████", " 1.7ns ▃▃▃▃▃▃▃▃████", "       1KiB    4KiB"]
        );
        let many: Vec<(u64, f64)> = (1..500).map(|size| (size << 10, size as f64)).collect();
        assert!(times_by_size(&many).iter().all(|line| line.chars().count() < 80));
        assert_eq!([bar(0.5, 5), bar(f64::NAN, 5)], ["██▌", ""]);
    }
}
