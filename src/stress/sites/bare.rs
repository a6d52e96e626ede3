//! The sites as they ship, through their plain methods: no limit, hook or wrapper.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use super::model::Model;
use super::subject::{Kind, Subject};
use crate::Result;
use crate::stress::harness::{Case, Checked, Stalls, any_scale, check, dawdle, member};
use crate::wait::{Adaptive, Limit};

const MOST_VALUES: u64 = 20_000;
const MOST_PUTTERS: u64 = 3;
/// Ends a getter's stream.
const END: u64 = u64::MAX;

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    let kind = Kind::ALL[case.turn % (Kind::ALL.len() - 1)];
    let capacity = [1, 2, 3, 7, 8, 9, 64, 100][case.random.usize(..8)];
    // The default strategy is what most users run, so it gets every third case.
    if case.random.u8(..3) == 0 {
        let default = case.venue.waits.iter().find(|wait| wait.makes::<Adaptive>());
        case.strategy = *default.unwrap_or(&case.strategy);
    }
    let (waits, is_default) = (case.bare_waits(), case.strategy.makes::<Adaptive>());
    let site = || match is_default {
        true => Subject::new(kind, capacity, Adaptive::default),
        false => Subject::new(kind, capacity, waits),
    };
    let first = site()?;
    if first.has_data && case.random.bool() { stream(case, first) } else { rally(case, [first, site()?]) }
}

fn put(site: &Subject, value: u64) {
    // Without a limit it cannot give up.
    let _ = (site.put)(value, &Limit::NONE);
}

fn get(site: &Subject) -> u64 {
    (site.get)(&Limit::NONE).unwrap_or(END)
}

/// One value goes to and fro, after delays of every scale. No later call makes up for a lost wake-up.
fn rally(case: &mut Case<'_>, sites: [Subject; 2]) -> Result<()> {
    case.description = format!("a rally over a bare {}, with {}", sites[0].name, case.strategy.name);
    case.occupy(2, false);
    // The flag is Relaxed: the site that carries the last stroke orders it.
    let table = Arc::new((sites, AtomicBool::new(false)));
    let longest = Duration::from_nanos([500, 20_000, 150_000][case.random.usize(..3)]);
    let mut players = Vec::new();
    for player in 0..2 {
        let (table, stop) = (table.clone(), case.crew.stop.clone());
        players.push(case.spawn(format!("player {player}"), move |mut random| {
            member::wait_throughout();
            let (sites, is_over) = &*table;
            let (own, other) = (&sites[player], &sites[1 - player]);
            for stroke in (player as u64..).step_by(2) {
                member::reach(stroke as usize);
                if stroke > 0 {
                    let got = get(own);
                    check!(
                        got == own.as_recorded(stroke),
                        "a get gives what was put",
                        "{got} came for {stroke}"
                    );
                }
                if is_over.load(Relaxed) {
                    return Ok(stroke);
                }
                let is_last = stroke >= MOST_VALUES || stop.is_cancelled();
                is_over.store(is_last, Relaxed);
                dawdle(any_scale(&mut random, longest));
                put(other, stroke + 1);
                if is_last {
                    return Ok(stroke);
                }
            }
            Ok(0)
        })?);
    }
    if case.supervise(Stalls::Visible) {
        case.operations = players[0].try_recv().unwrap_or(0);
    }
    Ok(())
}

/// Several putters and getters at full speed. A value is its putter and its place in that one's stream.
fn stream(case: &mut Case<'_>, site: Subject) -> Result<()> {
    let (putters, getters) = (case.random.u64(1..=MOST_PUTTERS), case.random.usize(1..=3));
    case.description = format!(
        "a bare {} with {putters} putter(s) and {getters} getter(s), with {}",
        site.name, case.strategy.name
    );
    case.occupy(putters as usize + getters, true);
    let shared = Arc::new((site, AtomicUsize::new(putters as usize)));
    let (mut sent, mut received) = (Vec::new(), Vec::new());
    for putter in 0..putters {
        let (shared, stop) = (shared.clone(), case.crew.stop.clone());
        sent.push(case.spawn(format!("putter {putter}"), move |_| {
            member::wait_throughout();
            let (site, putters_left) = &*shared;
            // A backlog takes a blocking getter far longer than it took to put.
            let most = if site.model == Model::Queue(usize::MAX) { MOST_VALUES / 5 } else { MOST_VALUES };
            let mut count = 0;
            while count < most && !stop.is_cancelled() {
                put(site, count * MOST_PUTTERS + putter);
                count += 1;
                member::reach(count as usize);
            }
            // Pairs with the same step of the other putters, so the ends follow all values.
            if putters_left.fetch_sub(1, AcqRel) == 1 {
                for _ in 0..getters {
                    put(site, END);
                }
            }
            Ok(count)
        })?);
    }
    for getter in 0..getters {
        let shared = shared.clone();
        received.push(case.spawn(format!("getter {getter}"), move |_| {
            member::wait_throughout();
            let mut values = Vec::new();
            while let Some(value) = Some(get(&shared.0)).filter(|&value| value != END) {
                values.push(value);
                member::reach(values.len());
                check!(
                    values.len() as u64 <= MOST_PUTTERS * MOST_VALUES,
                    "a value arrives once",
                    "more came than were put"
                );
            }
            Ok(values)
        })?);
    }
    if case.supervise(Stalls::Visible) {
        let sent: Vec<u64> = sent.iter().map(|count| count.try_recv().unwrap_or(0)).collect();
        let received: Vec<_> = received.iter().map(|values| values.try_recv().unwrap_or_default()).collect();
        case.operations = sent.iter().sum();
        case.crew.note(check_stream(&sent, &received));
    }
    Ok(())
}

fn check_stream(sent: &[u64], received: &[Vec<u64>]) -> Checked {
    let mut arrived = 0;
    for (putter, &count) in (0..).zip(sent) {
        let mut all = Vec::new();
        for values in received {
            let first = all.len();
            all.extend(
                values
                    .iter()
                    .filter(|&value| value % MOST_PUTTERS == putter)
                    .map(|value| value / MOST_PUTTERS),
            );
            check!(all[first..].is_sorted(), "values arrive in order", "some of putter {putter}'s did not");
        }
        all.sort_unstable();
        arrived += all.len();
        check!(
            all.iter().copied().eq(0..count),
            "a value arrives once",
            "putter {putter} put {count}, and {} came",
            all.len()
        );
    }
    check!(
        arrived == received.iter().map(Vec::len).sum::<usize>(),
        "a get gives what was put",
        "a value came from nowhere"
    );
    Ok(())
}
