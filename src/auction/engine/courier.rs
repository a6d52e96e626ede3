//! The thread that calls a worker's posters, so that they can neither stall nor stop the worker.
//!
//! Its queue is the engine's only unbounded one: back-pressure from a poster would reach the
//! bidders, and change results.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::message::{AnyPoster, Slot};
use crate::auction::{Bid, Event, Outcome, Post, Terms};
use crate::machine::hint::prefetch_for_write;
use crate::machine::os;
use crate::{Error, Result};

/// The longest that a busy worker keeps posts back. Waking the courier costs as much as a hundred bids.
const LONGEST_HOLD: Duration = Duration::from_millis(1);
/// It also sends them when it has this many, which still fit the courier's cache.
const MOST_HELD: usize = 4096;
/// So many posts in a bundle count as one letter: they are smaller, and quicker to deliver.
const BUNDLED_A_LETTER: usize = 4;
/// How long past a deadline the courier stays awake for its post.
const GRACE: Duration = Duration::from_micros(50);

/// What comes once in an auction is boxed, so that posts pack closely.
enum Letter<B> {
    Advertise(Box<(Box<dyn AnyPoster<B>>, Terms)>),
    Next(Post<B>),
    /// The accepted bids of a batch, still in the bidder's list, and their time.
    Each(Vec<Bid<B>>, Duration),
    Final(Box<Outcome<B>>),
}

type Letters<B> = Vec<(Slot, Letter<B>)>;

enum Parcel<B> {
    Letters(Letters<B>),
    /// A precise timer is about to fire on a CPU. A courier that slept, or shared that CPU, would post late.
    StayAwake {
        until: Instant,
        away_from: Option<usize>,
    },
}

/// The worker's end.
pub(super) struct Outbox<B> {
    letters: Letters<B>,
    /// Emptied lists on their way back. Fresh ones would cost a page fault every few dozen posts.
    spares: Receiver<Letters<B>>,
    /// The posts within the letters that hold several.
    bundled: usize,
    /// When the letters held must go.
    due: Option<Instant>,
    courier: Option<Sender<Parcel<B>>>,
}

impl<B> Outbox<B> {
    pub(super) fn open(&mut self, slot: Slot, poster: Box<dyn AnyPoster<B>>, terms: Terms) {
        self.letters.push((slot, Letter::Advertise(Box::new((poster, terms)))));
    }

    /// Where one auction's rules put their events.
    #[inline(always)]
    pub(super) fn for_slot(&mut self, slot: Slot) -> impl FnMut(Event<B>) {
        #[inline(always)]
        move |event| match event {
            Event::Next(post) => {
                // The courier's cache holds a spare list's lines.
                self.letters.spare_capacity_mut().get(16).into_iter().for_each(prefetch_for_write);
                self.letters.push((slot, Letter::Next(post)));
            }
            Event::Final(outcome) => self.letters.push((slot, Letter::Final(Box::new(outcome)))),
            Event::Advertised(_) => unreachable!("rules leave the advertisement to their owner"),
        }
    }

    /// Posts each of the `accepted` bids. A list that is mostly empty is not kept for the sake of a few.
    #[inline]
    pub(super) fn post_each(&mut self, slot: Slot, accepted: Vec<Bid<B>>, at: Duration) {
        if accepted.len() > accepted.capacity() / 2 {
            self.bundled += accepted.len();
            return self.letters.push((slot, Letter::Each(accepted, at)));
        }
        let mut post = self.for_slot(slot);
        for Bid { bidder, amount } in accepted {
            post(Event::Next(Post { price: amount, bidder, at }));
        }
    }

    fn send(&self, parcel: Parcel<B>) {
        // The courier catches its posters' panics, so it lives as long as this sender.
        self.courier.iter().zip([parcel]).for_each(|(courier, parcel)| drop(courier.send(parcel)));
    }

