//! Generated programs: a few threads make a few calls each, on any objects, with any limits.
//!
//! Each is held against the objects' sequential models. Its history must have a legal order, and no thread may
//! stay blocked that the models let go on. A program that fails is shrunk.

mod conductor;
mod draw;
mod duel;
mod history;
mod program;
mod script;
mod setting;
mod show;
mod shrink;
mod stage;
#[cfg(test)]
mod tests;
pub(super) mod unruly;

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::fault::Planted;
use super::harness::{Case, Finding, Sight, member};
use super::objects::{self, Kind, Model, Shape};
use crate::Result;
use crate::sync::lock;
use conductor::Conductor;
use program::{MOST_THREADS, Program};
use script::Script;

/// How long the search for a smaller program takes at most, and how long it repeats each.
const SHRINKING_TIME: Duration = Duration::from_secs(3);
const ATTEMPT_TIME: Duration = Duration::from_millis(40);
/// It ends sooner if it has left so many threads behind. Those in a user's code may spin.
const MOST_STRAGGLERS: [usize; 2] = [100, 6];

pub(super) fn on_sites(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    let kinds = objects::kinds(case.venue, planted.fault);
    let has_races = case.turn % 3 == 2 && !case.venue.has_own_objects();
    generate(case, kinds, has_races)
}

pub(super) fn in_duels(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    let mut kinds = objects::kinds(case.venue, planted.fault);
    // Each call on these waits for another thread.
    kinds.retain(|kind| !matches!(kind.shape, Shape::Section | Shape::Lazy));
    if kinds.is_empty() { super::streams::run(case) } else { duel::run(case, kinds) }
}

pub(super) fn on_engines(case: &mut Case<'_>) -> Result<()> {
    generate(case, vec![objects::auction()], false)
}

/// Most faults show in the right program at any speed, and the others only under disturbance.
fn is_brisk(case: &Case<'_>) -> bool {
    case.turn % 5 < 3
}

fn generate(case: &mut Case<'_>, kinds: Vec<Kind>, has_races: bool) -> Result<()> {
    case.description = "generated programs".to_owned();
    let has_own_threads = has_races || kinds.iter().all(|kind| kind.shape == Shape::Auction);
    let sight = if has_own_threads { Sight::Hidden } else { Sight::Visible };
    let waits = case.venue.waits.clone();
    // The conductor's own draws depend on the schedule, so the programs have a source to themselves.
    let mut random = case.random.fork();
    let delay = if is_brisk(case) { draw::BRISK } else { draw::PATIENT };
    let failed =
        perform(case, sight, move || Arc::new(draw::program(&kinds, &waits, has_races, delay, &mut random)))?;
    if let Some(program) = failed.filter(|_| case.venue.shrinks) {
        case.vacate();
        if let Some(finding) = shrunk(case, program, sight) {
            case.description = "a generated program, shrunk".to_owned();
            case.crew.replace(finding);
        }
    }
    Ok(())
}

/// Runs programs until the case's time is up. Returns the one that was running at a failure.
fn perform(
    case: &mut Case<'_>,
    sight: Sight,
    mut next: impl FnMut() -> Arc<Program> + Send + 'static,
) -> Result<Option<Arc<Program>>> {
    if is_brisk(case) {
        case.hasten();
    }
    case.occupy(MOST_THREADS, true);
    let current = Arc::<Mutex<Option<(Arc<Script>, Vec<Model>)>>>::default();
    let failed = Arc::new(OnceLock::new());
    let (shown, blamed) = (current.clone(), failed.clone());
    let narrator = move || {
        let Some((script, models)) = lock(&shown).clone() else { return Vec::new() };
        blamed.get_or_init(|| script.program.clone());
        show::lines(&script.program, &models, &script.logs())
    };
    case.crew.narrator.get_or_init(|| Box::new(narrator));

    let mut players = Vec::new();
    for thread in 0..MOST_THREADS {
        let (player, jobs) = crossbeam_channel::unbounded();
        let crew = case.crew.clone();
        players.push(player);
        case.spawn(format!("thread {thread}"), move |mut random| {
            member::set_waiting(true);
            for job in jobs {
                conductor::play(job, thread, &crew, &mut random);
            }
            Ok(())
        })?;
    }
    let crew = case.crew.clone();
    let calls = case.spawn("the test's own thread".into(), move |random: Rng| {
        member::set_waiting(true);
        let mut conductor = Conductor { crew, players, random };
        let mut calls = 0;
        while !conductor.crew.stop.is_raised() {
            let show = |script: &Arc<Script>, models: &[Model]| {
                *lock(&current) = Some((script.clone(), models.to_vec()))
            };
            calls += conductor.conduct(&next(), show)?;
            member::reach(calls as usize);
        }
        Ok(calls)
    })?;
    case.supervise_and_count(sight, &calls);
    Ok(failed.get().cloned())
}

/// The failure of the simplest form of `program` that is found to fail too.
fn shrunk(case: &Case<'_>, mut program: Arc<Program>, sight: Sight) -> Option<Finding> {
    let started = Instant::now();
    let mut stragglers = 0;
    let mut attempt = |program: &Arc<Program>, sight, slice| {
        let most = MOST_STRAGGLERS[usize::from(case.venue.has_own_objects())];
        if sight == Sight::Hasty && (started.elapsed() > SHRINKING_TIME || stragglers > most) {
            return None;
        }
        let mut again = case.again();
        let program = program.clone();
        again.slice = slice;
        perform(&mut again, sight, move || program.clone()).ok()?;
        stragglers += again.stragglers();
        again.finding().ok()?
    };
    let was_stuck = case.crew.is_stuck();
    let mut finding = None;
    let mut place = 0;
    let mut misses = 0;
    loop {
        let candidates = shrink::simpler(&program);
        if misses >= candidates.len() {
            break;
        }
        let candidate = Arc::new(candidates[place % candidates.len()].clone());
        // Under load any program can seem stuck.
        let found = attempt(&candidate, Sight::Hasty, ATTEMPT_TIME);
        if let Some(found) = found.filter(|found| was_stuck || found.positions.is_empty()) {
            finding = Some(found);
            program = candidate;
            misses = 0;
        } else {
            place += 1;
            misses += 1;
        }
    }
    // Threads that only seemed stuck must be so under the whole watchdog.
    let finding = finding?;
    if finding.positions.is_empty() { Some(finding) } else { attempt(&program, sight, 20 * ATTEMPT_TIME) }
}
