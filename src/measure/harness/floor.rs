//! The floor: the fastest plain ping-pong of one cache line between two CPUs.
//!
//! No cell-by-cell zip can beat it by much. Which instructions are fastest depends on the
//! processor, so each style is tried on each line.
//!
//! A line holds one count, the ball. Role 0 raises it when it is even and role 1 when it is odd, so
//! each stroke moves the line once. Both go through the lines and styles in the same order, and each
//! style goes on from the count at which the last ended, so the two need no other signal. Only role 0
//! reads the clock.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::job::Job;
use super::stats::median;
use crate::Result;
use crate::machine::geometry::{page_bytes, words_per_line};
use crate::machine::hint::{prefetch_for_write, stop_speculation};
use crate::machine::pages::Pages;
use crate::sync::lock;
use crate::wait::Cancel;

/// The words between the lines used: an odd number of lines, so that they fall in all sets of a cache.
fn stride() -> usize {
    17 * words_per_line()
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// Compare-and-swap without a pause, as core-to-core-latency does.
    Swap,
    /// A load and a store, with a pause between polls.
    LoadStore,
    /// A load and a store, fetching the line writable.
    Prefetched,
    /// A load and a store, yielding between polls: the fastest way on one CPU.
    Yielding,
}

impl Style {
    /// Moves the ball from `from` to `from + 1` if it is there. The ball carries no other data, so
    /// every access is Relaxed and pairs with nothing.
    #[inline(always)]
    fn try_return(self, ball: &AtomicUsize, from: usize) -> bool {
        if self == Self::Swap {
            return ball.compare_exchange(from, from + 1, Relaxed, Relaxed).is_ok();
        }
        if self == Self::Prefetched {
            prefetch_for_write(ball);
        }
        let arrived = ball.load(Relaxed) == from;
        match self {
            _ if arrived => ball.store(from + 1, Relaxed),
            Self::Prefetched => stop_speculation(),
            Self::Yielding => std::thread::yield_now(),
            _ => std::hint::spin_loop(),
        }
        arrived
    }

    /// Returns the ball `strokes` times, first from `from`. Gives the number made before `stop`.
    fn rally(self, ball: &AtomicUsize, from: usize, strokes: usize, stop: &Cancel) -> usize {
        // Each arm compiles to a loop of its own style.
        #[inline(always)]
        fn repeat(style: Style, ball: &AtomicUsize, from: usize, strokes: usize, stop: &Cancel) -> usize {
            for stroke in 0..strokes {
                while !style.try_return(ball, from + 2 * stroke) {
                    if stop.is_cancelled() {
                        return stroke;
                    }
                }
            }
            strokes
        }
        match self {
            Self::Swap => repeat(Self::Swap, ball, from, strokes, stop),
            Self::LoadStore => repeat(Self::LoadStore, ball, from, strokes, stop),
            Self::Prefetched => repeat(Self::Prefetched, ball, from, strokes, stop),
            Self::Yielding => repeat(Self::Yielding, ball, from, strokes, stop),
        }
    }
}

/// A job of two roles that yields one figure for each of several cache lines.
pub(crate) trait LineJob: Job {
    /// The nanoseconds of one hand-off on each line that was reached.
    fn nanos_by_line(&self) -> Vec<f64>;

    /// The same access to a line in the thread's own cache, if that was timed.
    fn local_nanos(&self) -> Option<f64> {
        None
    }
}

/// Ping-pongs over several lines in fresh pages.
pub(crate) struct PingPong {
    pages: Pages<AtomicUsize>,
    styles: &'static [Style],
    round_trips: usize,
    stop: Cancel,
    timings: Mutex<Vec<(Style, f64)>>,
}

impl PingPong {
    pub(crate) fn new(lines: usize, round_trips: usize, one_cpu: bool, stop: &Cancel) -> Result<Self> {
        let styles: &[Style] =
            if one_cpu { &[Style::Yielding] } else { &[Style::Swap, Style::LoadStore, Style::Prefetched] };
        let timings = Mutex::new(Vec::with_capacity(lines * styles.len()));
        Ok(Self { pages: Pages::new(lines * stride())?, styles, round_trips, stop: stop.clone(), timings })
    }

    fn balls(&self) -> impl Iterator<Item = &AtomicUsize> {
        self.pages.iter().step_by(stride())
    }
}

impl Job for PingPong {
    fn prepare(&self, role: usize) {
        // The threads share the first touches, and so the pages' NUMA nodes. Relaxed: the barrier follows.
        for page in self.pages.chunks(page_bytes() / size_of::<usize>()).skip(role).step_by(2) {
            page[0].store(0, Relaxed);
        }
    }

    fn run(&self, role: usize) -> u64 {
        // The first two strokes of a rally are not timed: they prove that both threads have got there.
        const WARM_UP: usize = 2;
        let strokes = WARM_UP + self.round_trips;
        let mut timings = (role == 0).then(|| lock(&self.timings));
        for ball in self.balls() {
            for (turn, &style) in self.styles.iter().enumerate() {
                let from = 2 * strokes * turn + role;
                let Some(timings) = &mut timings else {
                    if style.rally(ball, from, strokes, &self.stop) < strokes {
                        return 0;
                    }
                    continue;
                };
                if style.rally(ball, from, WARM_UP, &self.stop) < WARM_UP {
                    return 0;
                }
                let start = Instant::now();
                let made = style.rally(ball, from + 2 * WARM_UP, self.round_trips, &self.stop);
                let nanos = start.elapsed().as_nanos().max(1) as f64;
                // A rally that was cut short counts only where there is nothing better.
                if made == self.round_trips || (made > 0 && timings.is_empty()) {
                    timings.push((style, nanos / (2 * made) as f64));
                }
            }
        }
        0
    }
}

impl LineJob for PingPong {
    /// The figures of the style with the lowest median.
    fn nanos_by_line(&self) -> Vec<f64> {
        let timings = lock(&self.timings);
        let of_style = |style: &Style| {
            let nanos: Vec<f64> =
                timings.iter().filter(|timing| timing.0 == *style).map(|timing| timing.1).collect();
            Some((median(nanos.iter().copied())?, nanos))
        };
        self.styles.iter().filter_map(of_style).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
    }
}
