//! Adds up what a run's cases find, in bounded memory.

use std::collections::BTreeMap;
use std::time::Duration;

use super::drill::{DRILLS, drills_of};
use super::harness::Counts;
use super::litmus;
use super::results::{Coverage, CpuCoverage, PairCoverage, StressRow, Violation};
use super::suspects::suspects;
use super::workload::Workload;

/// The violations that are kept whole. Later ones are counted.
const MOST_VIOLATIONS: usize = 20;
/// The failed cases that suspects are named from.
const MOST_EVIDENCE: usize = 10_000;

/// One drill's account.
#[derive(Clone, Copy, Default)]
struct Account {
    cases: u64,
    time: Duration,
}

/// What became of one case.
pub(super) struct Entry<'a> {
    pub(super) drill: usize,
    pub(super) time: Duration,
    pub(super) operations: u64,
    pub(super) counts: &'a Counts,
    pub(super) steps_back: Option<[u64; 2]>,
    /// Empty if it is not known where the threads ran.
    pub(super) cpus: &'a [usize],
    pub(super) violation: Option<Violation>,
}

pub(super) struct Ledger {
    pub(super) rows: Vec<StressRow>,
    pub(super) failures: Vec<Violation>,
    pub(super) counts: Counts,
    /// The largest of each clock.
    pub(super) steps_back: Option<[u64; 2]>,
    /// For each CPU that has run a litmus test, whether one has shown reordering.
    pub(super) has_reordered: BTreeMap<usize, bool>,
    /// The threads that cases have left behind.
    pub(super) stragglers: usize,
    /// The cases that had a thread elsewhere than planned.
    pub(super) strayed: u64,
    accounts: Vec<Account>,
    /// In order of id.
    cpus: Vec<CpuCoverage>,
    /// The cases of each two of `cpus`, by the higher place and then the lower.
    pairs: Vec<Vec<u64>>,
    failed_on: Vec<Vec<usize>>,
}

impl Ledger {
    pub(super) fn new(workloads: &[Workload], cpus: &[usize]) -> Self {
        let row = |&workload| StressRow { workload, cases: 0, operations: 0, violations: 0 };
        let mut cpus: Vec<_> =
            cpus.iter().map(|&cpu| CpuCoverage { cpu, passed: 0, failed: 0, seconds: 0.0 }).collect();
        cpus.sort_by_key(|row| row.cpu);
        Self {
            rows: workloads.iter().map(row).collect(),
            failures: Vec::new(),
            counts: Counts::new(),
            steps_back: None,
            has_reordered: BTreeMap::new(),
            stragglers: 0,
            strayed: 0,
            accounts: vec![Account::default(); DRILLS.len()],
            pairs: (0..cpus.len()).map(|place| vec![0; place]).collect(),
            cpus,
            failed_on: Vec::new(),
        }
    }

    /// The workload and number of the next case: `repeated`, or one of the drill that is furthest behind.
    pub(super) fn next_case(&mut self, repeated: Option<u64>) -> Option<(Workload, u64)> {
        let is_chosen = |drill: &usize| self.rows.iter().any(|row| row.workload == DRILLS[*drill].workload);
        let lead =
            |&drill: &usize| (self.accounts[drill].time / DRILLS[drill].share, self.accounts[drill].cases);
        let drill = (0..DRILLS.len()).filter(is_chosen).min_by_key(lead)?;
        let workload = DRILLS[drill].workload;
        if let Some(number) = repeated {
            let row = self.rows.iter_mut().min_by_key(|row| row.cases)?;
            row.cases += 1;
            return Some((row.workload, number));
        }
        let fellows = drills_of(workload);
        let number =
            self.accounts[drill].cases * fellows.len() as u64 + fellows.binary_search(&drill).ok()? as u64;
        self.accounts[drill].cases += 1;
        self.rows.iter_mut().find(|row| row.workload == workload)?.cases += 1;
        Some((workload, number))
    }

    pub(super) fn enter(&mut self, entry: Entry<'_>) {
        let has_failed = entry.violation.is_some();
        self.accounts[entry.drill].time += entry.time;
        for row in self.rows.iter_mut().filter(|row| row.workload == DRILLS[entry.drill].workload) {
            row.operations += entry.operations;
            row.violations += u64::from(has_failed);
        }
        for (key, count) in entry.counts {
            *self.counts.entry(*key).or_default() += count;
        }
        if let Some([monotonic, counter]) = entry.steps_back {
            let largest = self.steps_back.get_or_insert_default();
            *largest = [monotonic.max(largest[0]), counter.max(largest[1])];
        }
        for &cpu in entry.cpus.iter().filter(|_| !entry.counts.is_empty()) {
            *self.has_reordered.entry(cpu).or_default() |= litmus::shows_reordering(entry.counts);
        }
        if self.failures.len() < MOST_VIOLATIONS {
            self.failures.extend(entry.violation);
        }
        if has_failed && !entry.cpus.is_empty() && self.failed_on.len() < MOST_EVIDENCE {
            self.failed_on.push(entry.cpus.to_vec());
        }
        if has_failed || entry.operations > 0 {
            self.cover(entry.cpus, entry.time, has_failed);
        }
    }

    fn cover(&mut self, cpus: &[usize], time: Duration, has_failed: bool) {
        let place_of = |cpu: &usize| self.cpus.binary_search_by_key(cpu, |row| row.cpu).ok();
        let places: Vec<usize> = cpus.iter().filter_map(place_of).collect();
        for &place in &places {
            let row = &mut self.cpus[place];
            *(if has_failed { &mut row.failed } else { &mut row.passed }) += 1;
            row.seconds += time.as_secs_f64();
            for &lower in places.iter().filter(|&&other| other < place) {
                self.pairs[place][lower] += 1;
            }
        }
    }

    pub(super) fn suspects(&self) -> Vec<usize> {
        suspects(&self.failed_on, self.cpus.len())
    }

    pub(super) fn coverage(&self) -> Coverage {
        let count = self.cpus.len();
        let places = (0..count).flat_map(|lower| (lower + 1..count).map(move |higher| (lower, higher)));
        let pair = |(lower, higher): (usize, usize)| PairCoverage {
            cpus: [self.cpus[lower].cpu, self.cpus[higher].cpu],
            cases: self.pairs[higher][lower],
        };
        Coverage { cpus: self.cpus.clone(), pairs: places.map(pair).collect() }
    }
}
