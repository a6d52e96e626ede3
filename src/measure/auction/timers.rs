//! How late a deadline is seen by the user's code: in the poster's final call, or on the return of
//! a bare `recv_deadline`.

use std::time::{Duration, Instant};

use crate::auction::{EngineConfig, Event, Policy, Terms, TimerMode};
use crate::measure::harness::latency::Latencies;
use crate::{Error, Result};

/// Long enough for every thread to have gone to sleep.
const PERIOD: Duration = Duration::from_millis(2);
const TIMERS_A_SAMPLE: usize = 10;

/// Adds to the lateness of precise timers, sleeping timers and the bare channel, taking them in turn.
pub(super) fn sample(lateness: &mut [Latencies; 3]) -> Result<()> {
    let start = |timer| EngineConfig { timer, ..EngineConfig::default() }.start::<()>();
    let engines = [Some(start(TimerMode::Precise)?), Some(start(TimerMode::Sleeping)?), None];
    let terms = Terms::new(Policy::Quiet, PERIOD, 0.into())?;
    let (tell, closings) = crossbeam_channel::bounded(1);
    for _ in 0..TIMERS_A_SAMPLE {
        for (engine, lateness) in engines.iter().zip(&mut *lateness) {
            let tell = tell.clone();
            let note_close = move |event| {
                if let Event::Final(_) = event {
                    let _ = tell.send(Instant::now());
                }
            };
            let auction = engine.as_ref().map(|engine| engine.open(terms, note_close));
            let deadline = auction.as_ref().map_or_else(Instant::now, |auction| auction.opened_at()) + PERIOD;
            let fired = match auction {
                Some(_) => closings.recv().ok(),
                None => closings.recv_deadline(deadline).err().map(|_| Instant::now()),
            };
            let late = fired.and_then(|fired| fired.checked_duration_since(deadline));
            lateness.record(late.ok_or_else(|| Error::Check("a timer fired before its deadline".into()))?);
        }
    }
    Ok(())
}
