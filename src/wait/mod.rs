//! Ways to wait for another thread, behind one trait.
//!
//! Every strategy here keeps its deadline, can be cancelled, and loses no wake-up.
//!
//! ```
//! use std::sync::atomic::{AtomicBool, Ordering};
//! use zipstep::wait::{Adaptive, WaitStrategy};
//!
//! let (done, waiters) = (AtomicBool::new(false), Adaptive::default());
//! std::thread::scope(|scope| {
//!     scope.spawn(|| {
//!         done.store(true, Ordering::Release);
//!         waiters.notify();
//!     });
//!     assert!(waiters.wait(|| done.load(Ordering::Acquire), None));
//! });
//! ```

mod factory;
mod tuning;

pub use zipstep_core::wait::*;

pub(crate) use factory::Factory;
pub(crate) use tuning::Tuning;
pub(crate) use zipstep_core::internal::{PerStrategy, Wake, Watch, builtin_named, builtins, deadline_after};
