//! Pinned threads that stay alive between samples, start each job together, and time it.
//!
//! The caller sends each member the job and a role. A member pins itself again, prepares, and counts
//! itself off at a barrier, where it spins, or yields if members share a CPU. The last to arrive notes
//! the time from which the limit runs. Each then plays its role between two clock reads, and reports
//! its lap through a channel, which orders all that it did before the caller's `verify`. The caller
//! sleeps meanwhile, and throws the stop switch at the limit. A member that panics throws it too, so
//! that nobody waits for it at the barrier or in the job.

use std::cell::Cell;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::job::{Job, Lap, Laps};
use super::meter::Meter;
use super::quota::Throttling;
use crate::error::panic_message;
use crate::machine::CpuList;
use crate::machine::os::{self, Usage};
use crate::wait::{Cancel, Pause, WaitStrategy, Yield};
use crate::{Error, Result};

thread_local! {
    static DISPLACED_SAMPLES: Cell<usize> = const { Cell::new(0) };
}

/// In how many of the calling thread's jobs a member was moved off its CPU.
pub(crate) fn displaced_samples() -> usize {
    DISPLACED_SAMPLES.get()
}

/// The error for a run that cannot go on without `cpu`.
pub(crate) fn lost_cpu(cpu: usize) -> Error {
    Error::Unsupported(format!(
        "CPU {cpu} went offline or was taken away during the run; run again on CPUs that stay"
    ))
}

/// A job on its way to the threads.
struct Task {
    job: Arc<dyn Job>,
    stop: Cancel,
    crowded: bool,
    absent: AtomicUsize,
    started: OnceLock<Instant>,
    reports: Sender<(usize, Result<Lap>)>,
}

impl Task {
    fn take_part(&self, role: usize, cpu: Option<usize>) -> Lap {
        let is_displaced = || cpu.zip(os::current_cpu()).is_some_and(|(wanted, actual)| wanted != actual);
        // `taskset -p` or a cpuset may have changed the mask since the last job.
        let lost = cpu.is_some_and(|cpu| !os::pin(cpu));
        self.job.prepare(role);
        // Releases this thread's preparation to the Acquire load below.
        if self.absent.fetch_sub(1, AcqRel) == 1 {
            self.started.get_or_init(Instant::now);
        }
        let all_here = || self.absent.load(Acquire) == 0 || self.stop.is_cancelled();
        if self.crowded {
            Yield::default().wait(all_here, None);
        } else {
            Pause::default().wait(all_here, None);
        }

        let counted_from = Instant::now();
        let usage = Usage::now();
        let started = Instant::now();
        // Without the others' preparation the job is not fit to run.
        let operations = if self.absent.load(Acquire) == 0 { self.job.run(role) } else { 0 };
        let ended = Instant::now();
        let usage = Usage::now().since(usage);
        let usage_span = counted_from.elapsed();
        Lap {
            operations,
            started,
            ended,
            usage,
            usage_span,
            displaced: lost || is_displaced(),
            lost,
            throttled: false,
            meter: Meter::take(),
        }
    }
}

fn serve(cpu: Option<usize>, tasks: &Receiver<(Arc<Task>, usize)>) {
    for (task, role) in tasks {
        let lap = catch_unwind(AssertUnwindSafe(|| task.take_part(role, cpu))).map_err(|panic| {
            task.stop.cancel();
            Error::Check(format!("a measuring thread panicked: {}", panic_message(&*panic)))
        });
        // Let go first, so that the job's memory is free before the next job maps its own.
        let reports = task.reports.clone();
        drop(task);
        // Nobody listens if the caller has given up on this thread.
        let _ = reports.send((role, lap));
    }
}

struct Member {
    cpu: usize,
    pinned: bool,
    tasks: Sender<(Arc<Task>, usize)>,
}

/// One thread for each of a list of CPUs. They end when the team is dropped.
pub(crate) struct Team {
    members: Vec<Member>,
    interrupt: Cancel,
    /// The CPUs over which the members roam, if they have none of their own.
    range: Option<Vec<usize>>,
    /// Whether the caller deals with displaced laps itself.
    pub(crate) tolerates_moves: bool,
}

impl Team {
    /// A thread that ignores the stop switch for twice this long is given up on. It takes two waits,
    /// so that suspending the process does not count.
    const PATIENCE: Duration = Duration::from_secs(10);

