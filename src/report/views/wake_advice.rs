//! The advice on waiting, in words: which program it is for, what it assumes, and the Rust for it.

use crate::machine::CpuList;
use crate::measure::{Advice, Arrivals, Scenario, WakeResults, WakeRow, Within};
use crate::report::page::Block;
use crate::report::text::listing;
use crate::report::units::{percent, round_time, time};

pub(super) fn gap(nanos: f64) -> String {
    round_time(nanos)
}

/// "events 1 ms apart".
fn events(advice: &Advice) -> String {
    let gap = gap(advice.gap_ns);
    match advice.arrivals {
        Arrivals::Steady => format!("events {gap} apart"),
        Arrivals::Poisson => format!("random events, {gap} apart on average"),
        Arrivals::Bursts => format!("bursts, {gap} apart on average"),
        Arrivals::Trace => format!("the trace's events, {gap} apart on average"),
    }
}

fn figures(row: &WakeRow) -> String {
    let nanos = row.latency_ns.p50.unwrap_or(row.median_ns.median);
    let latency = if nanos == 0.0 { "below the clock's step".to_owned() } else { time(nanos) };
    format!("{latency} at {} CPU", percent(row.waiter_cpu_share))
}

/// How much of a row's latency passed before its sleeping sender published the event.
fn lateness(row: &WakeRow) -> Option<String> {
    let is_included = row.sender_sleeps && row.scenario != Scenario::Unpinned;
    let late = row.sender_late_ns.p50.filter(|_| is_included)?;
    Some(format!(", counting a sender that is {} late", time(late)))
}

/// The clauses on what another run might find instead.
fn doubts(advice: &Advice) -> String {
    let mut clauses = String::new();
    if advice.within.as_ref().is_some_and(|within| within.marginal) {
        clauses += "; its interval reaches past the bound";
    }
    if !advice.close_call.is_empty() {
        clauses += &format!("; a close call with {}", listing(&advice.close_call));
        if advice.within.as_ref().is_some_and(|within| within.spinner_missed) {
            clauses += "; even a spinner missed it, so the machine's tail may have decided";
        }
    }
    clauses
}

/// The advice for one kind of program, and the rows that it rests on.
pub(super) struct Counsel<'a> {
    /// Longest gap first within each pattern, since most programs wait long.
    advice: Vec<&'a Advice>,
    /// There is one at least.
    rows: Vec<&'a WakeRow>,
}

impl<'a> Counsel<'a> {
    /// One for each scenario. Most programs pin nothing, so that comes first.
    pub(super) fn all(results: &'a WakeResults) -> Vec<Self> {
        let mut by_scenario = indexmap::IndexMap::<Scenario, Vec<&WakeRow>>::new();
        for row in results.rows.iter().chain(&results.unpinned_rows) {
            by_scenario.entry(row.scenario).or_default().push(row);
        }
        by_scenario.sort_by_key(|&scenario, _| scenario != Scenario::Unpinned);
        let mut all = Vec::new();
        for (scenario, rows) in by_scenario {
            let mut advice: Vec<&Advice> = results.advice.iter().chain(&results.unpinned_advice).collect();
            advice.retain(|advice| advice.scenario == scenario);
            advice.sort_by(|a, b| a.arrivals.cmp(&b.arrivals).then(b.gap_ns.total_cmp(&a.gap_ns)));
            all.push(Self { advice, rows });
        }
        all
    }

