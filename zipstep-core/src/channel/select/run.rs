//! Chooses one operation, and waits until there is one.
//!
//! A select tries its operations in turn. If none is ready it registers at every channel, waits, ends all the
//! registrations, and tries again. It never tries while it is registered, so the one thing that can happen to it
//! meanwhile is that a peer at a rendezvous commits it to an operation. Its offers are therefore the alternatives
//! of a [`Race`], the same that decides a `FirstOf`, and a peer must claim that first.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use crate::queue::{Readiness, Registration, Role, Selectable, Token, Unregistered, is_waiting};
use crate::sync::{MODEL_CHECKING, fence};
use crate::wait::deadline::earlier;
use crate::wait::{Adaptive, AnyWait, Limit, Race, Stopped, WaitPlace, Wake};

/// A send or a receive that a select may choose.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    pub(super) channel: &'a dyn Selectable,
    pub(super) role: Role,
    /// What the select's caller knows it by.
    pub(super) index: usize,
    /// Read down a list of operations, these fields are a permutation of its places: the order in which to try
    /// them. Shuffling the fields is quicker than moving the operations.
    pub(super) place_to_try: usize,
}

/// What a select is to do with the operation that it chooses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Start,
    /// Only to name it. The token then means nothing.
    FindReady,
}

pub(super) struct Choice<'a> {
    pub(super) channel: &'a dyn Selectable,
    pub(super) role: Role,
    pub(super) index: usize,
    pub(super) token: Token,
}

pub(super) struct Selection<'a, 's> {
    pub(super) operations: &'s mut [Operation<'a>],
    pub(super) is_biased: bool,
    pub(super) goal: Goal,
    /// `None` for the default.
    pub(super) strategy: Option<&'s Arc<AnyWait>>,
}

impl<'a> Selection<'a, '_> {
    /// Fails only if there was a moment at which no operation on a buffer or a timer was ready.
    #[inline(always)]
    pub(super) fn try_choose(&mut self) -> Option<Choice<'a>> {
        let limit = const { &Limit::NONE };
        self.try_each(limit).or_else(|| self.try_until_unchanged(limit))
    }

    /// The last try before a select gives up. One look at each operation is not enough: values may come and go
    /// so that each channel is empty just when it is tried.
    #[inline(never)]
    fn try_until_unchanged(&mut self, limit: &Limit) -> Option<Choice<'a>> {
        // Pairs with the fence in a send, as in a `try_` call.
        fence(SeqCst);
        let mut before = self.completions();
        loop {
            let choice = self.try_each(limit);
            let after = self.completions();
            if choice.is_some() || after == before {
                return choice;
            }
            before = after;
        }
    }

    fn completions(&self) -> u64 {
        let each = self.operations.iter().map(|operation| operation.channel.completions(operation.role));
        each.fold(0, u64::wrapping_add)
    }

    /// Tries the operations in a random order, so that all the ready ones are equally likely, or else in their own.
    #[inline(always)]
    fn try_each(&mut self, limit: &Limit) -> Option<Choice<'a>> {
        let count = self.operations.len();
        for nth in 0..count {
            let other = if self.is_biased || nth + 1 == count { nth } else { random(nth..count) };
            let displaced = self.operations[nth].place_to_try;
            let place = std::mem::replace(&mut self.operations[other].place_to_try, displaced);
            self.operations[nth].place_to_try = place;
            let Operation { channel, role, index, .. } = self.operations[place];
            let token = match self.goal {
                Goal::Start => channel.start(role, limit.lane.as_ref()),
                Goal::FindReady => channel.is_ready(role).then_some(Token::EMPTY),
            };
            if let Some(token) = token {
                return Some(Choice { channel, role, index, token });
            }
        }
        None
    }

    /// Waits until an operation is ready. It tries even past the deadline, but never once it is cancelled.
    #[inline(always)]
    pub(super) fn choose(&mut self, limit: &Limit) -> Result<Choice<'a>, Stopped> {
        if limit.allows_a_plain_try()
            && let Some(choice) = self.try_each(limit)
        {
            return Ok(choice);
        }
        self.wait_and_choose(limit)
    }

    #[inline(never)]
    fn wait_and_choose(&mut self, limit: &Limit) -> Result<Choice<'a>, Stopped> {
        limit.release_claim();
        let mut has_tried = limit.allows_a_plain_try();
        loop {
            // Dropped after the next try, so that a wake-up is passed on only if something is left for it.
            let mut woken_for = WokenFor(Vec::new());
            if has_tried && let Some(choice) = self.wait(limit, &mut woken_for) {
                return Ok(choice);
            }
            has_tried = true;
            let reached = limit.check().err();
            if reached == Some(Stopped::Cancelled) {
                return Err(Stopped::Cancelled);
            }
            if limit.lane.as_ref().is_some_and(|lane| !lane.claim()) {
                drop(woken_for);
                limit.wait_for_open_lane()?;
                continue;
            }
            let choice =
                if reached.is_some() { self.try_until_unchanged(limit) } else { self.try_each(limit) };
            if let Some(choice) = choice {
                return Ok(choice);
            }
            limit.release_claim();
            if let Some(stopped) = reached {
                return Err(stopped);
            }
        }
    }

    /// Returns when an operation may be ready or the limit is reached, or with the one that a peer has chosen.
    fn wait(&self, limit: &Limit, woken_for: &mut WokenFor<'a>) -> Option<Choice<'a>> {
        let (mut deadline, mut must_register) = (limit.deadline, limit.lane.is_some());
        for operation in &*self.operations {
            match operation.channel.readiness() {
                Readiness::Polled => {}
                Readiness::Announced => must_register = true,
                Readiness::Due(due) => deadline = earlier(deadline, due),
            }
        }
        if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return None;
        }
        if let Some(strategy) = self.strategy {
            return self.register_and_wait(strategy, limit, deadline, woken_for);
        }
        let adaptive = own_strategy();
        if must_register {
            return self.register_and_wait(&adaptive, limit, deadline, woken_for);
        }
        // Registering costs both sides several cache misses, which a short wait is better without.
        if adaptive.poll(&mut || self.is_any_polled_ready() || limit.is_cancelled(), deadline) {
            return None;
        }
        self.register_and_wait(&SleepAtOnce(adaptive), limit, deadline, woken_for)
    }

    fn is_any_polled_ready(&self) -> bool {
        self.operations.iter().any(|operation| operation.channel.poll(operation.role))
    }

    fn register_and_wait(
        &self,
        place: &impl WaitPlace,
        limit: &Limit,
        deadline: Option<Instant>,
        woken_for: &mut WokenFor<'a>,
    ) -> Option<Choice<'a>> {
        let waker = place.waker();
        let mut race = None;
        let mut registered = Registered { all: Vec::with_capacity(self.operations.len()), woken_for };
        // In the order of the last try, since a peer takes the first of two offers at one channel.
        for operation in self.operations.iter().map(|nth| self.operations[nth.place_to_try]) {
            let is_offer = self.goal == Goal::Start && operation.channel.readiness() == Readiness::Announced;
            let offer = is_offer.then(|| {
                let race = race.get_or_insert_with(|| Race::new(limit.lane.clone()));
                limit.in_lane(race.lane(operation.index))
            });
            registered
                .all
                .push((operation, operation.channel.register(operation.role, &waker, offer.as_ref())));
        }
        let has_news = || self.is_any_polled_ready() || registered.all.iter().any(|(_, at)| has_news(at));
        // The caller finds out for itself why the wait ended.
        let _ = limit.with_deadline(deadline).wait_until(place, has_news);
        registered.end()
    }
}

