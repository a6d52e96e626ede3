//! A user's queue: the stream that prices it, and its ends for the stress test.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_utils::Backoff;

use super::transfer::{END, Stream};
use super::{CAPACITY, Demand};
use crate::Result;
use crate::custom::Queue;
use crate::measure::harness::job::Job;
use crate::sync::lock;
use crate::wait::Cancel;

/// How long after the stop a call is still tried again. A queue that has lost a value would keep it for ever.
const PATIENCE: Duration = Duration::from_secs(10);

/// An end of a queue. Its last argument says whether to make the call that may wait.
pub(crate) type Push = Box<dyn FnMut(u64, bool) -> bool + Send>;
pub(crate) type Pop = Box<dyn FnMut(bool) -> Option<u64> + Send>;

/// A [queue of your own](Queue), for a stress test or a sweep's [`Workload`](crate::measure::Workload).
#[derive(Clone, Copy)]
pub struct QueueKind {
    pub(crate) name: &'static str,
    /// Takes the capacity and the count of each kind.
    pub(crate) ends: fn(usize, usize) -> (Vec<Push>, Vec<Pop>),
    pub(crate) job: fn(Demand) -> Arc<dyn Job>,
}

impl QueueKind {
    /// The queue `Q`.
    pub fn of<Q: Queue>() -> Self {
        Self { name: Q::NAME, ends: erased_ends::<Q>, job: Owned::<Q>::job }
    }

    /// Whether it has ends for so many producers and as many consumers.
    pub(crate) fn serves(self, pairs: usize) -> bool {
        let (senders, receivers) = (self.ends)(CAPACITY, pairs);
        senders.len().min(receivers.len()) >= pairs
    }
}

impl fmt::Debug for QueueKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("QueueKind").field(&self.name).finish()
    }
}

fn erased_ends<Q: Queue>(capacity: usize, count: usize) -> (Vec<Push>, Vec<Pop>) {
    let push = |mut end: Q::Sender| -> Push {
        Box::new(
            move |value, waits| if waits { Q::push(&mut end, value) } else { Q::try_push(&mut end, value) },
        )
    };
    let pop = |mut end: Q::Receiver| -> Pop {
        Box::new(move |waits| if waits { Q::pop(&mut end) } else { Q::try_pop(&mut end) })
    };
    let (senders, receivers) = Q::ends(capacity, count);
    (
        senders.into_iter().take(count).map(push).collect(),
        receivers.into_iter().take(count).map(pop).collect(),
    )
}

/// Each role has an end to itself, and puts it back, so that none is dropped while others work.
struct Owned<Q: Queue> {
    stream: Stream,
    stop: Cancel,
    senders: Mutex<Vec<Q::Sender>>,
    receivers: Mutex<Vec<Q::Receiver>>,
}

/// Runs `work` on an end that is moved to this thread's stack, where it shares no cache line.
fn with_end<E>(ends: &Mutex<Vec<E>>, work: impl FnOnce(&mut E) -> u64) -> u64 {
    let Some(mut end) = lock(ends).pop() else { return 0 };
    let count = work(&mut end);
    lock(ends).insert(0, end);
    count
}

impl<Q: Queue> Owned<Q> {
    fn job(demand: Demand) -> Arc<dyn Job> {
        let (senders, receivers) = Q::ends(CAPACITY, demand.pairs);
        let stop = demand.stop.clone();
        Arc::new(Self {
            stream: Stream::new(demand),
            stop,
            senders: senders.into(),
            receivers: receivers.into(),
        })
    }

    /// Spins ever longer between tries, and then yields.
    #[inline(always)]
    fn retry<T>(&self, mut call: impl FnMut() -> Option<T>) -> Option<T> {
        let backoff = Backoff::new();
        let mut stopped_at = None;
        loop {
            if let Some(result) = call() {
                return Some(result);
            }
            backoff.snooze();
            if self.stop.is_cancelled() && stopped_at.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                return None;
            }
        }
    }
}

impl<Q: Queue> Job for Owned<Q> {
    fn run(&self, role: usize) -> u64 {
        if role.is_multiple_of(2) {
            with_end(&self.senders, |end| {
                self.stream.produce(role, |value| _ = self.retry(|| Q::push(end, value).then_some(())))
            })
        } else {
            with_end(&self.receivers, |end| self.stream.consume(|| self.retry(|| Q::pop(end)).unwrap_or(END)))
        }
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        self.stream.verify(operations)
    }
}