    /// What follows "a program that".
    fn program(&self) -> &'static str {
        let row = self.rows[0];
        match row.scenario {
            Scenario::Unpinned if row.cpus.len() == 1 => {
                "pins nothing (on one CPU that is same-cpu, but timed from the store)"
            }
            Scenario::Unpinned => "pins nothing",
            Scenario::SameCpu => "has both threads on one CPU",
            Scenario::BusyNeighbours => "pins its threads beside busy neighbours",
            _ if row.pinned => "pins each thread to a core of its own",
            _ => "has an idle core for each thread",
        }
    }

    fn assumptions(&self) -> String {
        let row = self.rows[0];
        let pinning = if row.pinned {
            "Pin them with the core_affinity crate:"
        } else {
            "They could not be pinned here."
        };
        match row.scenario {
            Scenario::Unpinned => {
                let count = row.cpus.len();
                let cpus = CpuList::from(&row.cpus[..]);
                let place =
                    if count == 1 { format!("only CPU {cpus}") } else { format!("a free CPU among {cpus}") };
                format!("It assumes {place}, and a sender that sleeps. Medians count from its store.")
            }
            Scenario::Dedicated => format!("It assumes that nothing else runs on their cores. {pinning}"),
            _ => format!(
                "It assumes a sender that sleeps. Medians count from when an event is due, so they include its lateness. {pinning}"
            ),
        }
    }

    /// The lines that put the two threads where they were measured.
    fn pinning(&self) -> Vec<Block> {
        let mut lines = Vec::new();
        if self.rows[0].pinned {
            for (cpu, thread) in self.rows[0].cpus.iter().zip(["sender", "waiter"]) {
                lines.push(Block::Command(format!(
                    "assert!(core_affinity::set_for_current(core_affinity::CoreId {{ id: {cpu} }})); // in the {thread}"
                )));
            }
        }
        lines
    }

    /// A sentence for each gap. Gaps with the same line of Rust share it.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let heading = format!("Advice for a program that {}", self.program());
        let mut blocks = vec![Block::Heading(heading), Block::Text(self.assumptions())];
        blocks.extend(self.pinning());
        for run in self.advice.chunk_by(|a, b| a.rust == b.rust) {
            for advice in run {
                let (verdict, alternatives) = self.verdict(advice);
                blocks.push(Block::Text(format!("For {}, {verdict}{alternatives}.", events(advice))));
            }
            if let Some(rust) = &run[0].rust {
                let moves = rust.ends_with("::unpinned();");
                let note = if moves { " // briefly changes the waiter's affinity" } else { "" };
                blocks.push(Block::Command(format!("{rust}{note}")));
            }
        }
        blocks.extend(self.batches().map(Block::Text));
        blocks
    }

    /// The gaps that a sleeping sender is too late to keep.
    fn batches(&self) -> Option<String> {
        let is_batched = |advice: &Advice| {
            let mut rivals =
                self.rows.iter().filter(|row| row.scenario == Scenario::Unpinned && advice.covers(row));
            rivals.any(|row| {
                advice.chooses(row) && row.sender_late_ns.p50.is_some_and(|late| late > row.gap_ns)
            })
        };
        let gaps = self.advice.iter().filter(|advice| is_batched(advice)).map(|advice| advice.gap_ns);
        let longest = gap(gaps.max_by(f64::total_cmp)?);
        Some(format!("At {longest} or less the sender oversleeps the gap, so its events come in batches."))
    }

    /// The same in sentences that stand alone, one for each run of gaps with the same advice.
    pub(super) fn findings(&self) -> Vec<String> {
        let mut findings = Vec::new();
        for run in self.advice.chunk_by(|a, b| a.wait == b.wait) {
            let mut clauses = Vec::new();
            for advice in run {
                let (verdict, _) = self.verdict(advice);
                clauses.push(format!("for {}, {verdict}{}", events(advice), doubts(advice)));
            }
            findings.push(format!("In a program that {}: {}.", self.program(), clauses.join("; ")));
        }
        findings
    }

    /// The choice, and a clause on what else there is: a close call, or the other end of the unbeaten range.
    fn verdict(&self, advice: &Advice) -> (String, String) {
        let rivals = || self.rows.iter().copied().filter(|row| advice.covers(row));
        let row_of = |wait: &String| rivals().find(|row| row.wait == *wait);
        let bound = |within: &Within| format!("{} within {}", within.percentile, round_time(within.bound_ns));
        let close_call = doubts(advice);
        let Some(choice) = advice.wait.as_ref().and_then(row_of) else {
            let cause = match &advice.within {
                Some(within) if within.judged => format!("no strategy met {}", bound(within)),
                Some(within) => {
                    format!("there were too few events to judge {}: raise --events", bound(within))
                }
                None if rivals().any(|row| row.keeps_up) => "there were too few events to advise".to_owned(),
                None => "no strategy kept up".to_owned(),
            };
            return (cause, close_call);
        };
        let name = &choice.wait;
        let own = figures(choice) + &lateness(choice).unwrap_or_default();
        let verdict = match &advice.within {
            Some(within) => format!("the cheapest to meet {} is {name}: a median of {own}", bound(within)),
            None if rivals().count() > 1 => format!("use {name}: {own}"),
            None => format!("{name} takes {own}"),
        };
        if advice.within.is_some() || !close_call.is_empty() {
            return (verdict, close_call);
        }
        let unbeaten = || advice.unbeaten.iter().filter_map(row_of);
        let cheaper = unbeaten().find(|row| 1.5 * row.waiter_cpu_share < choice.waiter_cpu_share);
        let quicker = unbeaten().find(|row| 2.0 * row.median_ns.median < choice.median_ns.median);
        let other = cheaper.or(quicker).map(|row| format!("; {} takes {}", row.wait, figures(row)));
        (verdict, other.unwrap_or_default())
    }
}
