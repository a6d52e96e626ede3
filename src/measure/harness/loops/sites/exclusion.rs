//! Jobs for the sites that carry no stream: a contended critical section, and a shared value.
//!
//! In the first, two roles raise counts in two steps under the site, so a lost update shows that both
//! were inside. The first role to finish copies the counts, since fairness means nothing once the other
//! is alone. In the second, one role writes 1, 2 and so on while the other reads, and neither waits.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;

use super::Demand;
use crate::measure::harness::job::{Job, Turns};
use crate::measure::harness::stats::fairness;
use crate::{Error, Result};

impl Demand {
    /// Calls `step` with 1, 2 and so on until the operations are done or the job is stopped.
    #[inline(always)]
    fn repeat(&self, mut step: impl FnMut(u64)) -> u64 {
        let stop = self.stop.clone();
        (1..self.operations as u64 + 1).take_while(|_| !stop.is_cancelled()).map(&mut step).count() as u64
    }
}

/// Counts that lose updates unless their callers exclude each other. Relaxed: the site under test
/// must order them.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Section {
    turns: [AtomicU64; 2],
    all_turns: AtomicU64,
    holder: AtomicUsize,
    hand_overs: AtomicU64,
}

/// One role's way into the section.
pub(super) struct Inside<'a>(&'a Section, usize);

impl Inside<'_> {
    #[inline(always)]
    pub(super) fn run(&self) {
        let Self(section, role) = self;
        let raise = |count: &AtomicU64| count.store(count.load(Relaxed) + 1, Relaxed);
        raise(&section.all_turns);
        raise(&section.turns[*role]);
        if section.holder.load(Relaxed) != *role {
            section.holder.store(*role, Relaxed);
            raise(&section.hand_overs);
        }
    }
}

pub(super) struct Exclusion<S, Guard> {
    site: CachePadded<S>,
    guard: Guard,
    section: Section,
    /// Both roles' turns, and the hand-overs, when the first was done.
    while_competing: OnceLock<([u64; 2], u64)>,
    demand: Demand,
}

impl<S: Send + Sync + 'static, Guard: Fn(&S, &Inside<'_>) + Send + Sync + 'static> Exclusion<S, Guard> {
    pub(super) fn job(demand: Demand, site: S, guard: Guard) -> Arc<dyn Job> {
        Arc::new(Self {
            site: site.into(),
            guard,
            section: Section::default(),
            while_competing: OnceLock::new(),
            demand,
        })
    }
}

impl<S: Send + Sync + 'static, Guard: Fn(&S, &Inside<'_>) + Send + Sync + 'static> Job
    for Exclusion<S, Guard>
{
    fn run(&self, role: usize) -> u64 {
        let Section { turns, hand_overs, .. } = &self.section;
        let done = self.demand.repeat(|_| (self.guard)(&self.site, &Inside(&self.section, role)));
        // Relaxed: a count that is a turn behind is near enough.
        self.while_competing
            .get_or_init(|| (turns.each_ref().map(|own| own.load(Relaxed)), hand_overs.load(Relaxed)));
        done
    }

    fn turns(&self) -> Option<Turns> {
        let (turns, hand_overs) = self.while_competing.get()?;
        Some(Turns {
            fairness: fairness(turns)?,
            in_a_row: (turns[0] + turns[1]) as f64 / (hand_overs + 1) as f64,
        })
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        // Relaxed: the threads have reported through a channel.
        match (operations.iter().sum::<u64>(), self.section.all_turns.load(Relaxed)) {
            (turns, count) if turns == count => Ok(()),
            (turns, count) => {
                Err(Error::Check(format!("{turns} turns in the critical section counted to {count}")))
            }
        }
    }
}

/// One role writes rising values, and the other must never read a fall.
pub(super) struct Sharing<S, Write, Read> {
    site: CachePadded<S>,
    write: Write,
    read: Read,
    /// Relaxed: it is read after the threads have reported through a channel.
    has_fallen: AtomicBool,
    demand: Demand,
}

impl<S, Write: Fn(&S, u64), Read: Fn(&S) -> u64> Sharing<S, Write, Read>
where
    Self: Send + Sync + 'static,
{
    pub(super) fn job(demand: Demand, site: S, write: Write, read: Read) -> Arc<dyn Job> {
        Arc::new(Self { site: site.into(), write, read, has_fallen: AtomicBool::new(false), demand })
    }
}

impl<S, Write: Fn(&S, u64), Read: Fn(&S) -> u64> Job for Sharing<S, Write, Read>
where
    Self: Send + Sync + 'static,
{
    fn run(&self, role: usize) -> u64 {
        if role == 0 {
            return self.demand.repeat(|value| (self.write)(&self.site, value));
        }
        let mut latest = 0;
        self.demand.repeat(|_| {
            if std::mem::replace(&mut latest, (self.read)(&self.site)) > latest {
                self.has_fallen.store(true, Relaxed);
            }
        })
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        let is_right = !self.has_fallen.load(Relaxed) && (self.read)(&self.site) == operations[0];
        if is_right {
            Ok(())
        } else {
            Err(Error::Check("a read gave an older value than one already written or read".into()))
        }
    }
}
