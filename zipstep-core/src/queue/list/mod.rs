//! The unbounded buffer: a lock-free linked list of blocks.
//!
//! It is the Michael-Scott queue with many slots in each node, and [hazard pointers](hazard) to say when a
//! block may be freed. Every value has a *position*, counted from 0, and blocks hold consecutive positions.
//!
//! A sender writes its value in the first empty slot, and publishes it by a compare-and-swap on the slot's
//! state. Each block is written through one hazard record only, so two senders never write the same cell. A
//! sender that holds another record, because the holder of the block's has stopped, marks the first empty slot
//! as the block's end. The stopped sender's compare-and-swap then fails, and it tries again elsewhere. When a
//! block is full or has been ended, a sender appends a new one that already holds its value.
//!
//! A receiver claims a published value by a compare-and-swap on the head position.

mod block;
mod hazard;

use std::ptr::{NonNull, null, null_mut};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::backoff::{Backoff, RunStart};
use super::cell::Cell;
use super::padded::Padded;
use super::{Buffer, Claim, Token, on_slow_path};
use crate::sync::{AtomicPtr, AtomicU64, MODEL_CHECKING, fence};
use block::{Block, EMPTY, END, FULL, GROUP_SLOTS};
use hazard::{Guard, Hazards};

/// The first block has one group, if that takes no more than this, so that a channel for one reply is cheap.
const FIRST_BLOCK_BYTES: usize = 512;
/// Later blocks follow the number of values held, between these sizes. The smallest is what a quiet channel
/// keeps, twice or three times over. The largest spreads the cost of a block over hundreds of values.
const SMALLEST_BLOCK_BYTES: usize = if MODEL_CHECKING { 0 } else { 512 };
const LARGEST_BLOCK_BYTES: usize = if MODEL_CHECKING { 0 } else { 32 << 10 };

/// What the threads of one side share.
struct End<T> {
    /// The block that this side works in. It may lag behind by one, and any thread then moves it on.
    block: AtomicPtr<Block<T>>,
    hazards: Hazards,
}

struct Head<T> {
    end: End<T>,
    /// The position of the oldest value. Claims release it to the Acquire loads, so that a thread which reads
    /// it also sees that `end.block` has reached the block of the value before.
    position: AtomicU64,
    run_start: RunStart,
    /// A stack of blocks that the head has left, and that were still protected then.
    retired: AtomicPtr<Block<T>>,
    /// One unused block, kept so that steady traffic allocates nothing. Exchanges hand it over with AcqRel.
    spare: AtomicPtr<Block<T>>,
}

pub(crate) struct List<T> {
    tail: Padded<End<T>>,
    head: Padded<Head<T>>,
}

// SAFETY: the list owns its blocks and the values in them.
unsafe impl<T: Send> Send for List<T> {}
// SAFETY: each value is written by one thread and then read by one, so values are sent and never shared.
unsafe impl<T: Send> Sync for List<T> {}

impl<T> End<T> {
    fn new(block: NonNull<Block<T>>) -> Self {
        Self { block: AtomicPtr::new(block.as_ptr()), hazards: Hazards::new() }
    }

    #[inline(always)]
    fn protect(&self) -> Guard<'_, Block<T>> {
        self.hazards.protect::<_, T>(&self.block)
    }

    /// Moves on from a protected block, unless another thread has. Returns whether this one did.
    fn advance(&self, from: NonNull<Block<T>>, to: NonNull<Block<T>>) -> bool {
        // Releases the new block to `protect`. A failure acquires the move that came first.
        self.block.compare_exchange(from.as_ptr(), to.as_ptr(), AcqRel, Acquire).is_ok()
    }
}