    #[inline]
    pub(super) fn flush_if_due(&mut self, now: Instant) {
        let held = self.letters.len() + self.bundled / BUNDLED_A_LETTER;
        if held >= MOST_HELD || (held > 0 && now >= *self.due.get_or_insert_with(|| now + LONGEST_HOLD)) {
            self.flush();
        }
    }

    /// Returns whether there was anything to send.
    pub(super) fn flush(&mut self) -> bool {
        let held = self.letters.len();
        if held > 0 {
            let letters = std::mem::replace(&mut self.letters, self.spares.try_recv().unwrap_or_default());
            self.send(Parcel::Letters(letters));
            (self.due, self.bundled) = (None, 0);
        }
        held > 0
    }

    pub(super) fn expect_post_at(&mut self, deadline: Instant) {
        self.send(Parcel::StayAwake { until: deadline + GRACE, away_from: os::current_cpu() });
    }

    /// Sends what is held, after which the courier ends.
    pub(super) fn close(&mut self) {
        self.flush();
        self.courier = None;
    }
}

/// The thread returns how many calls panicked.
pub(super) fn start<B: Send + 'static>() -> Result<(Outbox<B>, JoinHandle<u64>)> {
    let (courier, parcels) = crossbeam_channel::unbounded();
    let (emptied, spares) = crossbeam_channel::bounded(8);
    let thread =
        thread::Builder::new().name("zipstep-posts".into()).spawn(move || deliver(&parcels, &emptied));
    let outbox = Outbox { letters: Vec::new(), spares, bundled: 0, due: None, courier: Some(courier) };
    Ok((outbox, thread.map_err(Error::no_thread)?))
}

fn deliver<B: 'static>(parcels: &Receiver<Parcel<B>>, emptied: &Sender<Letters<B>>) -> u64 {
    let mut posters = Posters { by_slot: Vec::new(), panics: 0 };
    let (mut awake_until, mut is_apart) = (Instant::now(), false);
    for parcel in parcels {
        match parcel {
            Parcel::StayAwake { until, away_from } => {
                if let Some(cpu) = away_from {
                    os::leave_cpu(cpu);
                }
                (awake_until, is_apart) = (until, os::current_cpu() != away_from);
            }
            Parcel::Letters(mut letters) => {
                letters.drain(..).for_each(|(slot, letter)| posters.hand_over(slot as usize, letter));
                // With enough spares waiting, this one is freed.
                let _ = emptied.try_send(letters);
            }
        }
        while parcels.is_empty() && Instant::now() < awake_until {
            if is_apart { std::hint::spin_loop() } else { thread::yield_now() }
        }
    }
    posters.panics
}

struct Posters<B> {
    by_slot: Vec<Option<Box<dyn AnyPoster<B>>>>,
    panics: u64,
}

impl<B: 'static> Posters<B> {
    fn hand_over(&mut self, slot: usize, letter: Letter<B>) {
        match letter {
            Letter::Advertise(opening) => {
                let (poster, terms) = *opening;
                self.by_slot.resize_with(self.by_slot.len().max(slot + 1), || None);
                self.by_slot[slot] = Some(poster);
                self.call(slot, |poster| poster.advertise(terms));
            }
            Letter::Next(post) => self.call(slot, |poster| poster.post_next(post)),
            Letter::Each(accepted, at) => {
                // After a panic it goes on with the next post.
                let mut accepted = accepted.into_iter();
                while accepted.len() > 0 && self.by_slot[slot].is_some() {
                    self.call(slot, |poster| poster.post_each(&mut accepted, at));
                }
            }
            Letter::Final(outcome) => {
                self.call(slot, |poster| poster.post_final(*outcome));
                let spent = self.by_slot[slot].take();
                self.panics += u64::from(catch_unwind(AssertUnwindSafe(|| drop(spent))).is_err());
            }
        }
    }

    fn call(&mut self, slot: usize, call: impl FnOnce(&mut dyn AnyPoster<B>)) {
        if let Some(poster) = &mut self.by_slot[slot] {
            self.panics += u64::from(catch_unwind(AssertUnwindSafe(|| call(&mut **poster))).is_err());
        }
    }
}
