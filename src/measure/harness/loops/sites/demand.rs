//! The sites that are priced, and what one sample asks of one.

use crate::named::named_enum;
#[cfg(doc)]
use crate::sites::{BoundedChannel, Channel, Lock, Register, Rendezvous, Semaphore, SemaphoreLock, Word};
use crate::wait::Cancel;

named_enum! {
    /// A site that has an equivalent to be priced against.
    pub enum Site as "site" {
        /// [`Register`], written by one thread and read by another.
        Register = "register",
        /// [`Lock`], around a critical section.
        Lock = "lock",
        /// [`Semaphore`], around a critical section.
        Semaphore = "semaphore",
        /// [`SemaphoreLock`], around a critical section.
        SemaphoreLock = "semaphore-lock",
        /// [`Word`].
        Word = "word",
        /// [`BoundedChannel`] of 64 values.
        BoundedChannel = "bounded-channel",
        /// [`Channel`].
        UnboundedChannel = "unbounded-channel",
        /// [`Rendezvous`], with a value.
        Rendezvous = "rendezvous",
    }
}

impl Site {
    pub(crate) fn waits(self) -> bool {
        self != Self::Register
    }

    /// How many requests are sent before their answers are read: a few where the site holds them, and
    /// otherwise one. `None` if it passes no values.
    pub(crate) fn requests(self) -> Option<usize> {
        match self {
            Self::Register | Self::Lock | Self::Semaphore | Self::SemaphoreLock => None,
            Self::Word | Self::Rendezvous => Some(1),
            Self::BoundedChannel | Self::UnboundedChannel => Some(3),
        }
    }

    pub(crate) fn peer(self) -> &'static str {
        match self {
            Self::Register | Self::Lock | Self::Semaphore | Self::SemaphoreLock => "std::sync::Mutex",
            Self::Word => "crossbeam bounded(1)",
            Self::BoundedChannel => "crossbeam bounded(64)",
            Self::UnboundedChannel => "crossbeam unbounded",
            Self::Rendezvous => "crossbeam bounded(0)",
        }
    }
}

/// What one sample asks of a site.
pub(crate) struct Demand {
    pub(crate) site: Site,
    /// The producers, and as many consumers.
    pub(crate) pairs: usize,
    /// In place of a stream, one client sends so many requests in each operation, and reads their answers.
    pub(crate) requests: Option<usize>,
    /// For each producer.
    pub(crate) operations: usize,
    pub(crate) stop: Cancel,
}
