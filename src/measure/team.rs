//! Pinned threads that stay alive between samples, start each job together, and time it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::meter::Meter;
use crate::error::panic_message;
use crate::machine::os::{self, Usage};
use crate::wait::{Cancel, Pause, WaitStrategy, Yield};
use crate::{Error, Result};

/// Work for several threads, each in a numbered role.
pub(super) trait Job: Send + Sync + 'static {
    /// Runs before the clock starts, on the thread that will play `role`.
    fn prepare(&self, _role: usize) {}

    /// Plays `role` to its end or until the job's stop switch is thrown. Returns the operations done.
    fn run(&self, role: usize) -> u64;

    /// Checks the result after the clock has stopped, given what each role returned.
    fn verify(&self, _operations: &[u64]) -> Result<()> {
        Ok(())
    }

    /// How its roles shared a critical section, if they had one. It is asked after the run.
    fn turns(&self) -> Option<Turns> {
        None
    }
}

/// How threads shared a critical section.
#[derive(Clone, Copy)]
pub(super) struct Turns {
    /// Jain's index over the threads' turns while all were competing.
    pub(super) fairness: f64,
    /// The mean number of turns that one thread took before another got in.
    pub(super) in_a_row: f64,
}

/// Jobs of two roles each, run at once.
pub(super) struct Pairs(pub(super) Vec<Arc<dyn Job>>);

impl Job for Pairs {
    fn prepare(&self, role: usize) {
        self.0[role / 2].prepare(role % 2);
    }

    fn run(&self, role: usize) -> u64 {
        self.0[role / 2].run(role % 2)
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        self.0.iter().zip(operations.chunks(2)).try_for_each(|(job, operations)| job.verify(operations))
    }
}

/// One thread's part in a job.
pub(super) struct Lap {
    pub(super) operations: u64,
    pub(super) started: Instant,
    pub(super) ended: Instant,
    pub(super) usage: Usage,
    /// The time over which `usage` was counted, a little more than the lap.
    pub(super) usage_span: Duration,
    /// Whether the kernel moved the thread off its CPU, as it does when the CPU goes offline.
    pub(super) displaced: bool,
    pub(super) meter: Option<Meter>,
}

/// The laps of one job, by role.
pub(super) struct Laps(pub(super) Vec<Lap>);

impl Laps {
    /// From the first start to the last end, and never zero.
    pub(super) fn wall(&self) -> Duration {
        let span = self.0.iter().map(|lap| lap.ended).max().zip(self.0.iter().map(|lap| lap.started).min());
        span.map_or(Duration::ZERO, |(end, start)| end - start).max(Duration::from_nanos(1))
    }

    /// The operations that every role got through.
    pub(super) fn completed(&self) -> u64 {
        self.0.iter().map(|lap| lap.operations).min().unwrap_or(0)
    }

    /// The operations of a role on average. Where roles share work, one may get none of it.
    pub(super) fn average(&self) -> u64 {
        self.0.iter().map(|lap| lap.operations).sum::<u64>() / self.0.len().max(1) as u64
    }

    /// `None` if no operation was completed.
    pub(super) fn nanos_per_operation(&self) -> Option<f64> {
        (self.completed() > 0).then(|| self.wall().as_nanos() as f64 / self.completed() as f64)
    }

    pub(super) fn switches(&self) -> Option<u64> {
        self.0.iter().map(|lap| lap.usage.switches).sum()
    }

    pub(super) fn meter(&self) -> Meter {
        Meter::sum(self.0.iter().filter_map(|lap| lap.meter.as_ref()))
    }
}

/// A job on its way to the threads.
struct Heat {
    job: Arc<dyn Job>,
    stop: Cancel,
    crowded: bool,
    absent: AtomicUsize,
    started: OnceLock<Instant>,
    reports: Sender<(usize, Result<Lap>)>,
}

impl Heat {
    fn take_part(&self, role: usize, cpu: Option<usize>) -> Lap {
        let is_displaced = || cpu.zip(os::current_cpu()).is_some_and(|(wanted, actual)| wanted != actual);
        let displaced = is_displaced();
        self.job.prepare(role);
        // Releases this thread's preparation to the Acquire load below.
        if self.absent.fetch_sub(1, AcqRel) == 1 {
            self.started.get_or_init(Instant::now);
        }
        let all_here = || self.absent.load(Acquire) == 0 || self.stop.is_cancelled();
        if self.crowded {
            Yield.wait(all_here, None);
        } else {
            Pause.wait(all_here, None);
        }

        let (counted_from, usage) = (Instant::now(), Usage::now());
        let started = Instant::now();
        // Without the others' preparation the job is not fit to run.
        let operations = if self.absent.load(Acquire) == 0 { self.job.run(role) } else { 0 };
        let ended = Instant::now();
        let (usage, usage_span) = (Usage::now().since(usage), counted_from.elapsed());
        Lap {
            operations,
            started,
            ended,
            usage,
            usage_span,
            displaced: displaced || is_displaced(),
            meter: Meter::take(),
        }
    }
}

