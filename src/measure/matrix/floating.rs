//! The matrix where threads cannot be pinned, but can ask which CPU they are on.
//!
//! There is a thread for each CPU. For a visit all spin, so that the scheduler spreads them out, and each
//! publishes where it is. The first chooses the pair that has waited longest among those with a thread to
//! itself on both CPUs. Those two threads play, and the visit counts only if each is on its CPU both
//! before and after. The rest go back to sleep. A scheduler may then move the players to the faster cores
//! that fall idle, so at the pair's next visit the rest keep those cores busy.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::line_state::{Access, LineState};
use super::plan::{self, Pair};
use super::probe::{Visit, Visits, plain_job};
use super::{ENOUGH_PASSES, ENOUGH_TIME};
use crate::machine::{Machine, Relation, os};
use crate::measure::Control;
use crate::measure::harness::floor::LineJob;
use crate::measure::harness::job::Job;
use crate::measure::harness::team::Team;
use crate::sync::lock;
use crate::wait::{Cancel, Pause, WaitStrategy};
use crate::{Error, Result};

/// How long the scheduler gets to put threads on the pair that has waited longest.
const SPREADING: Duration = Duration::from_millis(5);
/// The limit of a visit. It doubles with each one in a row that gives nothing.
const PATIENCE: [Duration; 2] = [Duration::from_millis(40), Duration::from_millis(640)];
/// Even a shorter budget tries for so long to get one figure.
const LONGEST_FIRST_TRY: Duration = Duration::from_secs(4);
const NOWHERE: usize = usize::MAX;

/// A pair in the queue.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Wanted {
    pair: Pair,
    /// Whether a player moved at its last visit.
    has_moved: bool,
}

/// Takes the first pair out of `queue` that has one thread on each CPU, given each thread's `place`, and
/// names those threads. Unless it `may_skip`, only the first in the queue will do.
fn choose(queue: &mut VecDeque<Wanted>, places: &[usize], may_skip: bool) -> Option<(Wanted, [usize; 2])> {
    let mut alone_on = HashMap::new();
    for (thread, cpu) in places.iter().enumerate() {
        alone_on.entry(cpu).and_modify(|alone| *alone = None).or_insert(Some(thread));
    }
    let players = |[a, b]: Pair| Some([(*alone_on.get(&a)?)?, (*alone_on.get(&b)?)?]);
    let mut candidates = queue.iter().take(if may_skip { queue.len() } else { 1 }).enumerate();
    let (index, players) = candidates.find_map(|(index, wanted)| Some((index, players(wanted.pair)?)))?;
    let chosen = queue.remove(index)?;
    if index > 0 {
        // The first may never be had, and must not make every visit wait for it.
        queue.rotate_left(1);
    }
    Some((chosen, players))
}

/// What all the visits share.
struct Shared {
    machine: Machine,
    queue: Mutex<VecDeque<Wanted>>,
    current_cpu: fn() -> Option<usize>,
}

/// One visit, with a role for every thread.
struct Gathering {
    shared: Arc<Shared>,
    game: Arc<dyn LineJob>,
    stop: Cancel,
    /// Each thread's CPU. Relaxed: they only steer the choice, and the players check for themselves.
    places: Vec<AtomicUsize>,
    /// The pair and its two players, or `None` if the threads are on no pair that is wanted.
    choice: OnceLock<Option<(Wanted, [usize; 2])>>,
    prepared: AtomicUsize,
    /// Relaxed: it publishes nothing.
    finished: AtomicUsize,
}

/// What a player's role returns if it was off its CPU before or after.
const MOVED: u64 = 1;

