//! What the experiments share. It imports none of them.
//!
//! - Running: a [`team`] of pinned threads plays a [`job`], such as the [`floor`] or one of the
//!   [`loops`] of a [`strategy`]. A [`sampler`] takes single samples, and a sweep hands out a [`load`].
//! - Choosing: the CPUs of a [`scenario`], the [`sizing`] of a sample, the [`calibration`] of a
//!   setting, and the [`break_even`] spin.
//! - Summing up: [`stats`] of samples, and a [`meter`] of each wait's [`latency`].
//! - Doubting: a [`survey`] of the surroundings and the [`quota`], and a [`warning`] for whatever disturbed the run.

pub(crate) mod break_even;
pub(crate) mod calibration;
pub(crate) mod floor;
pub(crate) mod job;
pub(crate) mod latency;
pub(crate) mod load;
pub(crate) mod loops;
pub(crate) mod meter;
mod quota;
pub(crate) mod sampler;
pub(crate) mod scenario;
pub(crate) mod sizing;
pub(crate) mod stats;
pub(crate) mod strategy;
pub(crate) mod survey;
pub(crate) mod team;
pub(crate) mod warning;
