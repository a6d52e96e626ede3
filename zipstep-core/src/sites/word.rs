//! The word, from two complementary locks and a register.

use super::complementary::Side::{U, V};
use super::complementary::{Complementary, Guard};
use super::unsent::or_give_back;
use super::{Unsent, opaque_debug, unlimited};
use crate::wait::{Adaptive, Limit, Places, Stopped, WaitStrategy};

/// A buffer that holds at most one value.
///
/// A panic leaves it full or empty, as [for all sites](super). A thread that is preempted during the few
/// instructions of a method blocks all other callers, even those with a deadline.
///
/// ```text
/// put(x)     :: v.get >> c.write(x) >> u.put
/// get        :: u.get >> c.read >x> v.put >> x
/// try_put(x) :: (v.get >> c.write(x) | u.get) >> u.put
/// try_get    :: (u.get >> c.read | v.get) >> v.put
/// ```
///
/// ```
/// # use zipstep_core as zipstep;
/// let word = zipstep::sites::Word::new();
/// word.put(1);
/// assert_eq!(word.try_put(2), Err(2));
/// assert_eq!((word.get(), word.try_get()), (1, None));
/// ```
// The locks give one caller at a time access to the register `c`, so it can be a plain cell. With this
// alignment, a small value is in the same cache line as the locks.
#[repr(align(64))]
pub struct Word<T, W = Adaptive>(Complementary<Option<T>, W>);

opaque_debug!(Word<T, W>);

impl<T> Word<T> {
    /// An empty word.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, W: WaitStrategy + Default> Default for Word<T, W> {
    fn default() -> Self {
        Self::with_wait(W::default)
    }
}

impl<T, W: WaitStrategy> Word<T, W> {
    /// An empty word with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        Self::with_places(Places::new(wait()))
    }

    pub(super) fn with_places(places: Places<W, 3>) -> Self {
        Self(Complementary::with_places(V, None, places))
    }

    /// Waits until the word is empty, and fills it.
    pub fn put(&self, value: T) {
        unlimited(self.put_within(value, &Limit::NONE));
    }

    /// Waits until the word is full, and empties it.
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`put`](Self::put) with a limit.
    #[inline]
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        write(or_give_back!(value, self.0.get(V, limit)), value);
        Ok(())
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.get(U, limit).map(read)
    }

    /// Fills the word if it is empty, and otherwise gives the value back.
    pub fn try_put(&self, value: T) -> Result<(), T> {
        match self.0.get_either() {
            guard if guard.side() == V => write(guard, value),
            _ => return Err(value),
        }
        Ok(())
    }

    /// Empties the word if it is full.
    pub fn try_get(&self) -> Option<T> {
        Some(self.0.get_either()).filter(|guard| guard.side() == U).map(read)
    }
}

/// `c.write(x) >> u.put`
#[inline]
fn write<T, W: WaitStrategy>(mut guard: Guard<'_, Option<T>, W>, value: T) {
    guard.with(|c| *c = Some(value));
    guard.put(U);
}

/// `c.read >x> v.put >> x`
#[inline]
fn read<T, W: WaitStrategy>(mut guard: Guard<'_, Option<T>, W>) -> T {
    let value = guard.with(Option::take).expect("u is full only when the register is");
    guard.put(V);
    value
}
