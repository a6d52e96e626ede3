//! Values in order, between a tail that writes them and a head that reads them. Nothing here waits.
//!
//! This is Lamport's ring. Each end counts its values, and publishes the count after it has written or
//! read a slot. The head may read up to the tail's count, and the tail may write up to the head's count
//! plus the capacity. An end notes how far it may go, and reads the other's count again only when it gets
//! there, so in a stream that line seldom moves. Without a bound, the tail goes on to a new block where a
//! ring would go round. Callers who share an end take turns at its [`Gate`]. So no slot is ever claimed but
//! unwritten, and a value is there for every caller as soon as its push has returned.

use std::hint::cold_path;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::blocks::{Block, Chain, allocate};
use super::cursor::Cursor;
use super::gate::Gate;
use super::slack::Slack;
use crate::sync::{AtomicBool, AtomicUsize, UnsafeCell};
use crate::sys::hint::{prefetch_address, prefetch_address_for_write};

/// Whether a caller shares its end with others.
pub(crate) trait Access {
    const IS_SHARED: bool;
}

/// A caller that takes its turn at the gate.
pub(crate) struct Shared;

impl Access for Shared {
    const IS_SHARED: bool = true;
}

/// The only caller at its end, who needs no gate.
pub(crate) struct Sole(());

impl Sole {
    /// # Safety
    ///
    /// It must be used at one end of one buffer, where no call is made without it.
    pub(crate) unsafe fn new() -> Self {
        Self(())
    }
}

impl Access for Sole {
    const IS_SHARED: bool = false;
}

/// Why a value could not be pushed or popped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// The buffer is full, or empty.
    NotNow,
    Closed,
}

/// How an end that has caught up learns the other's count.
#[derive(Clone, Copy)]
pub(super) enum Look {
    AtOnce,
    /// After letting the other get ahead, where that pays.
    Patiently,
    /// The caller has just seen this count. Another look would take the other's line a second time.
    Seen(usize),
}

struct End<T> {
    /// Only this end's callers touch this line.
    own: CachePadded<(Gate, UnsafeCell<Cursor<T>>)>,
    /// The cursor's count. Each store is Release, and pairs with the other end's Acquire in `count`.
    published: CachePadded<AtomicUsize>,
}

impl<T> End<T> {
    fn new(ring: Option<&Block<T>>) -> Self {
        let own = (Gate::default(), UnsafeCell::new(Cursor::new(ring)));
        Self { own: own.into(), published: AtomicUsize::new(0).into() }
    }

    #[inline(always)]
    fn count(&self) -> usize {
        // Pairs with the Release in `advance`.
        self.published.load(Acquire)
    }

    /// How many slots this end's count makes `available` to the other end.
    #[inline(always)]
    fn look_at(&self, look: Look, slack: &mut Slack, available: impl Fn(usize) -> usize) -> usize {
        match look {
            // A rival at the caller's end may have passed that count since, and a narrow one may have wrapped.
            Look::Seen(count) if usize::BITS >= 64 && available(count).cast_signed() > 0 => {
                slack.look(false, || available(count))
            }
            _ => slack.look(matches!(look, Look::Patiently), || available(self.count())),
        }
    }

    #[inline(always)]
    fn advance(&self, cursor: &mut Cursor<T>, count: usize) {
        cursor.count = count.wrapping_add(1);
        // Pairs with the Acquire in `count`: the other end may then use the slot.
        self.published.store(cursor.count, Release);
    }

    #[inline(always)]
    fn with_cursor<A: Access, R>(&self, _: &mut A, work: impl FnOnce(&mut Cursor<T>) -> R) -> R {
        let (gate, cursor) = &*self.own;
        let _passage = A::IS_SHARED.then(|| gate.enter());
        // SAFETY: the gate, or the borrow of the end's `Sole`, makes this the only reference.
        cursor.with_mut(|cursor| work(unsafe { &mut *cursor }))
    }
}

/// Its owner discards what is left in it. Otherwise those values are leaked.
pub(crate) struct Buffer<T> {
    tail: End<T>,
    head: End<T>,
    capacity: Option<usize>,
    is_closed: AtomicBool,
    /// The memory of a buffer with a bound, and of one without.
    _ring: Option<Block<T>>,
    chain: CachePadded<Chain<T>>,
    values: PhantomData<T>,
}

// SAFETY: the cursors point only into the buffer's own blocks, which go with it.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: a slot is reached by one caller at a time, as the counts say, so values are sent and never shared.
unsafe impl<T: Send> Sync for Buffer<T> {}

impl<T> Buffer<T> {
    /// `None` if there is no memory for the capacity, which is at least 1.
    pub(crate) fn bounded(capacity: usize) -> Option<Self> {
        isize::try_from(capacity).ok()?;
        Some(Self::new(Some(allocate(capacity)?)))
    }

    pub(crate) fn unbounded() -> Self {
        Self::new(None)
    }

    fn new(ring: Option<Block<T>>) -> Self {
        Self {
            tail: End::new(ring.as_ref()),
            head: End::new(ring.as_ref()),
            capacity: ring.as_ref().map(Vec::len),
            is_closed: AtomicBool::new(false),
            _ring: ring,
            chain: Chain::new().into(),
            values: PhantomData,
        }
    }

