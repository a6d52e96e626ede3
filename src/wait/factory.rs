//! Makes values of a strategy, and the Rust that makes them.

use std::time::Duration;

use super::{AnyWait, Pace, PerStrategy, Tuning, WaitStrategy};
use crate::sync::MODEL_CHECKING;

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
            self.type_name.strip_prefix("zipstep_core::wait::").and_then(|rest| rest.rsplit("::").next());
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
