//! One sample of wake-ups: a sender publishes events at fixed times, and a waiter takes them in order.
//!
//! The sender writes an event's content, waits until it is due, raises the count of published events,
//! and notifies. It never waits for the waiter, so a slow waiter builds a backlog. The waiter waits
//! until the count is past the events that it has taken, and then notes the time and the content.
//! Each thread keeps its own notes, under a lock that it holds throughout, and they are compared
//! only when both have ended. The stop switch wakes both.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::machine::os::{self, Usage};
use crate::measure::harness::job::Job;
use crate::measure::harness::stats::median;
use crate::measure::harness::team::Team;
use crate::sync::lock;
use crate::wait::{Cancel, Futex, WaitStrategy, Watch, deadline_after};
use crate::{Error, Result};

/// The time from the start to the schedule's zero, in which both threads get to their loops.
const SETTLING_NANOS: u64 = 200_000;

/// An ordinary sender looks at the stop switch this often.
const LONGEST_SLEEP: Duration = Duration::from_millis(200);

/// How the sender passes the time until an event is due.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sender {
    /// It watches the clock.
    Spinning,
    /// It sleeps, with no timer slack.
    Punctual,
    /// It sleeps as any program does. That is no strategy's doing, so latency counts from its store.
    Ordinary,
}

/// When events are due, in nanoseconds from the start and in order.
pub(crate) struct Schedule {
    pub(crate) times: Vec<u64>,
    /// How many of the first are not measured. They let a strategy find the rhythm.
    pub(crate) lead_in: usize,
}

impl Schedule {
    pub(crate) fn length(&self) -> Duration {
        Duration::from_nanos(SETTLING_NANOS + self.times.last().copied().unwrap_or(0))
    }
}

/// What became of one event, in nanoseconds.
pub(crate) struct Delivery {
    /// From its scheduled time, or an ordinary sender's store, until the waiter saw it.
    pub(crate) latency: u64,
    /// From its scheduled time until the sender published it.
    pub(crate) sender_late: u64,
    pub(crate) notify: u64,
}

/// The measured events of one sample, and what the waiter used while it waited for them.
pub(crate) struct Relayed {
    pub(crate) events: Vec<Delivery>,
    pub(crate) cpu_time: Duration,
    /// That, and the time in which it wanted its CPU but the host or another thread had it.
    pub(crate) awake_time: Duration,
    pub(crate) span: Duration,
}

/// One value of a strategy, which keeps what it has learnt from sample to sample.
pub(crate) trait Waiter {
    /// Plays `schedule` from the team's first thread to its second, and verifies it.
    /// `None` if no measured event was sent in time.
    fn relay(&self, team: &Team, schedule: &Arc<Schedule>, sender: Sender) -> Result<Option<Relayed>>;
}

impl<W: WaitStrategy> Waiter for Arc<W> {
    fn relay(&self, team: &Team, schedule: &Arc<Schedule>, sender: Sender) -> Result<Option<Relayed>> {
        let relay = Arc::new(Relay::new(self.clone(), schedule.clone(), sender));
        team.run_on(&[0, 1], relay.clone(), &relay.stop, schedule.length() * 2 + Duration::from_secs(2))?;
        Ok(relay.outcome())
    }
}

/// What the waiter has noted.
#[derive(Default)]
struct Receipts {
    /// When it saw each event, and the number that it read from it.
    events: Vec<[u64; 2]>,
    /// When the first measured wait began.
    began: u64,
    cpu_time: Duration,
    span: Duration,
    sleeps: Option<u64>,
}

/// The least time for which a thread was awake in waits that ended at `ends`. Each sleep lies within
/// one wait, so at most the longest waits, one for each sleep, were slept through.
fn least_awake(began: u64, ends: impl Iterator<Item = u64>, sleeps: u64) -> Duration {
    let mut waits = Vec::new();
    let mut previous = began;
    for end in ends {
        waits.push(end.saturating_sub(previous));
        previous = end;
    }
    waits.sort_unstable();
    Duration::from_nanos(waits.iter().rev().skip(sleeps as usize).sum())
}

