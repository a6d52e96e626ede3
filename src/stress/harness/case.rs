//! One case: its random choices, its threads, and what they find.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use fastrand::Rng;

use super::crew::{Crew, Post};
use super::finding::{Checked, Finding};
use super::plan::Plan;
use super::venue::Venue;
use super::waits::Waits;
use super::watchdog::{self, Sight};
use super::{member, mishap, perturbation};
use crate::error::panic_message;
use crate::sync::lock;
use crate::wait::{AnyWait, Factory};
use crate::{Error, Result};

/// What a workload counts across its cases, under keys of its own.
pub(crate) type Counts = BTreeMap<[usize; 3], u64>;

pub(crate) struct Case<'a> {
    pub(crate) venue: &'a Venue,
    /// How many cases of its kind came before it.
    pub(crate) turn: usize,
    identity: [u64; 2],
    pub(crate) random: Rng,
    pub(crate) crew: Arc<Crew>,
    pub(crate) strategy: Factory,
    pub(crate) description: String,
    pub(crate) operations: u64,
    pub(crate) counts: Counts,
    /// The largest step back of each clock, if it read them.
    pub(crate) steps_back: Option<[u64; 2]>,
    /// The threads are told to wind up after this long.
    pub(crate) slice: Duration,
    /// The places in the venue's list of the CPUs that this case occupies.
    occupied: Vec<usize>,
    /// Each thread holds a sender, so the receiver hears when the last has ended.
    running: Option<Sender<()>>,
    ended: Receiver<()>,
}

impl<'a> Case<'a> {
    /// `identity` and the venue's seed decide all that the case draws.
    pub(crate) fn new(venue: &'a Venue, identity: [u64; 2], turn: usize) -> Self {
        let mix = |seed: u64, part: u64| Rng::with_seed(seed).u64(..) ^ part;
        let mut random = Rng::with_seed(identity.into_iter().fold(venue.seed, mix)).fork();
        let (running, ended) = crossbeam_channel::bounded(0);
        Self {
            venue,
            turn,
            identity,
            strategy: venue.waits[random.usize(..venue.waits.len())],
            crew: Arc::new(Crew::new(Plan::draw(&mut random))),
            random,
            description: String::new(),
            operations: 0,
            counts: Counts::new(),
            steps_back: None,
            slice: Duration::from_millis(15),
            occupied: Vec::new(),
            running: Some(running),
            ended,
        }
    }

    /// A fresh case that is disturbed as this one was.
    pub(crate) fn again(&self) -> Self {
        Self::new(self.venue, self.identity, self.turn)
    }

    /// Gives up the slow disturbances, for the sake of more calls. It must come before all else.
    pub(crate) fn hasten(&mut self) {
        self.crew = Arc::new(Crew::new(Plan::light()));
    }

    /// Draws the setting of the case's strategy.
    pub(crate) fn waits(&mut self) -> Waits {
        Waits::draw(self.strategy, &mut self.random)
    }

    /// One bare strategy, which the watchdog wakes to tell a lost wake-up from a deadlock.
    pub(crate) fn known_wait(&mut self) -> Arc<AnyWait> {
        let wait = Arc::new(self.waits().bare());
        lock(&self.crew.waits).push(wait.clone());
        wait
    }

    /// Takes CPUs for `threads` threads. With `may_crowd` the plan can halve them.
    pub(crate) fn occupy(&mut self, threads: usize, may_crowd: bool) {
        let wanted = if may_crowd && self.crew.plan.crowds { threads.div_ceil(2) } else { threads };
        self.occupied = self.venue.occupy(wanted, &mut self.random.fork());
        self.crew.cpus.get_or_init(|| self.occupied.iter().map(|&place| self.venue.cpus[place]).collect());
    }

    pub(crate) fn cpus(&self) -> &[usize] {
        self.crew.cpus.get().map_or(&[], Vec::as_slice)
    }

