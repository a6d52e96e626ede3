//! How a value travels between a caller and a queue.
//!
//! It stays in one place on the caller's stack, a *parcel*, which the queue empties or fills. Passed down by
//! value, a large one would be copied at each step of an unoptimised build, and overflow the stack.

use crate::wait::Stopped;

/// A value of up to this many bytes may live in registers.
const SMALL_BYTES: usize = 256;

/// Why a call gave up. One that may not wait has timed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    Stopped(Stopped),
    Closed,
}

impl Failure {
    /// The reason, for a queue that is never closed.
    pub(crate) fn stopped(self) -> Stopped {
        match self {
            Self::Stopped(stopped) => stopped,
            Self::Closed => unreachable!("a site is never closed"),
        }
    }
}

/// Offers a value to `send`, which empties the parcel if it succeeds.
#[inline(always)]
pub(crate) fn sending<T>(
    value: T,
    send: impl FnOnce(&mut Option<T>) -> Result<(), Failure>,
) -> Result<(), (T, Failure)> {
    let mut parcel = Some(value);
    send(&mut parcel).map_err(|failure| give_back(&mut parcel, failure))
}

#[inline]
fn give_back<T>(parcel: &mut Option<T>, failure: Failure) -> (T, Failure) {
    (parcel.take().expect("a send that fails leaves its value"), failure)
}

/// Takes a value from `receive`, which fills the parcel if it succeeds.
#[inline(always)]
pub(crate) fn receiving<T>(
    receive: impl FnOnce(&mut Option<T>) -> Result<(), Failure>,
) -> Result<T, Failure> {
    let mut parcel = None;
    receive(&mut parcel)?;
    parcel.ok_or(Failure::Closed)
}

/// Lends a parcel to a call that is not inlined. A small value moves to another for that, since a parcel
/// whose address is taken would have to be in memory on the quick path too.
#[inline(always)]
pub(crate) fn aside<T, R>(parcel: &mut Option<T>, slow: impl FnOnce(&mut Option<T>) -> R) -> R {
    std::hint::cold_path();
    if size_of::<T>() > SMALL_BYTES { slow(parcel) } else { in_another(parcel, slow) }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn in_another<T, R>(parcel: &mut Option<T>, slow: impl FnOnce(&mut Option<T>) -> R) -> R {
    let mut another = parcel.take();
    let result = slow(&mut another);
    *parcel = another;
    result
}
