//! Numbers and lists for people: three significant figures, in the unit that suits.

/// What a table shows for a figure that was not measured.
pub(crate) const MISSING: &str = "-";

/// Three significant figures, but whole numbers in full and no more than three decimals.
pub(crate) fn figure(value: f64) -> String {
    let decimals = [99.95, 9.995, 0.09995].iter().filter(|&&edge| value.abs() < edge).count();
    if value == 0.0 { "0".to_owned() } else { format!("{value:.decimals$}") }
}

fn scale(value: f64, units: [&str; 4]) -> (f64, &str) {
    let steps = [999.5, 999.5e3, 999.5e6].iter().filter(|&&edge| value >= edge).count();
    (1000f64.powi(steps as i32), units[steps])
}

const TIME_UNITS: [&str; 4] = ["ns", "µs", "ms", "s"];

pub(crate) fn time(nanos: f64) -> String {
    let (size, unit) = scale(nanos, TIME_UNITS);
    format!("{} {unit}", figure(nanos / size))
}

/// A time without trailing zeros, for one that was chosen and not measured: "1 ms", "1.5 ms".
pub(crate) fn round_time(nanos: f64) -> String {
    let (size, unit) = scale(nanos, TIME_UNITS);
    let figure = figure(nanos / size);
    format!(
        "{} {unit}",
        if figure.contains('.') { figure.trim_end_matches('0').trim_end_matches('.') } else { &figure }
    )
}

/// A time in as few columns as it can do with: "35ns", "1.2µs".
pub(crate) fn short_time(nanos: f64) -> String {
    let (size, unit) = scale(nanos, TIME_UNITS);
    format!("{:.*}{unit}", usize::from(nanos / size < 9.95), nanos / size)
}

/// Seconds as a clock's units, to the millisecond: "2days 3h", "250ms".
pub(crate) fn span(seconds: f64) -> String {
    let millis = (seconds * 1e3).round() as u64;
    let days = (seconds / 86_400.0) as u64;
    let within_day = humantime::format_duration(std::time::Duration::from_millis(
        millis.saturating_sub(days.saturating_mul(86_400_000)),
    ));
    match days {
        _ if millis == 0 && seconds > 0.0 => time(seconds * 1e9),
        0 => within_day.to_string(),
        _ if millis.is_multiple_of(86_400_000) => format!("{days}d"),
        _ => format!("{days}d {within_day}"),
    }
}

/// The nanoseconds in the unit that [`time`] shows this time in.
pub(crate) fn time_unit(nanos: f64) -> f64 {
    scale(nanos, TIME_UNITS).0
}

/// A count with a metric suffix: "12.3M".
pub(crate) fn count(value: f64) -> String {
    let (size, unit) = scale(value, ["", "k", "M", "G"]);
    format!("{}{unit}", figure(value / size))
}

/// A size in binary units, without trailing zeros: "16 KiB", "1.5 MiB".
pub(crate) fn bytes(size: u64) -> String {
    let steps = (size.max(1).ilog2() / 10).min(5);
    let figure = figure(size as f64 / (1u64 << (10 * steps)) as f64);
    let figure =
        if figure.contains('.') { figure.trim_end_matches('0').trim_end_matches('.') } else { &figure };
    format!("{figure} {}", ["B", "KiB", "MiB", "GiB", "TiB", "PiB"][steps as usize])
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.*}%", usize::from(share < 0.0995), share * 100.0)
}

/// "a", "a and b", "a, b and c".
pub(crate) fn listing<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.as_ref().to_owned()).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// "1 core", "2 cores".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) fn or_missing(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or(MISSING.to_owned(), show)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_next_unit() {
        assert_eq!(
            [0.052, 9.996, 34.56, 999.6, 2.5e9].map(time),
            ["0.052 ns", "10.0 ns", "34.6 ns", "1.00 µs", "2.50 s"]
        );
        assert_eq!([35.0, 1234.0].map(short_time), ["35ns", "1.2µs"]);
        assert_eq!([count(12_345_678.0), percent(0.004), percent(1.0)], ["12.3M", "0.4%", "100%"]);
    }
}
