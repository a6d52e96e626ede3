//! One case: its random choices, its threads, and what they find.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};

use crossbeam_channel::{Receiver, Sender};
use fastrand::Rng;

use super::member::{self, Post, Watched};
use super::perturbation::{self, Plan};
use super::run::Run;
use super::watchdog::{self, Stalls};
use super::{Fault, Workload, fault};
use crate::error::panic_message;
use crate::sync::lock;
use crate::wait::{AnyWait, Cancel, Factory, Pace, Tuning};
use crate::{Error, Result};

/// A check that failed.
pub(super) struct Finding {
    pub(super) expected: String,
    pub(super) seen: String,
    pub(super) positions: Vec<String>,
}

/// Returns a [`Finding`] unless the condition holds: `check!(condition, "expected", "seen {}", …)`.
macro_rules! check {
    ($condition:expr, $expected:expr, $($seen:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::stress::case::Finding::new($expected, format!($($seen)+)));
        }
    };
}
pub(super) use check;

impl Finding {
    pub(super) fn new(expected: impl Into<String>, seen: String) -> Self {
        Self { expected: expected.into(), seen, positions: Vec::new() }
    }
}

/// What a case's threads share. It outlives the case if one of them is stuck.
pub(super) struct Crew {
    pub(super) plan: Plan,
    pub(super) cpus: OnceLock<Vec<usize>>,
    /// Thrown when the threads should wind up.
    pub(super) stop: Cancel,
    pub(super) posts: Mutex<Vec<Arc<Post>>>,
    /// Every place where the threads wait.
    pub(super) waits: Mutex<Vec<Arc<AnyWait>>>,
    /// The first check that failed.
    pub(super) finding: Mutex<Option<Finding>>,
}

impl Crew {
    /// Keeps the first failure, and stops the case.
    pub(super) fn note(&self, outcome: Result<(), Finding>) {
        if let Err(finding) = outcome {
            lock(&self.finding).get_or_insert(finding);
            self.stop.cancel();
        }
    }
}

pub(super) struct Case<'a> {
    pub(super) run: &'a Run<'a>,
    pub(super) number: u64,
    pub(super) random: Rng,
    pub(super) crew: Arc<Crew>,
    pub(super) description: String,
    pub(super) operations: u64,
    strategy: Factory,
    /// The places in the run's list of the CPUs that this case occupies.
    occupied: Vec<usize>,
    /// Each thread holds a sender, so the receiver hears when the last has ended.
    running: Option<Sender<()>>,
    ended: Receiver<()>,
}

impl<'a> Case<'a> {
    pub(super) fn new(run: &'a Run<'a>, workload: Workload, number: u64) -> Self {
        let mix = |seed: u64, part: u64| Rng::with_seed(seed).u64(..) ^ part;
        let mut random =
            Rng::with_seed([workload as u64, number].into_iter().fold(run.test.seed, mix)).fork();
        let strategy = run.test.waits[random.usize(..run.test.waits.len())].factory;
        let crew = Crew {
            plan: Plan::draw(&mut random),
            cpus: OnceLock::new(),
            stop: Cancel::new(),
            posts: Mutex::default(),
            waits: Mutex::default(),
            finding: Mutex::default(),
        };
        let (running, ended) = crossbeam_channel::bounded(0);
        Self {
            run,
            number,
            random,
            crew: Arc::new(crew),
            description: String::new(),
            operations: 0,
            strategy: if run.test.inject == Some(Fault::LostWakeup) { fault::forgetful() } else { strategy },
            occupied: Vec::new(),
            running: Some(running),
            ended,
        }
    }

    /// Only the choice of the code under test may depend on this, and no checker.
    pub(super) fn fault(&self) -> Option<Fault> {
        self.run.test.inject
    }

    pub(super) fn wait_name(&self) -> &'static str {
        self.strategy.name
    }

    /// A maker of the case's wait strategy, in a form that the watchdog sees into.
    pub(super) fn waits(&mut self) -> impl FnMut() -> Watched + use<> {
        let (crew, strategy) = (self.crew.clone(), self.strategy);
        let pace = Pace::from_nanos(self.random.f64() * 100.0);
        let tuning = Tuning { pace, spin: Some(std::time::Duration::from_nanos(self.random.u64(..20_000))) };
        move || {
            let wait = Arc::new((strategy.make)(tuning));
            lock(&crew.waits).push(wait.clone());
            Watched(wait)
        }
    }

    /// Takes the least busy CPUs for `threads` threads. With `may_crowd` the plan can halve them.
    pub(super) fn occupy(&mut self, threads: usize, may_crowd: bool) {
        let wanted = if may_crowd && self.crew.plan.crowds { threads.div_ceil(2) } else { threads };
        let mut occupancy = lock(&self.run.occupancy);
        self.occupied = (0..occupancy.len()).collect();
        self.random.fork().shuffle(&mut self.occupied);
        self.occupied.sort_by_key(|&place| occupancy[place]);
        self.occupied.truncate(wanted);
        self.occupied.iter().for_each(|&place| occupancy[place] += 1);
        self.crew.cpus.get_or_init(|| self.occupied.iter().map(|&place| self.run.cpus[place]).collect());
    }

    /// Starts a thread on the next of the case's CPUs. Its result goes to the receiver.
    pub(super) fn spawn<T: Send + 'static>(
        &mut self,
        name: String,
        body: impl FnOnce(Rng) -> Result<T, Finding> + Send + 'static,
    ) -> Result<Receiver<T>> {
        let (crew, running, post) = (self.crew.clone(), self.running.clone(), Arc::new(Post::new(name)));
        let (index, mut random, (give, result)) =
            (lock(&crew.posts).len(), self.random.fork(), crossbeam_channel::bounded(1));
        lock(&crew.posts).push(post.clone());
        let run = move || {
            let _running = running;
            member::join(&crew, &post, index, random.fork());
            let outcome = catch_unwind(AssertUnwindSafe(|| body(random))).unwrap_or_else(|panic| {
                Err(Finding::new(
                    "no thread panics",
                    format!("{} panicked: {}", post.name, panic_message(&*panic)),
                ))
            });
            post.finish();
            // Nobody listens if the case was abandoned.
            crew.note(outcome.map(|value| drop(give.send(value))));
        };
        std::thread::Builder::new().name("zipstep-stress".into()).spawn(run).map_err(Error::no_thread)?;
        Ok(result)
    }

    /// Waits for the threads under the watchdog. Returns whether all ended and nothing has failed.
    pub(super) fn supervise(&mut self, stalls: Stalls) -> bool {
        self.running = None;
        let neighbour = perturbation::start_neighbour(&self.crew);
        let all_ended = watchdog::watch(&self.crew, &self.ended, &self.run.halt, stalls);
        self.crew.stop.cancel();
        neighbour.into_iter().for_each(|neighbour| drop(neighbour.join()));
        all_ended && lock(&self.crew.finding).is_none()
    }
}

impl Drop for Case<'_> {
    fn drop(&mut self) {
        self.crew.stop.cancel();
        let mut occupancy = lock(&self.run.occupancy);
        self.occupied.iter().for_each(|&place| occupancy[place] -= 1);
    }
}