impl<T> Guard<'_, Block<T>> {
    #[inline(always)]
    fn block(&self) -> &Block<T> {
        // SAFETY: a block is neither freed nor reused while a guard names it.
        unsafe { self.block.as_ref() }
    }

    fn next_block(&self) -> Option<NonNull<Block<T>>> {
        // Pairs with the Release in `append`.
        NonNull::new(self.block().next.load(Acquire))
    }

    /// The first position of the block that holds no value.
    fn first_unfilled(&self) -> u64 {
        let block = self.block();
        // Pairs with the Release that publishes a value. Slots fill in order, so a binary search finds it.
        let is_full = |position| block.slot(position).is_some_and(|(state, _)| state.load(Acquire) == FULL);
        let (mut low, mut high) = (block.start, block.start + block.slots() as u64);
        while low < high {
            let middle = low.midpoint(high);
            if is_full(middle) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

impl<T> List<T> {
    pub(crate) fn new() -> Self {
        let groups = usize::from(Block::<T>::GROUP_BYTES <= FIRST_BLOCK_BYTES);
        // SAFETY: no old block is given.
        let first = unsafe { Block::new(None, groups, 0, null()) };
        let [retired, spare] = [(); 2].map(|()| AtomicPtr::new(null_mut()));
        let head = Head {
            end: End::new(first),
            position: AtomicU64::new(0),
            run_start: RunStart::default(),
            retired,
            spare,
        };
        Self { tail: Padded::new(End::new(first)), head: Padded::new(head) }
    }

    #[inline(always)]
    fn head_position(&self) -> u64 {
        self.head.position.load(Acquire)
    }

    /// Publishes the value in the tail block. Fails if that is full, has been ended, or is another record's.
    #[inline(always)]
    fn publish(guard: &Guard<'_, Block<T>>, value: &mut Option<T>) -> bool {
        let (block, position) = (guard.block(), guard.record.position.load(Relaxed));
        let Some((state, cell)) = block.slot(position).filter(|_| block.writer == guard.record_id) else {
            return false;
        };
        // Pairs with the Acquire in `find_head`.
        let publish = || state.compare_exchange(EMPTY, FULL, Release, Relaxed).is_ok();
        // SAFETY: only this record's holder writes the block's cells, and it has published none from here on.
        let is_published = unsafe { cell.offer(value, publish) };
        if is_published {
            guard.record.position.store(position + 1, Relaxed);
        }
        is_published
    }

    /// Goes on with a `push` that could not use the tail block.
    #[inline(never)]
    fn push_slowly(&self, value: &mut Option<T>) {
        loop {
            let guard = self.tail.protect();
            if Self::publish(&guard, value) || self.append(&guard, value) {
                return;
            }
        }
    }

    /// Ends the tail block, and appends one that holds the value. Fails if another sender appended first.
    fn append(&self, guard: &Guard<'_, Block<T>>, value: &mut Option<T>) -> bool {
        if let Some(next) = guard.next_block() {
            self.tail.advance(guard.block, next);
            return false;
        }
        let last = guard.block();
        let mut end = guard.first_unfilled();
        // Pairs with the Release that publishes a value, so that this block's values come before the next's.
        while last
            .slot(end)
            .is_some_and(|(state, _)| state.compare_exchange(EMPTY, END, Acquire, Acquire) == Err(FULL))
        {
            end += 1;
        }
        let new = self.new_block(end, end - last.start, guard);
        // SAFETY: the new block is this thread's until it is linked.
        let (state, cell) = unsafe { new.as_ref() }.slot(end).expect("a new block has a slot");
        // Relaxed: linking the block publishes it.
        state.store(FULL, Relaxed);
        // Pairs with the Acquire in `next_block`.
        let link = || last.next.compare_exchange(null_mut(), new.as_ptr(), Release, Relaxed).is_ok();
        // SAFETY: as above, and its cells are empty.
        if !unsafe { cell.offer(value, link) } {
            // SAFETY: the block was not linked, so it is still this thread's.
            unsafe { self.recycle(new) };
            return false;
        }
        guard.record.position.store(end + 1, Relaxed);
        self.tail.advance(guard.block, new);
        true
    }

    /// A block with room for as many values as are held, but not for more than twice what the last one took.
    fn new_block(&self, start: u64, last_took: u64, guard: &Guard<'_, Block<T>>) -> NonNull<Block<T>> {
        let slots = start.saturating_sub(self.head_position()).min(2 * last_took) as usize;
        let [fewest, most] =
            [SMALLEST_BLOCK_BYTES, LARGEST_BLOCK_BYTES].map(|bytes| (bytes / Block::<T>::GROUP_BYTES).max(1));
        let mut groups = slots.div_ceil(GROUP_SLOTS).next_power_of_two().clamp(fewest, most);
        let mut spare = NonNull::new(self.head.spare.swap(null_mut(), AcqRel));
        // SAFETY: the exchange gave the spare block to this thread, and it holds no value.
        unsafe {
            // Taking one of up to twice the size saves allocations where the backlog wavers.
            match spare.map(|spare| (spare, spare.as_ref().groups)) {
                Some((_, its_groups)) if (groups..=2 * groups).contains(&its_groups) => groups = its_groups,
                Some((unsuitable, _)) => {
                    Block::free(unsuitable);
                    spare = None;
                }
                None => {}
            }
            Block::new(spare, groups, start, guard.record_id)
        }
    }

    /// Keeps a block as the spare, and frees the one that was.
    ///
    /// # Safety
    ///
    /// The block must hold no value, and no other thread may use it.
    unsafe fn recycle(&self, block: NonNull<Block<T>>) {
        #[cfg(zipstep_loom)]
        // SAFETY: as the caller promises.
        unsafe {
            Block::assert_exclusive(block);
        }
        if let Some(old) = NonNull::new(self.head.spare.swap(block.as_ptr(), AcqRel)) {
            // SAFETY: the exchange gave it to this thread.
            unsafe { Block::free(old) };
        }
    }

    /// Finds the oldest value, if there is one: its position, its cell, and the guard of the cell's block.
    #[inline(always)]
    fn find_head(&self) -> Option<(u64, ListClaim<'_, T>)> {
        loop {
            // Read first, so that it is not beyond the end of the block that is protected next.
            let position = self.head_position();
            let guard = self.head.end.protect();
            // Pairs with the Release that publishes a value.
            match guard.block().slot(position).map(|(state, cell)| (state.load(Acquire), NonNull::from(cell)))
            {
                Some((FULL, cell)) => return Some((position, ListClaim { guard, cell })),
                Some((EMPTY, _)) => return None,
                // The head has moved on since its position was read.
                None if position < guard.block().start => {}
                _ => self.leave_block(guard.next_block()?, guard),
            }
        }
    }

    /// Moves the head on from a block whose values have all been claimed.
    #[cold]
    #[inline(never)]
    fn leave_block(&self, next: NonNull<Block<T>>, guard: Guard<'_, Block<T>>) {
        let block = guard.block;
        // The tail goes first, so that neither end leads to the block afterwards.
        self.tail.advance(block, next);
        if self.head.end.advance(block, next) {
            drop(guard);
            self.retire(block);
        }
    }

    /// Recycles a block that both ends have left, and those retired earlier, unless they are still protected.
    fn retire(&self, block: NonNull<Block<T>>) {
        // Pairs with the Release below.
        let mut earlier = self.head.retired.swap(null_mut(), Acquire);
        // Pairs with the fence in `Hazards::protect`.
        fence(SeqCst);
        let mut next = Some(block);
        while let Some(block) = next {
            // SAFETY: a retired block is freed only by the thread that has taken it off the stack: this one.
            let link = |block: NonNull<Block<T>>| unsafe { &(*block.as_ptr()).next_retired };
            next = NonNull::new(earlier);
            // Relaxed, here and below: the exchanges on `retired` order the links.
            earlier = next.map_or(null_mut(), |next| link(next).load(Relaxed));
            if self.tail.hazards.protects(block) || self.head.end.hazards.protects(block) {
                let push = |top| {
                    link(block).store(top, Relaxed);
                    Some(block.as_ptr())
                };
                let _ = self.head.retired.fetch_update(Release, Relaxed, push);
            } else {
                // SAFETY: no end leads to it and no thread has it protected, so all its values have been read.
                unsafe { self.recycle(block) };
            }
        }
    }

    /// The position of the next value to be sent.
    fn find_tail(&self) -> u64 {
        loop {
            let guard = self.tail.protect();
            let end = guard.first_unfilled();
            match guard.next_block() {
                Some(next) => _ = self.tail.advance(guard.block, next),
                None => return end,
            }
        }
    }
}

impl<T> Buffer for List<T> {
    type Value = T;
    type Claim<'a>
        = ListClaim<'a, T>
    where
        T: 'a;

    const IS_BOUNDED: bool = false;

    #[inline(always)]
    fn push(&self, value: &mut Option<T>) -> bool {
        if !Self::publish(&self.tail.protect(), value) {
            on_slow_path(value, |value| self.push_slowly(value));
        }
        true
    }

    #[inline(always)]
    fn claim(&self) -> Option<ListClaim<'_, T>> {
        let mut backoff = Backoff::new();
        loop {
            let (position, claim) = self.find_head()?;
            if self.head.position.compare_exchange(position, position + 1, AcqRel, Relaxed).is_ok() {
                claim.guard.record.position.store(position + 1, Relaxed);
                return Some(claim);
            }
            drop(claim);
            backoff.spin();
        }
    }

    #[inline(always)]
    unsafe fn restore_claim(&self, token: Token) -> ListClaim<'_, T> {
        // SAFETY: the token's place is the hazard record that the claim held.
        let guard: Guard<'_, Block<T>> = unsafe { Guard::restore(token.place.cast().as_ref()) };
        let position = guard.record.position.load(Relaxed) - 1;
        let (_, cell) = guard.block().slot(position).expect("the claim was in this block");
        ListClaim { cell: cell.into(), guard }
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        loop {
            let Some((position, _)) = self.find_head() else { return true };
            // Otherwise the value may have been sent and claimed since its position was read.
            if self.head_position() == position {
                return false;
            }
        }
    }

    fn has_room(&self) -> bool {
        true
    }

    fn reserve(&self, _: impl Fn()) -> bool {
        true
    }

    fn push_reserved(&self, value: &mut Option<T>) {
        self.push(value);
    }

    fn cancel_reservation(&self) {}

    fn pushes(&self) -> u64 {
        self.find_tail()
    }

    fn claims(&self) -> u64 {
        self.head_position()
    }

    fn len(&self) -> usize {
        loop {
            let head = self.head_position();
            let tail = self.find_tail();
            // If the head stood still while the tail was found, both held at one moment.
            if self.head_position() == head {
                return (tail - head) as usize;
            }
        }
    }

    fn capacity(&self) -> Option<usize> {
        None
    }

    /// Senders never wait.
    fn end_run_of_pushes(&self) -> u64 {
        0
    }

    fn end_run_of_claims(&self) -> u64 {
        self.head.run_start.restart(self.head_position())
    }
}

