//! Threads that only read the clock, and note where it jumps.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::results::JitterRow;
use crate::machine::os;
use crate::measure::Estimate;
use crate::measure::harness::job::Job;
use crate::measure::harness::latency::Latencies;
use crate::sync::lock;
use crate::wait::Cancel;

const WINDOWS: u32 = 10;

/// One thread's findings.
#[derive(Default)]
pub(super) struct Log {
    gaps: Latencies,
    /// The time lost and the time watched, in each window.
    windows: Vec<[Duration; 2]>,
    /// How often the thread was found on another CPU.
    pub(super) moves: usize,
    /// Whether it could not get back, and stopped.
    pub(super) is_lost: bool,
    pub(super) is_throttled: bool,
}

impl Log {
    /// Reads `clock` until `length` has passed, or `goes_on` says no. That is told whether a gap came.
    fn watch(
        &mut self,
        length: Duration,
        threshold: Duration,
        mut clock: impl FnMut() -> Instant,
        mut goes_on: impl FnMut(bool) -> bool,
    ) {
        let start = clock();
        let mut latest = start;
        for window in 1..=WINDOWS {
            let opened = latest;
            let end = length / WINDOWS * window;
            let mut lost = Duration::ZERO;
            let mut is_on = true;
            while is_on && latest - start < end {
                let step = clock().saturating_duration_since(latest);
                latest += step;
                if step > threshold {
                    lost += step;
                    self.gaps.record(step);
                }
                is_on = goes_on(step > threshold);
            }
            self.windows.push([lost, latest - opened]);
            if !is_on {
                return;
            }
        }
    }

    /// `None` if no time was watched.
    pub(super) fn into_row(self, cpu: usize) -> Option<JitterRow> {
        let [lost, watched]: [Duration; 2] =
            [0, 1].map(|at| self.windows.iter().map(|window| window[at]).sum());
        let shares = self.windows.iter().filter(|[_, time]| !time.is_zero());
        let gap_ns = self.gaps.tail();
        (!watched.is_zero()).then(|| JitterRow {
            cpu,
            seconds: watched.as_secs_f64(),
            lost_share: lost.div_duration_f64(watched),
            lost_share_by_tenth: Estimate::of(shares.map(|[lost, time]| lost.div_duration_f64(*time))),
            gaps: gap_ns.as_ref().map_or(0, |gaps| gaps.count),
            longest_ns: gap_ns.as_ref().map_or(0.0, |gaps| gaps.max),
            gap_ns,
            throttled: self.is_throttled,
        })
    }
}

pub(super) struct Watch {
    pub(super) cpus: Vec<usize>,
    pub(super) length: Duration,
    pub(super) threshold: Duration,
    pub(super) stop: Cancel,
    /// Each thread's findings, once it has ended.
    pub(super) logs: Mutex<Vec<(usize, Log)>>,
}

impl Job for Watch {
    fn run(&self, role: usize) -> u64 {
        let cpu = self.cpus[role];
        let mut log = Log::default();
        // Otherwise the first gaps would fault pages in, and so make more.
        log.gaps.touch();
        log.windows.reserve(WINDOWS as usize);
        let mut moves = 0;
        let mut is_lost = false;
        log.watch(self.length, self.threshold, Instant::now, |had_gap| {
            // A move always shows as a gap.
            if had_gap && os::current_cpu().is_some_and(|actual| actual != cpu) {
                moves += 1;
                is_lost = !os::pin(cpu);
            }
            !is_lost && !self.stop.is_cancelled()
        });
        lock(&self.logs).push((cpu, Log { moves, is_lost, ..log }));
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_neighbour_that_takes_a_tenth_shows_as_a_tenth() {
        let mut log = Log::default();
        let mut now = Instant::now();
        let mut reads = 0;
        let clock = || {
            reads += 1;
            now += Duration::from_nanos(if reads % 1801 == 0 { 100_000 } else { 500 });
            now
        };
        log.watch(Duration::from_millis(100), Duration::from_micros(1), clock, |_| true);
        let row = log.into_row(3).unwrap();
        assert!((row.lost_share - 0.1).abs() < 0.002, "{row:?}");
        assert_eq!((row.gaps, row.longest_ns), (100, 1e5));
    }
}
