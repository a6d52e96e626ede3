//! Prints a measured figure beside its target.

use zipstep::measure::Estimate;

pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

/// One line: the median of `samples`, its 95% interval, and whether the median meets `target`.
pub fn show(what: &str, samples: impl IntoIterator<Item = f64>, target: Target) {
    let Estimate { median, low, high, .. } = Estimate::of(samples).expect("there are samples");
    let verdict = |met: bool| if met { "met" } else { "MISSED" };
    let target = match target {
        Target::AtMost(bound) => format!("target <= {bound}: {}", verdict(median <= bound)),
        Target::AtLeast(bound) => format!("target >= {bound}: {}", verdict(median >= bound)),
        Target::None => String::new(),
    };
    println!("{}", format!("{what:<52} {median:>9.3}  [{low:.3}, {high:.3}]  {target}").trim_end());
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
