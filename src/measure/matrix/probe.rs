//! One visit to a pair of CPUs: many cache lines in fresh pages, each timed by itself.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::line_state::{Access, Chase, LineState};
use super::plan::Pair;
use super::{LineSpread, MatrixRow};
use crate::machine::{Machine, Relation};
use crate::measure::harness::floor::{LineJob, PingPong};
use crate::measure::harness::job::{Job, Pairs};
use crate::measure::harness::loops::zip::ZipSeries;
use crate::measure::harness::sampler::pace_on;
use crate::measure::harness::stats::{median, quantile, sorted};
use crate::measure::harness::team::{Team, lost_cpu};
use crate::measure::{BreakEven, Estimate, Strategy};
use crate::wait::{Cancel, Pace, Tuning};
use crate::zip::{Board, Program, Zip};
use crate::{Error, Result};

const LINES: usize = 32;
const ROUND_TRIPS: usize = 100;
/// A zip maps pages for each line, so it has fewer and longer runs.
const ZIP_LINES: usize = 16;
/// How long a zip's run on one line should last.
const ZIP_LINE_NANOS: f64 = 150e3;

pub(super) type Visits = BTreeMap<Pair, Vec<Visit>>;

/// What one visit found.
pub(super) struct Visit {
    nanos: Estimate,
    spread: LineSpread,
    lines: usize,
    pub(super) local_nanos: Option<f64>,
}

impl Visit {
    /// A visit that was stopped after a line or two timed the scheduler.
    pub(super) fn is_sound(&self) -> bool {
        self.lines >= 3
    }

    pub(super) fn of(job: &dyn LineJob) -> Option<Self> {
        let lines = sorted(job.nanos_by_line());
        let spread = LineSpread { p10: quantile(&lines, 0.1)?, p90: quantile(&lines, 0.9)? };
        Some(Self { spread, local_nanos: job.local_nanos(), lines: lines.len(), nanos: Estimate::of(lines)? })
    }
}

/// What visiting several pairs at once found.
pub(super) struct Round {
    pub(super) visits: Vec<(Pair, Visit)>,
    /// The CPUs whose threads were found elsewhere.
    pub(super) lost: Vec<usize>,
    /// Whether any thread was off its CPU.
    pub(super) is_disturbed: bool,
}

pub(super) struct Probe {
    team: Team,
    member_on: HashMap<usize, usize>,
    /// What is timed in place of the floor.
    zip: Option<(Zip, Strategy)>,
    /// The access that is timed in place of a hand-off.
    line: Option<(LineState, Access)>,
    /// For a shared line, the two CPUs nearest to each holder. One of them is not the reader.
    sharers: HashMap<usize, Vec<usize>>,
    /// Each pair's latest time, from which a strategy that takes a pace gets one.
    latest_nanos: HashMap<Pair, f64>,
    /// The pair that `pace` was calibrated on.
    pilot: Pair,
    pace: Pace,
    spin: Option<Duration>,
    /// How long a visit to the pilot pair took.
    pub(super) cost: Duration,
}

impl Probe {
    /// Sizes visits on the `pilot` pair, and returns the last visit to it.
    pub(super) fn new(
        team: Team,
        machine: &Machine,
        zip: Option<(Program, Strategy)>,
        line: Option<(LineState, Access)>,
        pilot: Pair,
    ) -> Result<(Self, Visit)> {
        let is_shared = matches!(line, Some((LineState::Shared, _))) && team.len() > 2;
        let sharers = if is_shared { nearest_cores(machine, &team.cpus()) } else { HashMap::new() };
        let member_on = team.cpus().into_iter().zip(0..).collect();
        let zip = zip.map(|(program, strategy)| {
            let zip = Zip::new(program, 0);
            (zip.with_cells(8 * zip.cells_per_hand_off()), strategy)
        });
        let spin = BreakEven::spin_for(zip.as_ref().map(|(_, strategy)| strategy), &team)?;
        let pace = zip.as_ref().map(|(zip, strategy)| pace_on(zip.program, strategy, pilot, &team));
        let pace = pace.transpose()?.unwrap_or_default();
        let mut probe = Self {
            team,
            member_on,
            zip,
            line,
            sharers,
            pilot,
            pace,
            spin,
            latest_nanos: HashMap::new(),
            cost: Duration::ZERO,
        };
        let (first, _) = probe.insist(pilot)?;
        if let Some((zip, _)) = &mut probe.zip {
            zip.cells = ((ZIP_LINE_NANOS / first.nanos.median) as usize).min(4096).max(zip.cells);
        }
        let (_, one) = probe.insist(pilot)?;
        let (visit, other) = probe.insist(pilot)?;
        probe.cost = one.min(other);
        Ok((probe, visit))
    }

    /// Visits a pair with ever more patience, and says how long the visit took.
    fn insist(&mut self, pair: Pair) -> Result<(Visit, Duration)> {
        for limit in [40, 400, 4000].map(Duration::from_millis) {
            let start = Instant::now();
            if let Some((_, visit)) = self.visit(&[pair], limit)?.visits.pop() {
                return Ok((visit, start.elapsed()));
            }
        }
        let [a, b] = pair;
        Err(Error::Unsupported(format!(
            "CPUs {a} and {b} exchanged nothing in 4 s; the machine is overloaded"
        )))
    }

