//! Strategies chosen at run time, for the passes that watch a program rather than time it.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::{Pace, PerStrategy, Tuning, WaitStrategy};
use crate::sync::MODEL_CHECKING;

trait DynWait: Send + Sync {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool;
    fn notify_dyn(&self);
    fn publish(&self, count: &AtomicU32, value: u32);
    fn wait_for(&self, count: &AtomicU32, value: u32) -> bool;
}

// Padded, so that two threads' strategies never share a line.
impl<W: WaitStrategy> DynWait for CachePadded<W> {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.wait(ready, deadline)
    }

    fn notify_dyn(&self) {
        self.notify();
    }

    fn publish(&self, count: &AtomicU32, value: u32) {
        // Pairs with the Acquire in `wait_for`.
        count.store(value, Release);
        self.notify();
    }

    fn wait_for(&self, count: &AtomicU32, value: u32) -> bool {
        // Pairs with the Release in `publish`.
        self.wait(|| count.load(Acquire) >= value, None)
    }
}

/// Any strategy, at the price of an indirect call a poll.
pub(crate) struct AnyWait(Box<dyn DynWait>);

impl AnyWait {
    pub(crate) fn new(strategy: impl WaitStrategy) -> Self {
        Self(Box::new(CachePadded::new(strategy)))
    }

    /// Stores `value` and notifies, compiled as a user's code is: with no call between the two.
    pub(crate) fn publish(&self, count: &AtomicU32, value: u32) {
        self.0.publish(count, value);
    }

    /// Waits until `count` has reached `value`, likewise.
    pub(crate) fn wait_for(&self, count: &AtomicU32, value: u32) -> bool {
        self.0.wait_for(count, value)
    }
}

impl WaitStrategy for AnyWait {
    const NAME: &'static str = "any";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait_dyn(&mut ready, deadline)
    }

    fn notify(&self) {
        self.0.notify_dyn();
    }
}

/// Makes values of one strategy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factory {
    pub(crate) name: &'static str,
    pub(crate) takes_pace: bool,
    pub(crate) takes_spin: bool,
    pub(crate) has_unpinned_form: bool,
    /// The type's full path, where it is defined.
    type_name: &'static str,
    pub(crate) make: fn(Tuning) -> AnyWait,
}

impl Factory {
    pub(crate) fn makes<W>(&self) -> bool {
        self.type_name == std::any::type_name::<W>()
    }

    /// The Rust expression that makes the strategy's `unpinned` form, or else it with `spin` if it takes one.
    /// It needs no `use`.
    pub(crate) fn expression(&self, spin: Option<Duration>, unpinned: bool) -> String {
        let builtin =
            self.type_name.strip_prefix("zipstep::wait::").and_then(|rest| rest.rsplit("::").next());
        let through_trait =
            |call: &str| format!("<{} as zipstep::wait::WaitStrategy>::{call}.unwrap()", self.type_name);
        let is_unpinned = unpinned && self.has_unpinned_form;
        let spin = spin.filter(|_| self.takes_spin);
        let spin = spin.map(|spin| format!("std::time::Duration::from_nanos({})", spin.as_nanos()));
        match (builtin, spin) {
            (Some(name), _) if is_unpinned => format!("zipstep::wait::{name}::unpinned()"),
            (Some(name), Some(spin)) => format!("zipstep::wait::{name}::new({spin})"),
            (Some(name), None) => format!("zipstep::wait::{name}::default()"),
            (None, _) if is_unpinned => through_trait("for_unpinned_threads()"),
            (None, Some(spin)) => through_trait(&format!("with_spin({spin})")),
            (None, None) => format!("<{}>::default()", self.type_name),
        }
    }
}

impl PerStrategy for Factory {
    fn of<W: WaitStrategy + Default>() -> Self {
        Self {
            name: W::NAME,
            // Under loom, no strategy can be made outside a model.
            takes_pace: !MODEL_CHECKING && W::with_pace(Pace::NONE).is_some(),
            takes_spin: !MODEL_CHECKING && W::with_spin(Duration::ZERO).is_some(),
            has_unpinned_form: !MODEL_CHECKING && W::for_unpinned_threads().is_some(),
            type_name: std::any::type_name::<W>(),
            make: |tuning| AnyWait::new(tuning.build::<W>()),
        }
    }
}
