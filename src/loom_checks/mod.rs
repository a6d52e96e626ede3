//! Explores the interleavings and memory orders of the real code with loom. `scripts/loom` runs these.
//!
//! Loom reports a lost wake-up as a deadlock. Each group includes a variant that must fail, which shows
//! that its checks can: a wrong design, or the real code with one file's fences or orderings taken out.

mod cancel;
mod channel;
mod list;
mod locks;
mod ring;
mod select;
mod sites;
mod spsc;
mod support;
mod wait;
mod zip;

use crate::wait::{AnyWait, Factory, Tuning, builtins};
use support::explore;

/// A maker of each built-in strategy.
fn strategies() -> impl Iterator<Item = (&'static str, impl Fn() -> AnyWait + Copy)> {
    builtins::<Factory>().into_iter().map(|factory| (factory.name, move || (factory.make)(Tuning::default())))
}
