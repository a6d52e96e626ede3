//! Prints a measured figure beside its target.

#![allow(dead_code, reason = "each benchmark uses a part")]

use zipstep::measure::Estimate;

#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    /// A ratio no further from 1 than this.
    Within(f64),
    None,
}

impl Target {
    fn verdict(self, median: f64) -> String {
        let word = |met: bool| if met { "met" } else { "**missed**" };
        match self {
            Self::AtMost(bound) => format!("≤ {bound}: {}", word(median <= bound)),
            Self::AtLeast(bound) => format!("≥ {bound}: {}", word(median >= bound)),
            Self::Within(margin) => format!("1 ± {margin}: {}", word((median - 1.0).abs() <= margin)),
            Self::None => String::new(),
        }
    }
}

/// Three significant digits.
fn rounded(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) };
    format!("{value:.*}", decimals as usize)
}

/// The median of `samples`, and its 95% interval.
fn summary(samples: impl IntoIterator<Item = f64>) -> (f64, String) {
    let Estimate { median, low, high, .. } = Estimate::of(samples).expect("there are samples");
    (median, if low == high { String::new() } else { format!("{}–{}", rounded(low), rounded(high)) })
}

/// A row of the manual's table of figures, which `scripts/figures` collects.
pub fn figure(what: &str, against: &str, samples: impl IntoIterator<Item = f64>, target: Target) {
    let (median, interval) = summary(samples);
    println!("| {what} | {against} | {} | {interval} | {} |", rounded(median), target.verdict(median));
}

/// A line for whoever runs the benchmark.
pub fn show(what: &str, samples: impl IntoIterator<Item = f64>, target: Target) {
    let (median, interval) = summary(samples);
    let line = format!("{what:<60} {:>9}  {interval:<14} {}", rounded(median), target.verdict(median));
    println!("{}", line.trim_end());
}

pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    Estimate::of(samples).map_or(f64::NAN, |estimate| estimate.median)
}

pub fn ratios<'a>(above: &'a [f64], below: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    above.iter().zip(below).map(|(above, below)| above / below)
}

/// Whether to run this part: `cargo bench -- NAME` runs only the parts whose name contains NAME.
pub fn is_chosen(part: &str) -> bool {
    let filters: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    filters.is_empty() || filters.iter().any(|filter| part.contains(filter.as_str()))
}

/// The most memory that this process has held, in MiB, where Linux reports it.
pub fn peak_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB");
    Some(kib.parse::<f64>().ok()? / 1024.0)
}
