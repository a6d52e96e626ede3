//! Explores the interleavings and memory orders of the real code with loom. `scripts/loom` runs these.
//!
//! Loom reports a lost wake-up as a deadlock. Each group includes a wrong design that must fail,
//! which shows that its checks can.

mod channel;
mod locks;
mod sites;
mod wait;
mod zip;

use crate::wait::{AnyWait, Factory, Tuning, builtins};

/// Runs `scenario` in every schedule with up to `preemptions` forced thread switches.
fn explore(preemptions: usize, scenario: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(preemptions);
    model.max_branches = 10_000;
    model.check(scenario);
}

/// A maker of each built-in strategy.
fn strategies() -> impl Iterator<Item = (&'static str, impl Fn() -> AnyWait + Copy)> {
    builtins::<Factory>().into_iter().map(|factory| (factory.name, move || (factory.make)(Tuning::default())))
}