    /// Starts a thread on the next of the case's CPUs. Its result goes to the receiver.
    pub(crate) fn spawn<T: Send + 'static>(
        &mut self,
        name: String,
        body: impl FnOnce(Rng) -> Checked<T> + Send + 'static,
    ) -> Result<Receiver<T>> {
        let (give, result) = crossbeam_channel::bounded(1);
        // Nobody listens if the case was abandoned.
        self.start(name, Box::new(move |random| body(random).map(|value| drop(give.send(value)))))?;
        Ok(result)
    }

    fn start(&mut self, name: String, body: Box<dyn FnOnce(Rng) -> Checked + Send>) -> Result<()> {
        let crew = self.crew.clone();
        let running = self.running.clone();
        let post = Arc::new(Post::new(name));
        let index = lock(&crew.posts).len();
        let mut random = self.random.fork();
        lock(&crew.posts).push(post.clone());
        let run = move || {
            let _running = running;
            member::join(&crew, &post, index, random.fork());
            let outcome = catch_unwind(AssertUnwindSafe(|| body(random)))
                .unwrap_or_else(|panic| Err(mishap::caught(panic_message(&*panic))));
            crew.note_in_time(outcome);
            post.finish();
        };
        std::thread::Builder::new()
            .name("zipstep-stress".into())
            .spawn(run)
            .map(drop)
            .map_err(Error::no_thread)
    }

    /// Waits for the threads under the watchdog. Returns whether all ended and nothing has failed.
    pub(crate) fn supervise(&mut self, sight: Sight) -> bool {
        self.running = None;
        let neighbour = perturbation::start_neighbour(&self.crew);
        let is_whole = watchdog::watch(&self.crew, &self.ended, self.venue, sight, self.slice);
        self.crew.stop.raise();
        if let Some(neighbour) = neighbour {
            drop(neighbour.join());
        }
        is_whole && lock(&self.crew.finding).is_none()
    }

    /// Supervises, and if all goes well takes one thread's result as the case's operations.
    pub(crate) fn supervise_and_count(&mut self, sight: Sight, count: &Receiver<impl Into<u64>>) {
        if self.supervise(sight) {
            self.operations = count.try_recv().map_or(0, Into::into);
        }
    }

    /// Runs `work` under the watchdog, before the case's own threads. If it fails, that is the case's result.
    pub(crate) fn prepare<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<Option<T>> {
        let mut prelude = self.again();
        prelude.description.clone_from(&self.description);
        prelude.occupy(1, false);
        let result = prelude.spawn("the test's own thread".into(), |_| Ok(work()))?;
        if prelude.supervise(Sight::Hidden) {
            return Ok(result.try_recv().ok());
        }
        *self = prelude;
        Ok(None)
    }

    /// The check that failed, if one did. It is an error if the system refused the case something.
    pub(crate) fn finding(&self) -> Result<Option<Finding>> {
        self.crew.note(mishap::claim(self.cpus(), &self.venue.cpus).map_or(Ok(()), Err));
        lock(&self.crew.shortage).take().map_or_else(|| Ok(lock(&self.crew.finding).take()), Err)
    }

    /// Gives back the case's CPUs.
    pub(crate) fn vacate(&mut self) {
        self.venue.vacate(&std::mem::take(&mut self.occupied));
    }

    /// Whether a thread ran elsewhere than on the case's CPUs.
    pub(crate) fn has_strayed(&self) -> bool {
        self.crew.has_strayed.load(Relaxed)
    }

    /// The threads that have not ended.
    pub(crate) fn stragglers(&self) -> usize {
        lock(&self.crew.posts).iter().filter(|post| !post.is_finished.load(Relaxed)).count()
    }
}

impl Drop for Case<'_> {
    fn drop(&mut self) {
        self.crew.over.raise();
        if self.stragglers() > 0 {
            self.crew.wind_up();
        }
        self.vacate();
    }
}