struct Relay<W> {
    strategy: Arc<W>,
    schedule: Arc<Schedule>,
    sender: Sender,
    counts_sleeps: bool,
    /// What all noted times count from.
    origin: Instant,
    zero: OnceLock<u64>,
    published: CachePadded<AtomicUsize>,
    /// Each event's content: its number, counted from 1.
    contents: Box<[AtomicU64]>,
    /// When each event was published, and what notifying took.
    sent: CachePadded<Mutex<Vec<[u64; 2]>>>,
    receipts: CachePadded<Mutex<Receipts>>,
    stop: Cancel,
    _wakes_on_stop: Watch,
}

impl<W: WaitStrategy> Relay<W> {
    fn new(strategy: Arc<W>, schedule: Arc<Schedule>, sender: Sender) -> Self {
        let stop = Cancel::new();
        Self {
            _wakes_on_stop: stop.watch(strategy.clone()),
            contents: schedule.times.iter().map(|_| AtomicU64::new(0)).collect(),
            strategy,
            schedule,
            sender,
            counts_sleeps: os::are_sleeps_counted(),
            origin: Instant::now(),
            zero: OnceLock::new(),
            published: CachePadded::default(),
            sent: CachePadded::default(),
            receipts: CachePadded::default(),
            stop,
        }
    }

    #[inline(always)]
    fn now(&self) -> u64 {
        self.origin.elapsed().as_nanos() as u64
    }

    /// The clock's first reading at or after `due`, or `None` if the sample is stopped.
    #[inline(always)]
    fn reach(&self, due: u64, alarm: &Futex) -> Option<u64> {
        while !self.stop.is_cancelled() {
            let now = self.now();
            if now >= due {
                return Some(now);
            }
            let left = || Duration::from_nanos(due - now);
            match self.sender {
                Sender::Spinning => {}
                Sender::Punctual => _ = alarm.wait(|| self.stop.is_cancelled(), deadline_after(left())),
                Sender::Ordinary => std::thread::sleep(left().min(LONGEST_SLEEP)),
            }
        }
        None
    }

    fn send(&self) -> u64 {
        let mut sent = lock(&self.sent);
        let alarm = Arc::new(Futex::default());
        let _wakes_on_stop = self.stop.watch(alarm.clone());
        let _on_time = (self.sender != Sender::Ordinary).then(os::lower_timer_slack);
        let clock_read =
            median((0..15).map(|_| self.now().abs_diff(self.now()) as f64)).unwrap_or(0.0) as u64;
        let zero = *self.zero.get_or_init(|| self.now() + SETTLING_NANOS);
        for (index, &time) in self.schedule.times.iter().enumerate() {
            // Relaxed: the count below publishes it.
            self.contents[index].store(index as u64 + 1, Relaxed);
            let Some(at) = self.reach(zero + time, &alarm) else { break };
            // Pairs with the Acquire in `take`.
            self.published.store(index + 1, Release);
            self.strategy.notify();
            sent.push([at, (self.now() - at).saturating_sub(clock_read)]);
        }
        sent.len() as u64
    }

    fn take(&self) -> u64 {
        let mut receipts = lock(&self.receipts);
        let mut start = None;
        for index in 0..self.contents.len() {
            if index == self.schedule.lead_in {
                start = Some((self.now(), Usage::now()));
            }
            // It goes by the count and not by the strategy's word. Pairs with the Release in `send`.
            let mut has_come = false;
            while !has_come && !self.stop.is_cancelled() {
                let ready = || {
                    has_come = self.published.load(Acquire) > index;
                    has_come || self.stop.is_cancelled()
                };
                self.strategy.wait(ready, None);
            }
            if !has_come {
                break;
            }
            // Relaxed: ordered by the count.
            receipts.events.push([self.now(), self.contents[index].load(Relaxed)]);
        }
        if let Some((began, usage)) = start {
            let used = Usage::now().since(usage);
            receipts.began = began;
            receipts.cpu_time = used.cpu_time;
            receipts.span = Duration::from_nanos(self.now() - began);
            receipts.sleeps = used.sleeps;
        }
        receipts.events.len() as u64
    }