    /// Takes the parcel's value, if it can.
    #[inline(always)]
    pub(super) fn push(
        &self,
        access: &mut impl Access,
        parcel: &mut Option<T>,
        look: Look,
    ) -> Result<(), Refusal> {
        self.tail.with_cursor(access, |cursor| {
            // Relaxed: the gate orders this for `close_to_senders`, and for others it may come a little late.
            if self.is_closed.load(Relaxed) {
                cold_path();
                return Err(Refusal::Closed);
            }
            if cursor.count == cursor.stride_end {
                cold_path();
                if !self.find_room(cursor, look) {
                    return Err(Refusal::NotNow);
                }
            }
            let Some(value) = parcel.take() else { return Ok(()) };
            let slot = cursor.slot();
            let count = cursor.count;
            // SAFETY: the count is short of `stride_end`, so the slot is in a live block, and the head has
            // published that it has read what was there. It reads it again only after `advance`.
            unsafe { (*slot).with_mut(|slot| slot.cast::<T>().write(value)) };
            self.tail.advance(cursor, count);
            Ok(())
        })
    }

    #[inline(never)]
    fn find_room(&self, tail: &mut Cursor<T>, look: Look) -> bool {
        let count = tail.count;
        if count == tail.known_end {
            let room = match self.capacity {
                Some(capacity) => {
                    let room = |popped: usize| popped.wrapping_add(capacity).wrapping_sub(count);
                    self.head.look_at(look, &mut tail.slack, room)
                }
                None => usize::MAX,
            };
            if room == 0 {
                return false;
            }
            tail.known_end = count.wrapping_add(room);
        }
        if count == tail.block_end {
            match self.capacity {
                Some(_) => tail.go_round(),
                // SAFETY: the caller has the tail's cursor.
                None => tail.enter(unsafe { self.chain.grow(count.wrapping_sub(self.popped())) }),
            }
        }
        tail.stride(prefetch_address_for_write);
        true
    }

    /// Fills the parcel, which is empty. A closed buffer still gives the values that it has.
    #[inline(always)]
    pub(super) fn pop(
        &self,
        access: &mut impl Access,
        parcel: &mut Option<T>,
        look: Look,
    ) -> Result<(), Refusal> {
        self.head.with_cursor(access, |cursor| {
            if cursor.count == cursor.stride_end {
                cold_path();
                self.find_values(cursor, look)?;
            }
            // SAFETY: the count is short of `stride_end`, so the slot is in a live block, and the tail has
            // published that it has written it. It writes it again only after `advance`.
            unsafe { (*cursor.slot()).with_mut(|slot| *parcel = Some(slot.cast::<T>().read())) };
            self.head.advance(cursor, cursor.count);
            Ok(())
        })
    }

    #[inline(never)]
    fn find_values(&self, head: &mut Cursor<T>, look: Look) -> Result<(), Refusal> {
        let count = head.count;
        if count == head.known_end {
            // Read first, so that the count below has every value that was pushed before the close.
            let is_closed = self.is_closed();
            let backlog = self.tail.look_at(look, &mut head.slack, |pushed| pushed.wrapping_sub(count));
            if backlog == 0 {
                return Err(if is_closed { Refusal::Closed } else { Refusal::NotNow });
            }
            head.known_end = count.wrapping_add(backlog);
        }
        if count == head.block_end {
            match self.capacity {
                Some(_) => head.go_round(),
                // SAFETY: the caller has the head's cursor, and knows of a value beyond its block.
                None => head.enter(unsafe { self.chain.advance(head.has_block()) }),
            }
        }
        head.stride(prefetch_address);
        Ok(())
    }

    pub(crate) fn capacity(&self) -> Option<usize> {
        self.capacity
    }

    /// How many values have been pushed.
    #[inline(always)]
    pub(super) fn pushed(&self) -> usize {
        self.tail.count()
    }

    /// How many values have been popped.
    #[inline(always)]
    pub(super) fn popped(&self) -> usize {
        self.head.count()
    }

    /// The length at one moment during the call.
    pub(crate) fn len(&self) -> usize {
        let mut pushed = self.pushed();
        loop {
            let popped = self.popped();
            let pushed_since = self.pushed();
            if pushed_since == pushed {
                return pushed.wrapping_sub(popped);
            }
            pushed = pushed_since;
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        // In this order, equal counts were equal at the second load.
        let popped = self.popped();
        self.pushed() == popped
    }

    #[inline(always)]
    pub(crate) fn is_full(&self) -> bool {
        // In this order, counts a capacity apart were so at the second load.
        let pushed = self.pushed();
        self.capacity == Some(pushed.wrapping_sub(self.popped()))
    }

    #[inline(always)]
    pub(super) fn is_closed(&self) -> bool {
        // Pairs with the Release in `close`.
        self.is_closed.load(Acquire)
    }

    /// Refuses all later pushes.
    pub(super) fn close(&self) {
        // Pairs with the Acquire in `is_closed`.
        self.is_closed.store(true, Release);
    }

    /// Closes, once the push that is under way has ended. The tail is [`Shared`].
    pub(crate) fn close_to_senders(&self) {
        self.tail.with_cursor(&mut Shared, |_| self.close());
    }

    /// Drops the values where they lie. If one's `Drop` panics, the later ones stay.
    ///
    /// # Safety
    ///
    /// No push may succeed any more, and no other call may be made at the head meanwhile.
    pub(crate) unsafe fn discard(&self) {
        let pass_next = |cursor: &mut Cursor<T>| {
            if cursor.count == cursor.stride_end {
                self.find_values(cursor, Look::AtOnce).ok()?;
            }
            let slot = cursor.slot();
            self.head.advance(cursor, cursor.count);
            Some(slot)
        };
        while let Some(slot) = self.head.with_cursor(&mut Shared, pass_next) {
            // SAFETY: the slot holds a value that the head has just passed. Nothing writes it again, and its
            // block goes only with the head's next call.
            unsafe { (*slot).with_mut(|slot| slot.cast::<T>().drop_in_place()) };
        }
    }
}