/// A value's cell, and the guard that keeps its block alive.
pub(crate) struct ListClaim<'a, T> {
    guard: Guard<'a, Block<T>>,
    cell: NonNull<Cell<T>>,
}

impl<T> Claim<T> for ListClaim<'_, T> {
    #[inline(always)]
    fn read(self) -> T {
        // SAFETY: the guard keeps the cell alive, and `claim` gave its value to this thread alone.
        unsafe { self.cell.as_ref().read() }
    }

    #[inline(always)]
    fn into_token(self) -> Token {
        Token::of_place(std::mem::ManuallyDrop::new(self).guard.record)
    }
}

impl<T> Drop for List<T> {
    fn drop(&mut self) {
        let free_all = |first: &AtomicPtr<Block<T>>, link: fn(&Block<T>) -> *mut Block<T>| {
            let mut next = first.load(Relaxed);
            while let Some(block) = NonNull::new(next) {
                // SAFETY: `&mut self` means that no thread uses a block, and each is in one of three chains.
                unsafe {
                    next = link(block.as_ref());
                    Block::free(block);
                }
            }
        };
        // Relaxed: all other threads are done with the list.
        free_all(&self.head.end.block, |block| block.next.load(Relaxed));
        free_all(&self.head.retired, |block| block.next_retired.load(Relaxed));
        free_all(&self.head.spare, |_| null_mut());
    }
}
