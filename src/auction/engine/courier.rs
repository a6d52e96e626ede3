//! The thread that calls a worker's posters, so that they can neither stall nor stop the worker.
//!
//! The worker sends it lists of calls, and gets the emptied lists back. It owns the posters, each from
//! its advertisement to its final post, and catches their panics. Its queue has no bound:
//! back-pressure from a poster would reach the bidders, and change results.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::message::{AnyPoster, Slot};
use super::status::Status;
use crate::auction::{Bid, Outcome, Post, Terms};
use crate::machine::os;
use crate::{Error, Result};

/// How long past a deadline the courier stays awake for its post.
const GRACE: Duration = Duration::from_micros(50);
/// A list that one burst has made longer than this is not kept as a spare.
const LONGEST_SPARE: usize = 1 << 14;

/// A call to make on a poster. What comes once in an auction is boxed, so that posts pack closely.
pub(super) enum Call<B> {
    Advertise(Box<(Box<dyn AnyPoster<B>>, Terms)>),
    Next(Post<B>),
    /// The accepted bids of a batch, still in the bidder's list, and their time.
    Each(Vec<Bid<B>>, Duration),
    Final(Box<Outcome<B>>),
}

pub(super) type Calls<B> = Vec<(Slot, Call<B>)>;

enum Task<B> {
    Deliver(Calls<B>),
    /// A precise timer is about to fire on a CPU. A courier that slept, or shared that CPU, would post late.
    StayAwake {
        until: Instant,
        away_from: Option<usize>,
    },
}

/// The worker's end. The thread lives until this is dropped, so sending to it cannot fail.
pub(super) struct Courier<B> {
    tasks: Sender<Task<B>>,
    /// Emptied lists on their way back. Fresh ones would cost a page fault every few dozen posts.
    spares: Receiver<Calls<B>>,
}

impl<B> Courier<B> {
    /// Leaves an empty list in the place of `calls`.
    pub(super) fn deliver(&self, calls: &mut Calls<B>) {
        let spare = self.spares.try_recv().unwrap_or_default();
        let _ = self.tasks.send(Task::Deliver(std::mem::replace(calls, spare)));
    }

    pub(super) fn expect_post_at(&self, deadline: Instant) {
        let _ = self.tasks.send(Task::StayAwake { until: deadline + GRACE, away_from: os::current_cpu() });
    }
}

pub(super) fn start<B: Send + 'static>(status: &Arc<Status>) -> Result<(Courier<B>, JoinHandle<()>)> {
    let (sender, tasks) = crossbeam_channel::unbounded();
    let (emptied, spares) = crossbeam_channel::bounded(8);
    let posters = Posters { by_slot: Vec::new(), status: status.clone() };
    let work = move || run(posters, &tasks, &emptied);
    let thread = thread::Builder::new().name("zipstep-posts".into()).spawn(work);
    Ok((Courier { tasks: sender, spares }, thread.map_err(Error::no_thread)?))
}

fn run<B: 'static>(mut posters: Posters<B>, tasks: &Receiver<Task<B>>, emptied: &Sender<Calls<B>>) {
    let mut awake_until = Instant::now();
    let mut is_apart = false;
    for task in tasks {
        match task {
            Task::StayAwake { until, away_from } => {
                if let Some(cpu) = away_from {
                    os::leave_cpu(cpu);
                }
                awake_until = until;
                is_apart = os::current_cpu() != away_from;
            }
            Task::Deliver(mut calls) => {
                for (slot, call) in calls.drain(..) {
                    posters.deliver(slot as usize, call);
                }
                if calls.capacity() <= LONGEST_SPARE {
                    // With enough spares waiting, this one is freed.
                    let _ = emptied.try_send(calls);
                }
            }
        }
        while tasks.is_empty() && Instant::now() < awake_until {
            if is_apart {
                std::hint::spin_loop();
            } else {
                thread::yield_now();
            }
        }
    }
}

struct Posters<B> {
    by_slot: Vec<Option<Box<dyn AnyPoster<B>>>>,
    status: Arc<Status>,
}

impl<B: 'static> Posters<B> {
    #[inline]
    fn deliver(&mut self, slot: usize, call: Call<B>) {
        match call {
            Call::Advertise(opening) => {
                let (poster, terms) = *opening;
                self.by_slot.resize_with(self.by_slot.len().max(slot + 1), || None);
                self.by_slot[slot] = Some(poster);
                self.call(slot, |poster| poster.advertise(terms));
            }
            Call::Next(post) => self.call(slot, |poster| poster.post_next(post)),
            Call::Each(accepted, at) => {
                // After a panic it goes on with the next post.
                let mut accepted = accepted.into_iter();
                while accepted.len() > 0 && self.by_slot[slot].is_some() {
                    self.call(slot, |poster| poster.post_each(&mut accepted, at));
                }
            }
            Call::Final(outcome) => {
                self.call(slot, |poster| poster.post_final(*outcome));
                let spent = self.by_slot[slot].take();
                self.status.poster_panics.contain(|| drop(spent));
            }
        }
    }

    #[inline]
    fn call(&mut self, slot: usize, call: impl FnOnce(&mut dyn AnyPoster<B>)) {
        if let Some(poster) = &mut self.by_slot[slot] {
            self.status.poster_panics.contain(|| call(&mut **poster));
        }
    }
}