impl Gathering {
    /// Publishes the thread's place until a pair is chosen.
    fn spread(&self, thread: usize) -> Option<(Wanted, [usize; 2])> {
        let began = Instant::now();
        while self.choice.get().is_none() && !self.stop.is_cancelled() {
            let own = (self.shared.current_cpu)().unwrap_or(NOWHERE);
            self.places[thread].store(own, Relaxed);
            let places: Vec<usize> = self.places.iter().map(|place| place.load(Relaxed)).collect();
            if thread == 0 {
                let is_late = began.elapsed() > SPREADING;
                let choice = choose(&mut lock(&self.shared.queue), &places, is_late);
                if choice.is_some() || is_late {
                    return *self.choice.get_or_init(|| choice);
                }
            }
            // A thread that has yet to publish may be waiting for this CPU.
            if places.contains(&NOWHERE) || places.iter().filter(|&&cpu| cpu == own).count() > 1 {
                std::thread::yield_now();
            }
        }
        *self.choice.get()?
    }

    fn spin_until(&self, is_done: impl Fn() -> bool) {
        Pause::default().wait(|| is_done() || self.stop.is_cancelled(), None);
    }

    /// Returns whether the thread was on `cpu` both before and after.
    fn play(&self, role: usize, cpu: usize) -> bool {
        self.game.prepare(role);
        // Releases the preparation to the other player's Acquire.
        self.prepared.fetch_add(1, Release);
        let are_prepared = || self.prepared.load(Acquire) == 2;
        self.spin_until(are_prepared);
        let before = (self.shared.current_cpu)();
        if are_prepared() {
            self.game.run(role);
        }
        let after = (self.shared.current_cpu)();
        self.finished.fetch_add(1, Relaxed);
        [before, after] == [Some(cpu); 2]
    }
}

impl Job for Gathering {
    fn run(&self, thread: usize) -> u64 {
        let Some((Wanted { pair, has_moved }, players)) = self.spread(thread) else { return 0 };
        if let Some(role) = players.iter().position(|&player| player == thread) {
            return if self.play(role, pair[role]) { 0 } else { MOVED };
        }
        let own = self.places[thread].load(Relaxed);
        if has_moved && pair.iter().all(|&cpu| self.shared.machine.relation(own, cpu) > Relation::SameCore) {
            self.spin_until(|| self.finished.load(Relaxed) == 2);
        }
        0
    }

    fn verify(&self, _: &[u64]) -> Result<()> {
        self.game.verify(&[0, 0])
    }
}

/// Threads that visit whichever pairs they find themselves on.
pub(super) struct Floating {
    team: Team,
    shared: Arc<Shared>,
    line: Option<(LineState, Access)>,
}

impl Floating {
    pub(super) fn new(
        machine: &Machine,
        cpus: &[usize],
        line: Option<(LineState, Access)>,
        interrupt: &Cancel,
    ) -> Result<Self> {
        let refuse = |why: &str| Err(Error::Unsupported(format!("threads cannot be pinned here, and {why}")));
        let usable = machine.usable();
        if os::current_cpu().is_none() {
            return refuse("the system does not say which CPU one is on");
        } else if let Some(cpu) = cpus.iter().find(|cpu| !usable.contains(cpu)) {
            return refuse(&format!("none may run on CPU {cpu}; choose from {usable}"));
        } else if matches!(line, Some((LineState::Shared, _))) && cpus.len() > 2 {
            return refuse("a shared line needs a third on a chosen CPU; name two --cpus, or another state");
        }
        let queue = plan::in_turn(machine, cpus).into_iter().map(|pair| Wanted { pair, has_moved: false });
        let shared = Shared {
            machine: machine.clone(),
            queue: Mutex::new(queue.collect()),
            current_cpu: os::current_cpu,
        };
        let team = Team::roaming(machine.most_spinners(usable.len()).max(2), &usable, interrupt)?;
        Ok(Self { team, shared: Arc::new(shared), line })
    }

