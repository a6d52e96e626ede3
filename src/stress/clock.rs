//! A time that is read after a hand-off is never earlier than one that was read before it.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::fault::{Fault, Planted};
use super::harness::{Case, check};
use super::relay;
use super::results::ClockRow;
use crate::Result;
use crate::machine::{counter, os};
use crate::sync::lock;

/// Of the monotonic clock and the counter.
#[derive(Default)]
struct Readings {
    last: Option<(Instant, u64)>,
    last_cpu: Option<usize>,
    steps_back: [u64; 2],
}

/// `steps_back` holds the largest of each clock.
pub(super) fn rows(steps_back: [u64; 2]) -> Vec<ClockRow> {
    let row = |clock: &str, trusted, largest_step_back, unit: &str| ClockRow {
        clock: clock.to_owned(),
        trusted,
        largest_step_back,
        unit: unit.to_owned(),
    };
    let of_counter = counter::name().map(|name| row(name, counter::is_trusted(), steps_back[1], "ticks"));
    [row("monotonic", true, steps_back[0], "ns")].into_iter().chain(of_counter).collect()
}

pub(super) fn run(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    case.description = "clocks read on each side of a hand-off".to_owned();
    let readings = Arc::<Mutex<Readings>>::default();
    relay::run(case, &readings, move |readings, random| {
        let mut now = Instant::now();
        let ticks = counter::read();
        if planted.strikes(Fault::LaggingClock, 16, random) {
            now -= Duration::from_millis(1);
        }
        let (then, ticks_then) = readings.last.replace((now, ticks)).unwrap_or((now, ticks));
        let last_cpu = std::mem::replace(&mut readings.last_cpu, os::current_cpu());
        let steps = [then.saturating_duration_since(now).as_nanos() as u64, ticks_then.saturating_sub(ticks)];
        if steps == [0, 0] {
            return Ok(());
        }
        readings.steps_back = [0, 1].map(|clock| readings.steps_back[clock].max(steps[clock]));
        for row in rows(steps) {
            check!(
                row.largest_step_back == 0 || !row.trusted,
                "a clock never runs back across a hand-off",
                "{} read {} {} earlier on {} than it had on {}",
                row.clock,
                row.largest_step_back,
                row.unit,
                relay::name_of(readings.last_cpu),
                relay::name_of(last_cpu)
            );
        }
        Ok(())
    })?;
    case.steps_back = Some(lock(&readings).steps_back);
    Ok(())
}
