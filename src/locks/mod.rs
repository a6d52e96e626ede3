//! Mutual-exclusion locks to measure and compare, a file for each. Ours are short enough to be references.
//!
//! They are not for other use: a panic inside one of ours leaves it locked.

mod borrowed;
mod exclusion;
mod mcs;
mod tas;
mod ticket;
mod ttas;

pub(crate) use borrowed::Custom;
pub(crate) use exclusion::Exclusion;

use crate::wait::WaitStrategy;

/// A lock whose type is no longer known. It takes the thread's number and the critical section.
pub(crate) type AnyLock = Box<dyn Fn(usize, &mut dyn FnMut()) + Send + Sync>;

pub(crate) fn erased<W>(lock: impl Exclusion<W>) -> AnyLock {
    Box::new(move |thread, section| lock.with(thread, section))
}

/// Something that exists once for each lock, such as a loop compiled for it.
pub(crate) trait PerLock<W> {
    fn of<L: Exclusion<W>>() -> Self;
}

/// Every lock. The sweep, the stress test and loom take theirs from this list.
pub(crate) fn all<W: WaitStrategy, T: PerLock<W>>() -> Vec<T> {
    vec![
        T::of::<tas::TestAndSet<W>>(),
        T::of::<ttas::TestAndTestAndSet<W>>(),
        T::of::<ticket::Ticket<W>>(),
        T::of::<mcs::Mcs<W>>(),
        T::of::<borrowed::Std>(),
        #[cfg(not(zipstep_loom))]
        T::of::<borrowed::ParkingLot>(),
        T::of::<crate::sites::Lock<W>>(),
    ]
}
