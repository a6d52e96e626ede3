//! What [`Adaptive`](super::Adaptive) decides, as plain values that read no clock. Its documentation states
//! the rule.

/// Times are in nanoseconds.
pub(super) type Nanos = i32;

/// What a sleep costs in CPU time, with its wake-up: about 3 µs on bare metal and up to 20 µs in a virtual
/// machine. `zipstep wake` reports a machine's own as `break_even_ns`.
const SLEEP_COST: Nanos = 10_000;
/// The longest that a waiter stays awake: about the time that a sleeper takes to answer in a virtual machine.
/// With less, two threads that had both gone to sleep could never outlast each other's wake-up.
const LONGEST_AWAKE: Nanos = 50_000;
/// It always stays awake for this long if it may yield: time for one yield to a peer on its own CPU.
const SHORTEST_AWAKE: Nanos = 3_000;
/// The most CPU time that one yield takes, with its context switch. The rest went to other threads.
const YIELD_COST: Nanos = 2_000;
/// What the untimed spin wastes when it fails, and saves when it succeeds: about one system call.
const SPIN_COST: Nanos = 1_000;
/// Linux's shortest time slice. Staying awake for longer means that a yield gave one to a busy thread.
const TIME_SLICE: Nanos = 700_000;
/// The most that yielding can save up or owe: a few time slices.
const YIELD_LIMIT: Nanos = 10_000_000;
/// A step that never pays is retried at a cost of one part in this many of what it could save.
const RETRY_PARTS: Nanos = 16;

/// A token bucket for one step of a wait. The step earns `SAVING` each time that it ends a wait, and is taken
/// while its balance is positive. A new or refilled one has `REFILL`, and none has more than `LIMIT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Budget<const SAVING: Nanos, const REFILL: Nanos, const LIMIT: Nanos>(pub(super) Nanos);

impl<const SAVING: Nanos, const REFILL: Nanos, const LIMIT: Nanos> Budget<SAVING, REFILL, LIMIT> {
    const NEW: Self = Self(REFILL);

    #[inline(always)]
    fn is_active(self) -> bool {
        self.0 > 0
    }

    /// After a wait. An active budget pays `cost`, and if that uses it up, it also owes its next refill. One
    /// that is in debt pays a little off instead, and is refilled when it has paid all.
    #[inline(always)]
    #[must_use]
    fn after(self, cost: Nanos, has_succeeded: bool) -> Self {
        if self.is_active() {
            let balance = self.0 - cost.min(LIMIT) + if has_succeeded { SAVING } else { 0 };
            Self(if balance > 0 { balance.min(LIMIT) } else { balance - REFILL })
        } else {
            let balance = self.0 + SAVING / RETRY_PARTS;
            Self(if balance > 0 { REFILL } else { balance })
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Policy {
    /// It tolerates 16 failures in a row after a good spell, and 2 after a bad one.
    pub(super) spinning: Budget<SPIN_COST, { 2 * SPIN_COST }, { 16 * SPIN_COST }>,
    pub(super) staying_awake: Budget<SLEEP_COST, LONGEST_AWAKE, LONGEST_AWAKE>,
    pub(super) yielding: Budget<SLEEP_COST, LONGEST_AWAKE, YIELD_LIMIT>,
}

/// How to stay awake, once the spin has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct StayAwake {
    /// In real time. It may be 0.
    pub(super) length: Nanos,
    /// Whether to yield between polls, or else to pause.
    pub(super) yields: bool,
}

/// What came of staying awake.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Outcome {
    pub(super) has_succeeded: bool,
    pub(super) elapsed: Nanos,
    /// How often it yielded, or paused for a while.
    pub(super) rounds: Nanos,
    /// Whether other threads wait at the same place, and so could act while this one had no CPU.
    pub(super) has_other_waiters: bool,
}

impl Policy {
    pub(super) const NEW: Self =
        Self { spinning: Budget::NEW, staying_awake: Budget::NEW, yielding: Budget::NEW };

    #[inline(always)]
    pub(super) fn should_spin(self) -> bool {
        self.spinning.is_active()
    }

    /// After the spin, whether it was taken or skipped.
    #[inline(always)]
    #[must_use]
    pub(super) fn after_spinning(self, has_succeeded: bool) -> Self {
        let cost = if has_succeeded { 0 } else { SPIN_COST };
        Self { spinning: self.spinning.after(cost, has_succeeded), ..self }
    }

    /// Whether a time slice that is given away harms nobody: events come quickly, and other waiters take them.
    /// Between slower events a waiter that has yielded would miss its turn, which the sleepers get in order.
    fn is_yielding_harmless(self, has_other_waiters: bool) -> bool {
        has_other_waiters && self.staying_awake.is_active()
    }

    pub(super) fn stay_awake(self, has_other_waiters: bool) -> StayAwake {
        let yields = self.yielding.is_active() || self.is_yielding_harmless(has_other_waiters);
        StayAwake { length: self.staying_awake.0.max(if yields { SHORTEST_AWAKE } else { 0 }), yields }
    }

    #[must_use]
    pub(super) fn after_staying_awake(self, outcome: Outcome) -> Self {
        let Outcome { has_succeeded, elapsed, rounds, has_other_waiters } = outcome;
        let cpu_time = elapsed.min(rounds.saturating_mul(YIELD_COST));
        let time_lost =
            if elapsed > TIME_SLICE && !self.is_yielding_harmless(has_other_waiters) { elapsed } else { 0 };
        Self {
            staying_awake: self.staying_awake.after(cpu_time, has_succeeded),
            yielding: self.yielding.after(time_lost, has_succeeded),
            ..self
        }
    }
}
