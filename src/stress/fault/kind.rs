//! The names of the faults.

use crate::machine::os;
use crate::named::named_enum;
use crate::stress::workload::Workload;

named_enum! {
    /// A bug that the stress test can plant, to show that it would catch it.
    pub enum Fault as "fault" {
        /// The zip has no guards.
        NoGuard = "no-guard",
        /// Its guards have `<=` for `<`.
        LooseGuard = "loose-guard",
        /// It publishes its counter before it writes the cell.
        EarlyPublish = "early-publish",
        /// Its guards lack the parity test, so it deadlocks.
        NoParity = "no-parity",
        /// The wait strategy misses a notification that comes just before it sleeps.
        LostWakeup = "lost-wakeup",
        /// The word has a single lock.
        SingleLockWord = "single-lock-word",
        /// The channel is last in, first out.
        LifoChannel = "lifo-channel",
        /// The semaphore's `V` leaves its losing `get` pending.
        PendingGet = "pending-get",
        /// The rendezvous has no lock for each side.
        NoSideLocks = "no-side-locks",
        /// A `batch` auction swallows the first bid after a window's edge.
        SwallowedBid = "swallowed-bid",
        /// An auction accepts a bid that is only a little late.
        LateBid = "late-bid",
        /// A bid that is too low restarts a `quiet` auction's timer.
        LowBidRestart = "low-bid-restart",
        /// One CPU now and then corrupts a cell that it writes.
        FlakyCpu = "flaky-cpu",
        /// On one CPU the clock now and then reads a millisecond behind.
        LaggingClock = "lagging-clock",
        /// One CPU now and then flips a bit of a block that it copies.
        FlippedBit = "flipped-bit",
    }
}

impl Fault {
    /// A faulty strategy is in every workload that waits.
    pub(crate) fn lies_in(self, workload: Workload) -> bool {
        workload == self.workload()
            || (self == Self::LostWakeup && matches!(workload, Workload::Auction | Workload::Sites))
    }

    /// Whether it is one CPU's, which must then be named.
    pub(crate) fn is_in_a_cpu(self) -> bool {
        matches!(self, Self::FlakyCpu | Self::LaggingClock | Self::FlippedBit)
    }

    /// The workload that runs the faulty code.
    pub const fn workload(self) -> Workload {
        match self {
            Self::NoGuard
            | Self::LooseGuard
            | Self::EarlyPublish
            | Self::NoParity
            | Self::LostWakeup
            | Self::FlakyCpu => Workload::Zip,
            Self::SingleLockWord | Self::LifoChannel | Self::PendingGet | Self::NoSideLocks => {
                Workload::Sites
            }
            Self::SwallowedBid | Self::LateBid | Self::LowBidRestart => Workload::Auction,
            Self::LaggingClock => Workload::Clock,
            Self::FlippedBit => Workload::Payload,
        }
    }
}

/// What a run has planted.
#[derive(Clone, Copy)]
pub(crate) struct Planted {
    pub(crate) fault: Option<Fault>,
    pub(crate) flaky_cpu: Option<usize>,
}

impl Planted {
    /// The CPU that has `fault`, if that is the one planted.
    pub(crate) fn cpu_of(self, fault: Fault) -> Option<usize> {
        self.flaky_cpu.filter(|_| self.fault == Some(fault))
    }

    /// Whether `fault` strikes the calling thread now, as it does once in `rarity` times on its CPU.
    pub(crate) fn strikes(self, fault: Fault, rarity: u32, random: &mut fastrand::Rng) -> bool {
        self.cpu_of(fault).is_some_and(|cpu| random.u32(..rarity) == 0 && os::current_cpu() == Some(cpu))
    }
}
