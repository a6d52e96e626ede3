//! The bounded channel: a ring in which each place says whose turn it is.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::slack::Slack;
use super::unsent::or_give_back;
use super::{Unsent, opaque_debug, unlimited};
use crate::sync::{AtomicUsize, UnsafeCell};
use crate::sys::hint::prefetch_for_write;
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// An end that has caught up waits this long for each place of the ring, up to [`MOST_SLACK_NANOS`].
const SLACK_NANOS_A_PLACE: f64 = 4.0;
const MOST_SLACK_NANOS: f64 = 1000.0;
/// How many places ahead an end asks for a cache line.
const LOOKAHEAD: usize = 8;

/// First in, first out, with room for a fixed number of values.
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::time::Duration;
/// use zipstep::{sites::BoundedChannel, wait::Limit};
///
/// let channel = BoundedChannel::new(2)?;
/// channel.put('a');
/// channel.put('b');
/// assert!(channel.put_within('c', &Limit::timeout(Duration::ZERO)).is_err());
/// assert_eq!(channel.get(), 'a');
/// # Ok::<(), zipstep::Error>(())
/// ```
// Vyukov's queue. A *ticket* holds a place's index in its low bits, and the lap above them.
pub struct BoundedChannel<T, W = Adaptive> {
    places: Box<[Place<T>]>,
    /// What a ticket gains in one lap: a power of two.
    lap: usize,
    tail: End<W>,
    head: End<W>,
}

opaque_debug!(BoundedChannel<T, W>);

struct Place<T> {
    /// The [`stamp`] of the one call that may use `value` next.
    turn: AtomicUsize,
    value: UnsafeCell<Option<T>>,
}

// SAFETY: `value` is reached only by the holder of the ticket that `turn` names, so it is sent from
// thread to thread and never shared.
unsafe impl<T: Send> Sync for Place<T> {}

// No code of the user's runs while a ticket is held.
impl<T, W> std::panic::RefUnwindSafe for BoundedChannel<T, W> {}

struct End<W> {
    /// The next ticket. Relaxed: the places' stamps order all else.
    next: CachePadded<(AtomicUsize, Slack)>,
    waiters: Arc<W>,
}

/// Names the put with this ticket, or the get.
#[inline(always)]
fn stamp(ticket: usize, is_get: bool) -> usize {
    ticket << 1 | usize::from(is_get)
}

impl<T> BoundedChannel<T> {
    /// An empty channel. Fails unless the capacity is from 1 to 2²⁴.
    pub fn new(capacity: usize) -> crate::Result<Self> {
        Self::with_wait(capacity, Adaptive::default)
    }
}

impl<T, W: WaitStrategy> BoundedChannel<T, W> {
    /// Like [`new`](BoundedChannel::new), with strategies from `wait`.
    pub fn with_wait(capacity: usize, mut wait: impl FnMut() -> W) -> crate::Result<Self> {
        if !(1..=1 << 24).contains(&capacity) {
            return Err(crate::Error::Input(format!(
                "a bounded channel holds 1 to 2^24 values, not {capacity}"
            )));
        }
        let slack = ((capacity - 1) as f64 * SLACK_NANOS_A_PLACE).min(MOST_SLACK_NANOS);
        let mut end =
            || End { next: (AtomicUsize::new(0), Slack::new(slack)).into(), waiters: Arc::new(wait()) };
        let place =
            |index| Place { turn: AtomicUsize::new(stamp(index, false)), value: UnsafeCell::new(None) };
        let places = (0..capacity).map(place).collect();
        Ok(Self { places, lap: capacity.next_power_of_two(), tail: end(), head: end() })
    }

    /// Waits until there is room, and adds a value at the end.
    #[inline]
    pub fn put(&self, value: T) {
        unlimited(self.put_within(value, &Limit::NONE));
    }

    /// Waits until there is a value, and takes the oldest.
    #[inline]
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`put`](Self::put) with a limit.
    #[inline(always)]
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let ticket = or_give_back!(value, self.wait_for_ticket(&self.tail, false, limit));
        self.exchange(ticket, Some(value), stamp(ticket, true));
        self.head.waiters.notify();
        Ok(())
    }

    /// [`get`](Self::get) with a limit.
    #[inline(always)]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        let ticket = self.wait_for_ticket(&self.head, true, limit)?;
        let value = self.exchange(ticket, None, stamp(ticket.wrapping_add(self.lap), false));
        self.tail.waiters.notify();
        Ok(value.expect("a get's turn comes only after its put"))
    }

    #[inline(always)]
    fn wait_for_ticket(&self, end: &End<W>, is_get: bool, limit: &Limit) -> Result<usize, Stopped> {
        let (next, slack) = &*end.next;
        let take = || self.take_ticket(next, is_get);
        slack.wait(limit, &end.waiters, take, take)
    }

    /// Takes an end's next ticket, if its turn has come.
    #[inline(always)]
    fn take_ticket(&self, next: &AtomicUsize, is_get: bool) -> Option<usize> {
        let mut ticket = next.load(Relaxed);
        loop {
            let index = ticket & (self.lap - 1);
            // Pairs with the Release in `exchange`. So if a rival has used the ticket, `next` shows it.
            if self.places[index].turn.load(Acquire) != stamp(ticket, is_get) {
                let tried = std::mem::replace(&mut ticket, next.load(Relaxed));
                if ticket == tried {
                    return None;
                }
                continue;
            }
            let is_last = index + 1 == self.places.len();
            let after = ticket.wrapping_add(if is_last { self.lap - index } else { 1 });
            match next.compare_exchange(ticket, after, Relaxed, Relaxed) {
                Ok(_) => return Some(ticket),
                Err(newer) => ticket = newer,
            }
        }
    }

    /// Swaps the content of a ticket's place, and passes the turn on.
    #[inline(always)]
    fn exchange(&self, ticket: usize, content: Option<T>, next_turn: usize) -> Option<T> {
        let place = &self.places[ticket & (self.lap - 1)];
        // SAFETY: `take_ticket` gave this ticket to this call alone, after it had seen the place's
        // last user pass the turn to it. Nobody else's turn comes before the store below.
        let before = place.value.with_mut(|value| unsafe { value.replace(content) });
        // Pairs with the Acquire in `take_ticket`.
        place.turn.store(next_turn, Release);
        if let Some(ahead) = self.places.get(ticket.wrapping_add(LOOKAHEAD) & (self.lap - 1)) {
            prefetch_for_write(ahead);
        }
        before
    }
}
