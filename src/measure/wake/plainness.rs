//! Which built-in strategies are plainer than others, and which wait in the same way.

use crate::measure::Strategy;

/// From the plainest, which wins a tie, to those with most to learn or to set.
const BY_PLAINNESS: [&str; 14] = [
    "futex",
    "park",
    "condvar",
    "eventfd",
    "pause",
    "spin",
    "yield",
    "sleep",
    "channel",
    "backoff",
    "paced",
    "hybrid",
    "adaptive",
    "predictive",
];

/// Strategies that spend a long wait as a plainer one does.
const VARIANTS: [(&str, &[&str]); 3] = [
    ("futex", &["park", "condvar", "eventfd", "channel"]),
    ("pause", &["spin", "paced"]),
    ("yield", &["backoff"]),
];

/// Lower is plainer. A strategy of the user's own comes last.
pub(super) fn complexity(wait: &str) -> usize {
    BY_PLAINNESS.iter().position(|&name| name == wait).unwrap_or(BY_PLAINNESS.len())
}

/// `waits` without those that are variants of another among them.
pub(super) fn without_variants(waits: &[Strategy]) -> Vec<Strategy> {
    let mut kept = waits.to_vec();
    for (plain, variants) in VARIANTS {
        if waits.iter().any(|wait| wait.name() == plain) {
            kept.retain(|wait| !variants.contains(&wait.name()));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variant_gives_way_only_to_a_plain_strategy_that_is_there() {
        let waits = ["park", "spin", "futex"].map(|name| name.parse().unwrap());
        assert_eq!(
            without_variants(&waits).iter().map(Strategy::name).collect::<Vec<_>>(),
            ["spin", "futex"]
        );
    }
}