    /// Adds to `visits` until all pairs have had enough of them, or the `budget` is spent.
    pub(super) fn follow(&self, visits: &mut Visits, budget: Duration, control: &Control) -> Result<()> {
        let started = Instant::now();
        let pairs = lock(&self.shared.queue).len();
        let [least_patience, most_patience] = PATIENCE;
        let (mut kept, mut patience) = (0, least_patience);
        while visits.len() < pairs || kept < ENOUGH_PASSES * pairs || started.elapsed() < ENOUGH_TIME {
            let budget = if visits.is_empty() { budget.max(LONGEST_FIRST_TRY) } else { budget };
            let Some(left) = budget.checked_sub(started.elapsed()) else { break };
            if let Some((pair, visit)) = self.visit(patience.min(left + least_patience))? {
                visits.entry(pair).or_default().push(visit);
                (kept, patience) = (kept + 1, least_patience);
            } else {
                patience = most_patience.min(patience * 2);
            }
            let of = |time: Duration| started.elapsed().div_duration_f64(time);
            let by_visits =
                (kept as f64 / (ENOUGH_PASSES * pairs) as f64).min(visits.len() as f64 / pairs as f64);
            control.report((by_visits.min(of(ENOUGH_TIME)).max(of(budget)) * 1e3) as usize, 1000, "matrix");
        }
        if visits.is_empty() {
            return Err(Error::Unsupported(
                "threads cannot be pinned here, and no two stayed on a pair of the CPUs; stop other load, or name more --cpus".into(),
            ));
        }
        Ok(())
    }

    fn visit(&self, limit: Duration) -> Result<Option<(Pair, Visit)>> {
        let stop = Cancel::new();
        let gathering = Arc::new(Gathering {
            shared: self.shared.clone(),
            game: plain_job(self.line, false, &stop)?,
            stop: stop.clone(),
            places: (0..self.team.len()).map(|_| AtomicUsize::new(NOWHERE)).collect(),
            choice: OnceLock::new(),
            prepared: AtomicUsize::new(0),
            finished: AtomicUsize::new(0),
        });
        let laps = self.team.run(gathering.clone(), &stop, limit)?;
        let Some(&Some((Wanted { pair, .. }, _))) = gathering.choice.get() else { return Ok(None) };
        let has_moved = laps.0.iter().any(|lap| lap.operations == MOVED);
        lock(&self.shared.queue).push_back(Wanted { pair, has_moved });
        let visit = Visit::of(&*gathering.game).filter(|visit| visit.is_sound() && !has_moved);
        Ok(visit.map(|visit| (pair, visit)))
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    fn queue(pairs: &[Pair]) -> VecDeque<Wanted> {
        pairs.iter().map(|&pair| Wanted { pair, has_moved: false }).collect()
    }

    #[test]
    fn the_choice_is_the_first_pair_with_a_thread_to_itself_on_each_cpu() {
        let mut wanted = queue(&[[0, 9], [0, 2], [0, 1], [1, 3]]);
        let places = [2, 1, 2, 0, NOWHERE, 3];
        assert_eq!(choose(&mut wanted, &places, false), None);
        let (chosen, players) = choose(&mut wanted, &places, true).unwrap();
        assert_eq!((chosen.pair, players), ([0, 1], [3, 1]));
        assert_eq!(wanted, queue(&[[0, 2], [1, 3], [0, 9]]));
    }

    #[test]
    fn a_visit_in_which_a_player_moves_is_dropped() {
        /// Each thread has a CPU of its own, but the one on CPU 2 is elsewhere after as long as a game takes.
        fn wandering() -> Option<usize> {
            static NEXT: AtomicUsize = AtomicUsize::new(0);
            thread_local! {
                static CPU: usize = NEXT.fetch_add(1, Relaxed);
                static ASKED: Cell<Option<Instant>> = const { Cell::new(None) };
            }
            let has_paused =
                ASKED.replace(Some(Instant::now())).is_some_and(|then| then.elapsed().as_micros() > 50);
            Some(CPU.with(|&cpu| if cpu == 2 && has_paused { 7 } else { cpu }))
        }
        let shared = Shared {
            machine: Machine::flat(0..3),
            queue: Mutex::new(queue(&[[0, 2]])),
            current_cpu: wandering,
        };
        let team = Team::roaming(3, os::allowed_cpus(), &Cancel::new()).unwrap();
        let floating = Floating { team, shared: Arc::new(shared), line: None };
        let has_noticed = (0..1000).any(|_| {
            assert!(floating.visit(Duration::from_millis(50)).unwrap().is_none());
            lock(&floating.shared.queue)[0].has_moved
        });
        assert!(has_noticed);
    }
}
