//! What the cases of one run share: their settings and the CPUs.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;

use super::flag::Flag;
use crate::measure::{LockKind, QueueKind};
use crate::sync::lock;
use crate::wait::{Adaptive, Factory, Predictive, Tuning, WaitStrategy};

pub(crate) struct Venue {
    pub(crate) seed: u64,
    pub(crate) waits: Vec<Factory>,
    pub(crate) cpus: Vec<usize>,
    /// The user's own. If there are any, they take the place of the built-in objects.
    pub(crate) locks: Vec<LockKind>,
    pub(crate) queues: Vec<QueueKind>,
    /// Whether a program that fails is worth the time to shrink it.
    pub(crate) shrinks: bool,
    /// Raised when the run is over.
    pub(crate) halt: Flag,
    /// Relaxed: it only steers.
    is_separating: AtomicBool,
    /// How many cases are using each of `cpus`.
    occupancy: Mutex<Vec<u32>>,
}

impl Venue {
    pub(crate) fn new(seed: u64, waits: Vec<Factory>, cpus: Vec<usize>) -> Self {
        let occupancy = Mutex::new(vec![0; cpus.len()]);
        // Only a strategy that sleeps can miss a notification, so those come up four times as often.
        let times = |wait: &Factory| if (wait.make)(Tuning::default()).another().is_some() { 4 } else { 1 };
        let waits =
            (0..4).flat_map(|round| waits.iter().filter(move |wait| round < times(wait))).copied().collect();
        Self {
            seed,
            waits,
            cpus,
            locks: Vec::new(),
            queues: Vec::new(),
            shrinks: false,
            halt: Flag::default(),
            is_separating: AtomicBool::new(false),
            occupancy,
        }
    }

    pub(crate) fn has_own_objects(&self) -> bool {
        !self.locks.is_empty() || !self.queues.is_empty()
    }

    /// Each strategy comes up in turn, and one that learns comes first and twice as often.
    pub(crate) fn wait_in_turn(&self, turn: usize) -> Factory {
        let learners =
            self.waits.iter().filter(|wait| wait.makes::<Adaptive>() || wait.makes::<Predictive>());
        let round: Vec<&Factory> = learners.chain(&self.waits).collect();
        *round[turn % round.len()]
    }

    /// From now on half of the cases get as few CPUs as tell them apart, drawn at random.
    pub(crate) fn separate_cpus(&self) {
        self.is_separating.store(true, Relaxed);
    }

    /// Takes the least busy CPUs, and returns their places in `cpus`. No CPU is ever favoured, and the
    /// naming of suspects relies on that.
    pub(super) fn occupy(&self, mut wanted: usize, random: &mut Rng) -> Vec<usize> {
        let mut occupancy = lock(&self.occupancy);
        let mut places: Vec<usize> = (0..occupancy.len()).collect();
        random.shuffle(&mut places);
        if self.is_separating.load(Relaxed) && random.bool() {
            wanted = wanted.min(if places.len() <= 3 { 1 } else { 2 });
        } else {
            places.sort_by_key(|&place| occupancy[place]);
        }
        places.truncate(wanted);
        for &place in &places {
            occupancy[place] += 1;
        }
        places
    }

    pub(super) fn vacate(&self, places: &[usize]) {
        let mut occupancy = lock(&self.occupancy);
        for &place in places {
            occupancy[place] -= 1;
        }
    }
}
