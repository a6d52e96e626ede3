//! One row in the making: sizes its samples, takes them, and sums them up.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::ZipRow;
use super::setting::{Setting, Working};
use crate::machine::Relation;
use crate::measure::harness::job::Laps;
use crate::measure::harness::loops::zip::ZipJob;
use crate::measure::harness::meter::Meter;
use crate::measure::harness::scenario::{Neighbours, Scenario};
use crate::measure::harness::sizing::Sizing;
use crate::measure::harness::stats::{median, two_modes};
use crate::measure::{Estimate, Sampler, Strategy};
use crate::wait::{AnyWait, Cancel, Tuning};
use crate::zip::{Program, Zip};
use crate::{Error, Result};

/// The most cells that a sample is given unasked.
const MOST_CELLS: usize = 64 << 20;
/// Roughly what a cell costs outside the timed region. It only decides how many samples are affordable.
const FILL_AND_CHECK_NANOS: f64 = 1.5;
/// Samples are sized anew when the last three are this many times quicker or slower than expected.
const RESIZING_FACTOR: f64 = 8.0;
/// The pass that times single waits lasts this many ordinary samples.
const METERED_SAMPLES: u32 = 6;

struct Run {
    laps: Laps,
    /// `None` if it completed no cell.
    nanos_per_cell: Option<f64>,
}

struct Sample {
    nanos_per_cell: f64,
    floor_nanos: f64,
    laps: Laps,
}

/// What decides the length of a sample.
#[derive(Clone, Copy)]
enum Length {
    /// Its cells, which stay as they were first chosen.
    Fixed,
    /// Its cells, which are chosen anew if the speed changes greatly.
    Resized(Sizing),
    /// The clock, before the cells run out.
    Clocked(Duration),
}

pub(super) struct Candidate<'a> {
    zip: Zip,
    strategy: Strategy,
    setting: &'a Setting,
    /// What a cell should take, at first by the pilot runs; `None` if they completed no cell.
    expected_nanos: Option<f64>,
    length: Length,
    tuning: Tuning,
    samples: Vec<Sample>,
    meter: Meter,
}

impl<'a> Candidate<'a> {
    pub(super) fn new(zip: &Zip, strategy: Strategy, setting: &'a Setting) -> Self {
        Self {
            zip: zip.clone(),
            strategy,
            setting,
            expected_nanos: None,
            length: Length::Fixed,
            tuning: Tuning::default(),
            samples: Vec::new(),
            meter: Meter::default(),
        }
    }

    pub(super) fn label(&self) -> String {
        format!("{} with {} in {}", self.zip.program, self.strategy.name(), self.setting.scenario)
    }

    fn sizing(&self, time: Duration, most: usize) -> Sizing {
        let least = most.min(8 * self.zip.cells_per_hand_off());
        Sizing { time: time.max(self.setting.work.unwrap_or_default()), least, most }
    }

    /// Takes the `asked` number of cells if that would last no more than `longest`, and else sizes
    /// samples by time. Returns how long one should take.
    pub(super) fn choose_size(
        &mut self,
        sampler: &mut Sampler,
        asked: Option<usize>,
        longest: Duration,
    ) -> Result<Duration> {
        self.tuning.spin = sampler.spin_for(&self.strategy)?;
        let sizing =
            self.sizing(self.setting.scenario.sample_time(), asked.unwrap_or(MOST_CELLS).min(MOST_CELLS));
        self.expected_nanos =
            sizing.pilot(|cells, limit| Ok(self.run(sampler, cells, limit, false)?.laps))?;
        let Some(nanos) = self.expected_nanos else { return Ok(Duration::ZERO) };
        let affordable = |&cells: &usize| cells as f64 * nanos <= longest.as_nanos() as f64;
        self.zip.cells = asked.filter(affordable).unwrap_or(sizing.operations(nanos));
        let mut time = Duration::from_nanos((self.zip.cells as f64 * nanos) as u64);
        if self.setting.scenario == Scenario::BusyNeighbours && asked.is_none() {
            // Here the speed swings a thousandfold as time slices line up or not. A count from a slow
            // pilot could fit in one slice and never meet a neighbour, so give cells to spare.
            let at_floor = sizing.operations(sampler.floor()? / self.zip.cells_per_hand_off() as f64);
            time = time.max(sizing.time);
            self.zip.cells = self.zip.cells.max(at_floor);
            self.length = Length::Clocked(time);
        } else if asked.is_none() {
            self.length = Length::Resized(sizing);
        }
        Ok(time + Duration::from_nanos((self.zip.cells as f64 * FILL_AND_CHECK_NANOS) as u64))
    }

