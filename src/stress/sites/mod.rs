//! The drills of the sites, the channels, the locks and the wait strategies.

pub(super) mod bare;
mod caller;
mod calls;
pub(super) mod compositions;
pub(super) mod disconnection;
mod ends;
pub(super) mod exclusion;
pub(super) mod first_of;
pub(super) mod habit;
pub(super) mod histories;
mod model;
pub(super) mod stopping;
mod subject;
pub(super) mod wake_race;
