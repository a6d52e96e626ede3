//! The advice on waiting, in words.

use crate::machine::CpuList;
use crate::measure::{Advice, Arrivals, BreakEven, Scenario, WakeRow, Within};
use crate::report::units::{percent, round_time, time};

pub(super) fn gap(nanos: f64) -> String {
    round_time(nanos)
}

/// "For events 1 ms apart, ", with all else that the advice rests on.
pub(super) fn conditions(advice: &Advice) -> String {
    let gap = gap(advice.gap_ns);
    let events = match advice.arrivals {
        Arrivals::Steady => format!("events {gap} apart"),
        Arrivals::Poisson => format!("random events, {gap} apart on average"),
        Arrivals::Bursts => format!("bursts, {gap} apart on average"),
        Arrivals::Trace => format!("the trace's events, {gap} apart on average"),
    };
    let place = match advice.scenario {
        Scenario::SameCpu => " on the sender's CPU",
        Scenario::BusyNeighbours => " beside busy neighbours",
        _ => "",
    };
    format!("For {events}{place}, ")
}

fn figures(row: &WakeRow) -> String {
    format!(
        "{} at {} CPU",
        time(row.latency_ns.p50.unwrap_or(row.median_ns.median)),
        percent(row.waiter_cpu_share)
    )
}

/// The choice, and what the ends of the unbeaten range would give in its place.
pub(super) fn sentence(advice: &Advice, rows: &[WakeRow]) -> String {
    let row_of = |wait: &String| rows.iter().find(|row| advice.covers(row) && row.wait == *wait);
    let bound = |within: &Within| format!("{} within {}", within.percentile, round_time(within.bound_ns));
    let Some(choice) = advice.wait.as_ref().and_then(row_of) else {
        return match &advice.within {
            Some(within) if within.judged => format!("no strategy met {}.", bound(within)),
            Some(within) => format!("there were too few events to judge {}: raise --events.", bound(within)),
            None if rows.iter().any(|row| advice.covers(row) && row.keeps_up) => {
                "there were too few events to advise.".to_owned()
            }
            None => "no strategy kept up.".to_owned(),
        };
    };
    if let Some(within) = &advice.within {
        return format!(
            "the cheapest to meet {} is {}: a median of {}.",
            bound(within),
            choice.wait,
            figures(choice)
        );
    }
    let unbeaten = || advice.unbeaten.iter().filter_map(row_of);
    let quicker = unbeaten().next().filter(|row| 2.0 * row.median_ns.median < choice.median_ns.median);
    let cheapest = unbeaten().min_by(|a, b| a.waiter_cpu_share.total_cmp(&b.waiter_cpu_share));
    let cheaper = cheapest.filter(|row| 2.0 * row.waiter_cpu_share < choice.waiter_cpu_share);
    let others =
        quicker.into_iter().chain(cheaper).map(|row| format!("; {} takes {}", row.wait, figures(row)));
    let has_rivals = rows.iter().filter(|row| advice.covers(row)).count() > 1;
    let verdict = if has_rivals { format!("use {}:", choice.wait) } else { format!("{} takes", choice.wait) };
    format!("{verdict} {}{}.", figures(choice), others.collect::<String>())
}

pub(super) fn break_even(found: &BreakEven) -> String {
    let cpus: CpuList = found.cpus.iter().copied().collect::<indexmap::IndexSet<_>>().into_iter().collect();
    format!(
        "Break-even: a spin of {} costs as much CPU time as one futex sleep, which took {} of the waiter's and {} of the sender's \
         (medians; {} events {} apart on CPU{} {cpus}).",
        time(found.waiter_ns + found.notify_ns),
        time(found.waiter_ns),
        time(found.notify_ns),
        found.events,
        gap(found.gap_ns),
        if cpus.len() == 1 { "" } else { "s" },
    )
}