    fn run(&self, sampler: &mut Sampler, cells: usize, limit: Duration, metered: bool) -> Result<Run> {
        let board = sampler.board(&self.zip.with_cells(cells))?;
        let stop = Cancel::new();
        let turns = Arc::new(AtomicU64::new(0));
        let job = if metered || self.setting.work.is_some() {
            let plain = || (self.strategy.factory.make)(self.tuning);
            let strategy_of = |thread| match self.setting.work {
                Some(work) if thread == 1 => {
                    AnyWait::new(Working { inner: plain(), work, stop: stop.clone(), turns: turns.clone() })
                }
                _ if metered => self.strategy.metered(self.tuning),
                _ => plain(),
            };
            ZipJob::shared(board, strategy_of, &stop)
        } else {
            (self.strategy.zip_job)(board, self.tuning, &stop)
        };
        let busy = self.setting.scenario == Scenario::BusyNeighbours;
        let _neighbours = busy.then(|| Neighbours::start(&self.setting.cpus)).transpose()?;
        let laps = sampler.team.run(job, &stop, limit).map_err(|error| match error {
            Error::WrongCell { .. } => Error::Check(format!("{}: {error}", self.label())),
            other => other,
        })?;
        // Relaxed: B has reported through a channel.
        let cells = self.timed_cells(laps.completed(), turns.load(Relaxed));
        Ok(Run { nanos_per_cell: (cells > 0).then(|| laps.wall().as_nanos() as f64 / cells as f64), laps })
    }

    /// The cells that a sample's time is divided by. A slow peer's turn pays for one cell of each
    /// thread, and a cell that no finished work pays for would make the row beat that work.
    fn timed_cells(&self, completed: u64, turns_worked: u64) -> u64 {
        match self.setting.work {
            Some(_) if self.zip.program != Program::Block => turns_worked * self.zip.threads as u64,
            _ => completed,
        }
    }

    /// A strategy that blocked during its pilot may spin afterwards. Its samples would then be so
    /// short that starting one is much of its time.
    fn resize(&mut self) {
        let (Length::Resized(sizing), Some(expected), Some(last)) =
            (self.length, self.expected_nanos, self.samples.last_chunk::<3>())
        else {
            return;
        };
        let is_off = |nanos: f64| (nanos / expected).ln().abs() > RESIZING_FACTOR.ln();
        if let Some(nanos) =
            median(last.iter().map(|sample| sample.nanos_per_cell)).filter(|&nanos| is_off(nanos))
        {
            self.zip.cells = sizing.operations(nanos);
            self.expected_nanos = Some(nanos);
        }
    }

    /// Takes one sample and then one of the floor, which it returns.
    pub(super) fn sample(&mut self, sampler: &mut Sampler, floor_before: f64) -> Result<f64> {
        self.resize();
        let Some(nanos) = self.expected_nanos else { return Ok(floor_before) };
        self.zip.block_cells = None;
        (self.zip, self.tuning) = sampler.calibrate(&self.zip, &self.strategy)?;
        let limit = match self.length {
            Length::Clocked(span) => span,
            Length::Fixed | Length::Resized(_) => Sizing::limit(self.zip.cells, nanos),
        };
        let Run { laps, nanos_per_cell } = self.run(sampler, self.zip.cells, limit, false)?;
        let floor_after = sampler.floor()?;
        if let Some(nanos_per_cell) = nanos_per_cell.filter(|_| laps.completed() > 0) {
            self.samples.push(Sample {
                nanos_per_cell,
                floor_nanos: (floor_before * floor_after).sqrt(),
                laps,
            });
        }
        Ok(floor_after)
    }

