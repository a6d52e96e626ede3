//! Runs a case's threads, disturbs them and watches them. It knows no workload.

mod case;
mod crew;
mod finding;
mod flag;
pub(super) mod member;
pub(super) mod mishap;
mod perturbation;
mod plan;
mod venue;
mod waits;
mod watchdog;

pub(super) use case::{Case, Counts};
pub(super) use crew::Crew;
pub(super) use finding::{Checked, Finding, check};
pub(super) use flag::Flag;
pub(super) use plan::{any_scale, dawdle};
pub(super) use venue::Venue;
pub(super) use waits::{Waits, checked_wait};
pub(super) use watchdog::Sight;
