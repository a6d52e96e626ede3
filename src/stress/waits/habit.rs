//! A strategy that has learnt a rhythm must still keep its contract, and a deadline that comes before the
//! next event.
//!
//! Load makes any wait late, so each is paired with the same wait on a strategy that has learnt
//! nothing. It is a violation only if the one is mostly late, and the other never.

use std::time::{Duration, Instant};

use crate::Result;
use crate::stress::harness::{Case, Checked, Sight, check, checked_wait, member};
use crate::wait::{AnyWait, WaitStrategy};

const GAP: Duration = Duration::from_micros(1500);
const WARM_UP_EVENTS: usize = 9;
/// The trials go on while those that were late lead those that were not by so many.
const ACQUITTING_LEAD: i32 = -2;
const DAMNING_LEAD: i32 = 16;
const TIME_LIMIT: Duration = Duration::from_micros(30);
const ON_TIME: Duration = Duration::from_micros(250);
const LATE: Duration = Duration::from_micros(800);

/// How long a wait takes that only its deadline ends.
fn timed_out(wait: &AnyWait) -> Duration {
    let start = Instant::now();
    wait.wait(|| false, Some(start + TIME_LIMIT));
    start.elapsed()
}

fn try_out(waits: impl Fn() -> AnyWait, early_poll: u32) -> Checked<u64> {
    let (taught, mut due, mut events) = (waits(), Instant::now(), 0);
    let mut await_event = || {
        due += GAP;
        events += 1;
        member::reach(events);
        checked_wait(&taught, || Instant::now() >= due, Some(due))
    };
    for _ in 0..WARM_UP_EVENTS {
        await_event()?;
    }
    let mut lead = 0;
    while (ACQUITTING_LEAD..DAMNING_LEAD).contains(&lead) {
        await_event()?;
        if timed_out(&waits()) > ON_TIME {
            break;
        }
        await_event()?;
        lead += if timed_out(&taught) > LATE { 1 } else { -1 };
    }
    // An event that comes long before its time, and is soon gone again.
    await_event()?;
    let mut polls = 0..;
    checked_wait(&taught, || polls.next() == Some(early_poll), Some(Instant::now() + GAP))?;
    check!(
        lead < DAMNING_LEAD,
        "a deadline holds whatever a strategy has learnt",
        "most were late after events {GAP:?} apart, and none without them"
    );
    Ok(events as u64)
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    case.strategy = case.venue.wait_in_turn(case.turn);
    case.description = format!("short deadlines among steady events, with bare {}", case.strategy.name);
    case.occupy(1, false);
    let waits = case.waits();
    let events = case.spawn("waiter".into(), move |mut random| try_out(|| waits.bare(), random.u32(1..4)))?;
    case.supervise_and_count(Sight::Hidden, &events);
    Ok(())
}
