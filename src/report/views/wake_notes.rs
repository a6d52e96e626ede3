//! What the machine adds to the figures of wake-ups, in words.

use super::wake_advice::gap;
use crate::machine::SleepSettings;
use crate::measure::{Advice, BreakEven};
use crate::report::text::{place, shortened};
use crate::report::units::{round_time, time};

/// An idle state that takes longer than this to leave is a large part of a wake-up.
const DEEP_IDLE_NANOS: f64 = 10e3;
/// Timer slack up to this is lost in a wake-up's own cost.
const SLIGHT_SLACK_NANOS: f64 = 1e3;

/// The longest tail that was put down to the machine.
pub(super) fn host_tail(advice: &[Advice]) -> Option<String> {
    let longest = advice.iter().filter_map(|advice| advice.host_p99_ns).max_by(f64::total_cmp)?;
    Some(format!(
        "Even a spinner's p99 reached {}: a tail of that size is the machine's, so do not rank on it.",
        time(longest)
    ))
}

/// The settings that delay a sleeper, and what changing each would do.
pub(super) fn sleep_settings(settings: &SleepSettings) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(slack) = settings.timer_slack_ns.filter(|&slack| slack > SLIGHT_SLACK_NANOS) {
        notes.push(format!(
            "Timer slack lets a timed sleep end {} late; PR_SET_TIMERSLACK cuts that, for more wake-ups.",
            round_time(slack)
        ));
    }
    if let Some((state, exit)) = settings.idle_state.as_ref().zip(settings.idle_exit_ns) {
        let change = if exit > DEEP_IDLE_NANOS {
            "capping /dev/cpu_dma_latency would wake sleepers sooner, for more power"
        } else {
            "disabling it would gain little"
        };
        notes.push(format!(
            "Idle state {} takes up to {} to leave; {change}.",
            shortened(state),
            round_time(exit)
        ));
    }
    notes
}

pub(super) fn spin_limit(break_even_nanos: f64) -> String {
    format!(
        "If you spin and then sleep, spin for {} at most: that is what a sleep costs in CPU time.",
        time(break_even_nanos)
    )
}

pub(super) fn break_even(found: &BreakEven, is_known_pinned: bool) -> String {
    let place = if is_known_pinned { format!(" on {}", place(&found.cpus, true)) } else { String::new() };
    format!(
        "Break-even: a spin of {} costs as much CPU time as one futex sleep, which took {} of the waiter's and {} of the sender's \
         (medians; {} events {} apart{place}).",
        time(found.waiter_ns + found.notify_ns),
        time(found.waiter_ns),
        time(found.notify_ns),
        found.events,
        gap(found.gap_ns),
    )
}
