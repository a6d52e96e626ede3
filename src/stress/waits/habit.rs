//! A strategy that has learnt a rhythm must still keep its contract, and a deadline that comes before the
//! next event.
//!
//! Load makes any wait late, so each is paired with the same wait on a strategy that has learnt
//! nothing. It is a violation only if the one is late every time, and the other hardly ever.

use std::time::{Duration, Instant};

use crate::Result;
use crate::stress::harness::{Case, Checked, Sight, check, checked_wait, member};
use crate::wait::{AnyWait, WaitStrategy};

const GAP: Duration = Duration::from_micros(1500);
const WARM_UP_EVENTS: usize = 9;
const TRIALS: usize = 12;
const SPARE_TRIALS: usize = 3;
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
    let mut late = 0;
    for _ in 0..TRIALS + SPARE_TRIALS {
        await_event()?;
        let is_control_on_time = timed_out(&waits()) < ON_TIME;
        await_event()?;
        if timed_out(&taught) <= LATE {
            late = 0;
            break;
        }
        late += usize::from(is_control_on_time);
    }
    // An event that comes long before its time, and is soon gone again.
    await_event()?;
    let mut polls = 0..;
    checked_wait(&taught, || polls.next() == Some(early_poll), Some(Instant::now() + GAP))?;
    check!(
        late < TRIALS,
        "a deadline holds whatever a strategy has learnt",
        "all were late after events {GAP:?} apart, and {late} were on time without them"
    );
    Ok(events as u64)
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    case.strategy = case.venue.wait_in_turn(case.turn);
    case.description = format!("short deadlines among steady events, with bare {}", case.strategy.name);
    case.occupy(1, false);
    let waits = case.waits();
    let events = case.spawn("waiter".into(), move |mut random| try_out(|| waits.bare(), random.u32(1..4)))?;
    if case.supervise(Sight::Hidden) {
        case.operations = events.try_recv().unwrap_or(0);
    }
    Ok(())
}