    pub(crate) fn new(cpus: &[usize], interrupt: &Cancel) -> Result<Self> {
        let start = |&cpu: &usize| {
            let (tasks, inbox) = crossbeam_channel::unbounded();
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
            Ok(Member { cpu, pinned: pinned.recv() == Ok(true), tasks })
        };
        let members = cpus.iter().map(start).collect::<Result<_>>()?;
        let team = Self { members, interrupt: interrupt.clone(), range: None, tolerates_moves: false };
        match &team.unpinned()[..] {
            refused @ [_, ..] if refused.len() < team.len() => Err(Error::Unsupported(format!(
                "cannot pin a thread to CPU {}, which is offline or outside this process's cpuset",
                CpuList::from_iter(refused.iter().copied())
            ))),
            [_, ..] if team.is_crowded(0..team.len()) && os::allowed_cpus().iter().any(|cpu| !cpus.contains(cpu)) => {
                Err(Error::Unsupported(
                    "the threads are to share CPUs, but none can be pinned here, so they would spread to others; leave out --cpus".into(),
                ))
            }
            _ => Ok(team),
        }
    }

    /// New threads that the scheduler places on any of `cpus`. They count as crowded, as they may be.
    pub(crate) fn roaming(threads: usize, cpus: &[usize], interrupt: &Cancel) -> Result<Self> {
        let mut members = Vec::new();
        for _ in 0..threads {
            let (tasks, inbox) = crossbeam_channel::unbounded();
            let range = cpus.to_vec();
            let body = move || {
                // Where this is refused, the thread keeps the mask that it was born with.
                let _confinement = os::confine(&range);
                serve(None, &inbox);
            };
            std::thread::Builder::new().name("zipstep-roams".into()).spawn(body).map_err(Error::no_thread)?;
            members.push(Member { cpu: cpus[0], pinned: false, tasks });
        }
        Ok(Self { members, interrupt: interrupt.clone(), range: Some(cpus.to_vec()), tolerates_moves: false })
    }

    /// Another team that the same interrupt stops.
    pub(crate) fn sibling(&self, cpus: &[usize]) -> Result<Self> {
        Self::new(cpus, &self.interrupt)
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn cpus(&self) -> Vec<usize> {
        self.members.iter().map(|member| member.cpu).collect()
    }

    /// The CPUs to which a thread could not be pinned.
    pub(crate) fn unpinned(&self) -> Vec<usize> {
        self.members.iter().filter(|member| !member.pinned).map(|member| member.cpu).collect()
    }

    /// Whether two of these members share a CPU.
    pub(crate) fn is_crowded(&self, members: impl IntoIterator<Item = usize>) -> bool {
        let mut seen = HashSet::new();
        !members.into_iter().all(|member| seen.insert(self.members[member].cpu))
    }

    /// On how many CPUs these members can run at once.
    fn cpus_at_once(&self, members: &[usize]) -> usize {
        match &self.range {
            Some(range) => range.len().min(members.len()),
            None => members.iter().map(|&member| self.members[member].cpu).collect::<HashSet<_>>().len(),
        }
    }

    /// Runs `job` on every member.
    pub(crate) fn run(&self, job: Arc<dyn Job>, stop: &Cancel, limit: Duration) -> Result<Laps> {
        self.run_on(&(0..self.len()).collect::<Vec<_>>(), job, stop, limit)
    }

    /// Runs `job` with `members` in its roles, throws `stop` once it has run for `limit`, and verifies it.
    pub(crate) fn run_on(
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
        let task =
            Arc::new(Task { job, stop: stop.clone(), crowded, absent, started: OnceLock::new(), reports });
        let throttling = Throttling::start();
        for (role, &member) in members.iter().enumerate() {
            self.members[member].tasks.send((task.clone(), role)).expect("members live as long as the team");
        }

        let mut laps = Vec::new();
        let mut overdue = 0;
        while laps.len() < members.len() {
            let left = task.started.get().map_or(limit, |started| limit.saturating_sub(started.elapsed()));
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
        let throttled = throttling.finish(|| self.cpus_at_once(members));
        let laps =
            laps.into_iter().map(|(_, lap)| Ok(Lap { throttled, ..lap? })).collect::<Result<Vec<_>>>()?;
        if self.interrupt.is_cancelled() {
            return Err(Error::Interrupted);
        }
        if !self.tolerates_moves {
            if let Some(role) = laps.iter().position(|lap| lap.lost) {
                let cpu = self.members[members[role]].cpu;
                return Err(lost_cpu(cpu));
            }
            DISPLACED_SAMPLES.set(displaced_samples() + usize::from(laps.iter().any(|lap| lap.displaced)));
        }
        task.job.verify(&laps.iter().map(|lap| lap.operations).collect::<Vec<_>>())?;
        Ok(Laps(laps))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_on_one_cpu_spend_a_quota_once_and_roaming_ones_each() {
        let member = |cpu| Member { cpu, pinned: true, tasks: crossbeam_channel::unbounded().0 };
        let at_once = |range| {
            let members = [4, 5, 4, 5].map(member).into();
            Team { members, interrupt: Cancel::new(), range, tolerates_moves: false }
                .cpus_at_once(&[0, 1, 2, 3])
        };
        assert_eq!([None, Some((0..64).collect()), Some(vec![0, 1, 2])].map(at_once), [2, 4, 3]);
    }
}