fn serve(cpu: Option<usize>, heats: &Receiver<(Arc<Heat>, usize)>) {
    for (heat, role) in heats {
        let lap = catch_unwind(AssertUnwindSafe(|| heat.take_part(role, cpu))).map_err(|panic| {
            heat.stop.cancel();
            Error::Check(format!("a measuring thread panicked: {}", panic_message(&*panic)))
        });
        // Let go first, so that the job's memory is free before the next job maps its own.
        let reports = heat.reports.clone();
        drop(heat);
        // Nobody listens if the caller has given up on this thread.
        let _ = reports.send((role, lap));
    }
}

struct Member {
    cpu: usize,
    pinned: bool,
    heats: Sender<(Arc<Heat>, usize)>,
}

/// One thread for each of a list of CPUs. They end when the team is dropped.
pub(super) struct Team {
    members: Vec<Member>,
    interrupt: Cancel,
}

impl Team {
    /// A thread that ignores the stop switch for twice this long is given up on. It takes two waits,
    /// so that suspending the process does not count.
    const PATIENCE: Duration = Duration::from_secs(10);

    pub(super) fn new(cpus: &[usize], interrupt: &Cancel) -> Result<Self> {
        let start = |&cpu: &usize| {
            let (heats, inbox) = crossbeam_channel::unbounded();
            let (tell, pinned) = crossbeam_channel::bounded(1);
            let body = move || {
                let pinned = os::pin(cpu);
                if tell.send(pinned).is_ok() {
                    serve(pinned.then_some(cpu), &inbox);
                }
            };
            std::thread::Builder::new()
                .name(format!("zipstep-cpu{cpu}"))
                .spawn(body)
                .map_err(Error::no_thread)?;
            Ok(Member { cpu, pinned: pinned.recv() == Ok(true), heats })
        };
        Ok(Self { members: cpus.iter().map(start).collect::<Result<_>>()?, interrupt: interrupt.clone() })
    }

    /// Another team that the same interrupt stops.
    pub(super) fn sibling(&self, cpus: &[usize]) -> Result<Self> {
        Self::new(cpus, &self.interrupt)
    }

    pub(super) fn len(&self) -> usize {
        self.members.len()
    }

    pub(super) fn cpus(&self) -> Vec<usize> {
        self.members.iter().map(|member| member.cpu).collect()
    }

    /// The CPUs to which a thread could not be pinned.
    pub(super) fn unpinned(&self) -> Vec<usize> {
        self.members.iter().filter(|member| !member.pinned).map(|member| member.cpu).collect()
    }

    /// Whether two of these members share a CPU.
    pub(super) fn is_crowded(&self, members: impl IntoIterator<Item = usize>) -> bool {
        let mut seen = std::collections::HashSet::new();
        !members.into_iter().all(|member| seen.insert(self.members[member].cpu))
    }

    /// Runs `job` on every member.
    pub(super) fn run(&self, job: Arc<dyn Job>, stop: &Cancel, limit: Duration) -> Result<Laps> {
        self.run_on(&(0..self.len()).collect::<Vec<_>>(), job, stop, limit)
    }

    /// Runs `job` with `members` in its roles, throws `stop` once it has run for `limit`, and verifies it.
    pub(super) fn run_on(
        &self,
        members: &[usize],
        job: Arc<dyn Job>,
        stop: &Cancel,
        limit: Duration,
    ) -> Result<Laps> {
        let _forwarded = self.interrupt.forward_to(stop);
        let (reports, inbox) = crossbeam_channel::unbounded();
        let crowded = self.is_crowded(members.iter().copied());
        let absent = AtomicUsize::new(members.len());
        let heat =
            Arc::new(Heat { job, stop: stop.clone(), crowded, absent, started: OnceLock::new(), reports });
        for (role, &member) in members.iter().enumerate() {
            self.members[member].heats.send((heat.clone(), role)).expect("members live as long as the team");
        }

        let (mut laps, mut overdue) = (Vec::new(), 0);
        while laps.len() < members.len() {
            let left = heat.started.get().map_or(limit, |started| limit.saturating_sub(started.elapsed()));
            if left.is_zero() {
                stop.cancel();
            }
            let stopping = stop.is_cancelled();
            match inbox.recv_timeout(if stopping { Self::PATIENCE } else { left.min(Self::PATIENCE) }) {
                Ok(lap) => {
                    laps.push(lap);
                    overdue = 0;
                }
                Err(_) => overdue += u32::from(stopping),
            }
            if overdue == 2 {
                return Err(Error::Check(
                    "a thread did not stop when told to; its wait strategy may have lost a wake-up".into(),
                ));
            }
        }
        laps.sort_by_key(|(role, _)| *role);
        let laps = laps.into_iter().map(|(_, lap)| lap).collect::<Result<Vec<_>>>()?;
        if self.interrupt.is_cancelled() {
            return Err(Error::Interrupted);
        }
        heat.job.verify(&laps.iter().map(|lap| lap.operations).collect::<Vec<_>>())?;
        Ok(Laps(laps))
    }
}