    fn job(&self, pair: Pair, stop: &Cancel) -> Result<Arc<dyn LineJob>> {
        let Some((zip, strategy)) = &self.zip else { return plain_job(self.line, self.needs_third(), stop) };
        // There is no time to search at each pair, so the pilot's delay is scaled to the pair's distance.
        let distance = self.latest_nanos.get(&pair).zip(self.latest_nanos.get(&self.pilot));
        let pace = self.pace.scaled(distance.map_or(0.0, |(own, pilot)| (own / pilot).min(2.0)));
        let on_line = |line: usize| {
            Ok((strategy.zip_job)(Board::new(zip, line * 17)?, Tuning { pace, spin: self.spin }, stop))
        };
        let lines = if zip.program == Program::Block { 3 } else { ZIP_LINES };
        Ok(Arc::new(ZipSeries::new((0..lines).map(on_line).collect::<Result<_>>()?, zip)))
    }

    /// Whether a visit takes a third CPU, so that pairs must go one at a time.
    pub(super) fn needs_third(&self) -> bool {
        !self.sharers.is_empty()
    }

    /// Visits the pairs at once, for no longer than `limit`.
    pub(super) fn visit(&mut self, pairs: &[Pair], limit: Duration) -> Result<Round> {
        let stop = Cancel::new();
        let jobs = pairs.iter().map(|&pair| self.job(pair, &stop)).collect::<Result<Vec<_>>>()?;
        let sharer = pairs
            .first()
            .and_then(|[reader, holder]| self.sharers.get(holder)?.iter().find(|cpu| *cpu != reader));
        let cpus: Vec<usize> = pairs.as_flattened().iter().chain(sharer).copied().collect();
        let members: Vec<usize> = cpus.iter().map(|cpu| self.member_on[cpu]).collect();
        let all = Pairs(jobs.iter().map(|job| job.clone() as Arc<dyn Job>).collect());
        let all = if sharer.is_some() { all.0[0].clone() } else { Arc::new(all) };
        let laps = self.team.run_on(&members, all, &stop, limit)?;

        let visit = |(&pair, job): (&Pair, &Arc<dyn LineJob>)| Some((pair, Visit::of(&**job)?));
        let visits: Vec<_> = pairs.iter().zip(&jobs).filter_map(visit).collect();
        if self.zip.as_ref().is_some_and(|(_, strategy)| strategy.factory.takes_pace) {
            self.latest_nanos.extend(visits.iter().map(|(pair, visit)| (*pair, visit.spread.p10)));
        }
        let lost = cpus.iter().zip(&laps.0).filter(|(_, lap)| lap.lost).map(|(&cpu, _)| cpu);
        let lost: Vec<usize> = lost.collect();
        if self.needs_third() && !lost.is_empty() {
            return Err(lost_cpu(lost[0]));
        }
        Ok(Round { visits, lost, is_disturbed: laps.0.iter().any(|lap| lap.displaced) })
    }
}

/// The floor's ping-pong, or else an access to a `line`.
pub(super) fn plain_job(
    line: Option<(LineState, Access)>,
    has_sharer: bool,
    stop: &Cancel,
) -> Result<Arc<dyn LineJob>> {
    Ok(match line {
        Some((state, access)) => Arc::new(Chase::new(state, access, has_sharer, stop)?),
        None => Arc::new(PingPong::new(LINES, ROUND_TRIPS, false, stop)?),
    })
}

/// For each CPU, the two nearest others. A thread of its own core comes last, because it shares the cache.
fn nearest_cores(machine: &Machine, cpus: &[usize]) -> HashMap<usize, Vec<usize>> {
    let nearest = |&cpu: &usize| {
        let mut others: Vec<usize> = cpus.iter().copied().filter(|&other| other != cpu).collect();
        others.sort_by_cached_key(|&other| {
            (machine.relation(cpu, other) == Relation::SameCore, machine.relation(cpu, other))
        });
        others.truncate(2);
        (cpu, others)
    };
    cpus.iter().map(nearest).collect()
}

/// Lines of one visit share its disturbances, so the interval is over visits where there are enough.
pub(super) fn row(cpus: Pair, machine: &Machine, visits: &[Visit]) -> Option<MatrixRow> {
    let mut ns = Estimate::of(visits.iter().map(|visit| visit.nanos.median))?;
    if visits.len() < 6 {
        for visit in visits {
            ns.low = ns.low.min(visit.nanos.low);
            ns.high = ns.high.max(visit.nanos.high);
        }
    }
    let typical = |figure: fn(&LineSpread) -> f64| median(visits.iter().map(|visit| figure(&visit.spread)));
    let row = MatrixRow::new(cpus, machine.relation(cpus[0], cpus[1]), ns);
    // A chain times many lines together.
    if visits.iter().any(|visit| visit.local_nanos.is_some()) {
        return Some(row);
    }
    Some(MatrixRow {
        line_ns: Some(LineSpread { p10: typical(|spread| spread.p10)?, p90: typical(|spread| spread.p90)? }),
        lines: Some(visits.iter().map(|visit| visit.lines).sum()),
        ..row
    })
}