    /// The pass that times each wait.
    pub(super) fn meter(&mut self, sampler: &mut Sampler) -> Result<()> {
        if let Some(nanos) = self.expected_nanos {
            let time = self.setting.scenario.sample_time() * METERED_SAMPLES;
            let (cells, limit) = match self.length {
                Length::Clocked(span) => (self.zip.cells, span.max(time)),
                Length::Fixed | Length::Resized(_) => {
                    let cells = self.sizing(time, self.zip.cells.max(1 << 20)).operations(nanos);
                    (cells, Sizing::limit(cells, nanos))
                }
            };
            self.meter = self.run(sampler, cells, limit, true)?.laps.meter();
        }
        Ok(())
    }

    /// `None` if no sample completed a cell.
    pub(super) fn into_row(self, pinned: bool, relation: Relation) -> Option<ZipRow> {
        let each = |figure: fn(&Sample) -> f64| self.samples.iter().map(figure).collect::<Vec<_>>();
        let times = each(|sample| sample.nanos_per_cell);
        let floors = each(|sample| sample.floor_nanos);
        let cells = each(|sample| sample.laps.completed() as f64);
        let switches: Option<u64> = self.samples.iter().map(|sample| sample.laps.switches()).sum();
        let cpu_share = |thread: usize| {
            let used: Duration = self.samples.iter().map(|sample| sample.laps.0[thread].usage.cpu_time).sum();
            let span = |sample: &Sample| sample.laps.0[thread].usage_span.max(sample.laps.wall());
            used.div_duration_f64(self.samples.iter().map(span).sum()).min(1.0)
        };
        let is_textbook = self.zip.program == Program::Textbook;
        Some(ZipRow {
            program: self.zip.program,
            ordering: is_textbook.then_some(self.zip.ordering),
            layout: is_textbook.then_some(self.zip.layout),
            wait: self.strategy.name().to_owned(),
            scenario: self.setting.scenario,
            cpus: self.setting.cpus.clone(),
            relation,
            pinned,
            cells: median(cells.iter().copied())? as usize,
            ns_per_cell: Estimate::of(times.iter().copied())?,
            floor_ns: Estimate::of(floors.iter().copied())?,
            floor_ratio: Estimate::of_ratios(&times, &floors)?.median,
            polls_per_handoff: self.meter.polls_per_wait(),
            cpu_share: (0..self.zip.threads).map(cpu_share).collect(),
            context_switches_per_cell: switches.map(|switches| switches as f64 / cells.iter().sum::<f64>()),
            pace_ns: self.strategy.factory.takes_pace.then(|| self.tuning.pace.as_nanos()),
            polling: self.strategy.factory.takes_pace.then(|| self.tuning.pace.polling_name()),
            spin_ns: self.tuning.spin.map(|spin| spin.as_nanos() as f64),
            modes_ns: two_modes(&times, &floors),
            block_cells: (self.zip.program == Program::Block).then(|| self.zip.cells_per_hand_off()),
            work_ns: self.setting.work.map(|work| work.as_nanos() as f64),
            // A sample that fails its check ends the experiment.
            verified: true,
            throttled_samples: self.samples.iter().filter(|sample| sample.laps.is_throttled()).count(),
            samples_ns: times,
            floor_samples_ns: floors,
            wait_ns: self.meter.wait_nanos(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_are_resized_by_a_lasting_change_of_speed_unless_their_cells_are_fixed() {
        let setting = Setting { scenario: Scenario::Dedicated, cpus: vec![0, 1], work: None };
        let cells_after = |length, times: [f64; 3]| {
            let mut candidate =
                Candidate::new(&Zip::new(Program::Tuned, 250), "adaptive".parse().unwrap(), &setting);
            candidate.length = length;
            candidate.expected_nanos = Some(20_000.0);
            let sample =
                |nanos_per_cell| Sample { nanos_per_cell, floor_nanos: 25.0, laps: Laps(Vec::new()) };
            candidate.samples.extend(times.map(sample));
            candidate.resize();
            candidate.zip.cells
        };
        let resized = Length::Resized(Sizing { time: Duration::from_millis(5), least: 8, most: MOST_CELLS });
        assert_eq!(cells_after(resized, [20_000.0, 40.0, 40.0]), 125_000);
        assert_eq!(cells_after(resized, [20_000.0, 20_000.0, 40.0]), 250);
        assert_eq!(cells_after(resized, [5_000.0; 3]), 250);
        assert_eq!(cells_after(Length::Fixed, [40.0; 3]), 250);
    }
}