fn has_news(registration: &Registration<'_>) -> bool {
    match registration {
        Registration::None => false,
        Registration::Ready => true,
        Registration::Listed(entry) => entry.is_chosen(),
        Registration::Offered { state, .. } => !is_waiting(state),
    }
}

/// A select's registrations, which end when this is dropped, also by a panic of its strategy.
struct Registered<'a, 'w> {
    all: Vec<(Operation<'a>, Registration<'a>)>,
    woken_for: &'w mut WokenFor<'a>,
}

impl<'a> Registered<'a, '_> {
    /// Returns the operation that a peer has committed the select to. The race allows one at most.
    fn end(&mut self) -> Option<Choice<'a>> {
        let mut choice = None;
        for (operation, registration) in self.all.drain(..) {
            let Operation { channel, role, index, .. } = operation;
            // SAFETY: this operation's `register` made it.
            match unsafe { channel.unregister(role, registration) } {
                Unregistered::Quietly => {}
                Unregistered::Chosen => self.woken_for.0.push(operation),
                Unregistered::Committed(token) => choice = Some(Choice { channel, role, index, token }),
            }
        }
        choice
    }
}

impl Drop for Registered<'_, '_> {
    fn drop(&mut self) {
        if let Some(Choice { channel, role, token, .. }) = self.end() {
            // SAFETY: this operation's `unregister` made it.
            unsafe { channel.abandon(role, token) };
        }
    }
}

/// The operations for which a select was given a wake-up. It passes those on when this is dropped.
struct WokenFor<'a>(Vec<Operation<'a>>);

impl Drop for WokenFor<'_> {
    fn drop(&mut self) {
        self.0.iter().for_each(|operation| operation.channel.pass_on_wake_up(operation.role));
    }
}

/// The last step of the default strategy, for a select that has taken the others.
struct SleepAtOnce(Arc<Adaptive>);

impl WaitPlace for SleepAtOnce {
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) {
        self.0.sleep(ready, deadline);
    }

    /// Nobody else waits here.
    fn wake_another(&self) {}

    fn waker(&self) -> Arc<dyn Wake> {
        self.0.clone()
    }
}

/// The calling thread's default strategy, which learns from one select to the next.
fn own_strategy() -> Arc<Adaptive> {
    thread_local!(static OWN: Arc<Adaptive> = Arc::default());
    // A thread that is ending may have lost its own already, and loom's threads would share one.
    if MODEL_CHECKING { Arc::default() } else { OWN.try_with(Arc::clone).unwrap_or_default() }
}

/// It does not use fastrand's generator for the thread, which the program may have seeded for its own ends.
#[inline]
fn random(range: std::ops::Range<usize>) -> usize {
    thread_local!(static SEED: Cell<u64> = const { Cell::new(0) });
    if MODEL_CHECKING {
        return range.start;
    }
    SEED.with(|seed| {
        // The address makes threads differ.
        let own = if seed.get() == 0 { std::ptr::from_ref(seed).addr() as u64 } else { seed.get() };
        let mut generator = fastrand::Rng::with_seed(own);
        let number = generator.usize(range);
        seed.set(generator.get_seed());
        number
    })
}