    fn outcome(&self) -> Option<Relayed> {
        let sent = lock(&self.sent);
        let receipts = lock(&self.receipts);
        let zero = self.zero.get()?;
        let delivery = |((time, [at, notify]), [seen, _]): ((&u64, &[u64; 2]), &[u64; 2])| Delivery {
            latency: seen.saturating_sub(if self.sender == Sender::Ordinary { *at } else { zero + time }),
            sender_late: at - (zero + time),
            notify: *notify,
        };
        let all = self.schedule.times.iter().zip(&*sent).zip(&receipts.events).map(delivery);
        let events: Vec<_> = all.skip(self.schedule.lead_in).collect();
        let Receipts { began, cpu_time, span, .. } = *receipts;
        let awake_time = match receipts.sleeps.filter(|_| self.counts_sleeps) {
            Some(0) => span,
            Some(sleeps) => {
                let ends = receipts.events.iter().skip(self.schedule.lead_in).map(|[seen, _]| *seen);
                least_awake(began, ends, sleeps).max(cpu_time)
            }
            None => cpu_time,
        };
        (!events.is_empty()).then_some(Relayed { events, cpu_time, awake_time, span })
    }
}

impl<W: WaitStrategy> Job for Relay<W> {
    /// Touches the pages that the notes will go to.
    fn prepare(&self, role: usize) {
        let touch = |notes: &mut Vec<[u64; 2]>| {
            notes.resize(self.contents.len(), [1; 2]);
            notes.clear();
        };
        if role == 0 { touch(&mut lock(&self.sent)) } else { touch(&mut lock(&self.receipts).events) }
    }

    fn run(&self, role: usize) -> u64 {
        if role == 0 { self.send() } else { self.take() }
    }

    /// A sample that was stopped is checked as far as the waiter got.
    fn verify(&self, counts: &[u64]) -> Result<()> {
        let wrong = |cause: String| Err(Error::Check(format!("with {}, {cause}", W::NAME)));
        if counts[1] > counts[0] || (counts[1] < counts[0] && !self.stop.is_cancelled()) {
            return wrong(format!("{} events were sent and {} taken", counts[0], counts[1]));
        }
        match (1..).zip(&lock(&self.receipts).events).find(|(number, [_, read])| number != read) {
            Some((number, [_, read])) => {
                wrong(format!("event {read} was taken in the place of event {number}"))
            }
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sent(times: &[u64], lead_in: usize) -> Relay<Futex> {
        let schedule = Arc::new(Schedule { times: times.to_vec(), lead_in });
        let relay = Relay::new(Arc::default(), schedule, Sender::Spinning);
        assert_eq!(relay.send(), times.len() as u64);
        relay
    }

    #[test]
    fn a_backlog_counts_from_the_scheduled_times() {
        let relay = sent(&[0, 0, 1_000_000, 3_000_000], 1);
        relay.verify(&[4, relay.take()]).unwrap();
        let events = relay.outcome().unwrap().events;
        assert_eq!(events.len(), 3);
        assert!(events[0].latency >= 3_000_000 && events[1].latency >= 2_000_000);
    }

    #[test]
    fn an_ordinary_sender_s_lateness_is_no_part_of_the_latency() {
        let schedule = Arc::new(Schedule { times: vec![0, 1_000_000], lead_in: 0 });
        let relay = Relay::<Futex>::new(Arc::default(), schedule, Sender::Ordinary);
        relay.verify(&[relay.send(), relay.take()]).unwrap();
        let events = relay.outcome().unwrap().events;
        let [at, _] = lock(&relay.sent)[1];
        let [seen, _] = lock(&relay.receipts).events[1];
        assert_eq!(events[1].latency, seen - at);
    }

    #[test]
    fn each_sleep_accounts_for_one_wait_at_most() {
        let awake = |sleeps| least_awake(100, [110, 500, 510, 700].into_iter(), sleeps).as_nanos();
        assert_eq!([0, 1, 2, 4, 9].map(awake), [600, 210, 20, 0, 0]);
    }

    #[test]
    fn an_event_that_is_repeated_or_missing_fails_the_check() {
        let relay = sent(&[0, 1, 2], 0);
        relay.contents[2].store(2, Relaxed);
        let error = |counts: [u64; 2]| relay.verify(&counts).unwrap_err().to_string();
        assert!(error([3, relay.take()]).contains("event 2 was taken in the place of event 3"));
        assert!(error([3, 2]).contains("3 events were sent and 2 taken"));
    }
}
