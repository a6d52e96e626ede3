//! The little that waiting needs from the system and the processor. `--cfg zipstep_portable` selects
//! the fallback for other systems everywhere.

pub mod barrier;
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
pub mod doorbell;
pub mod futex;
pub mod hint;
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
pub mod mask;
#[cfg_attr(all(target_os = "linux", not(zipstep_portable)), path = "thread_linux.rs")]
#[cfg_attr(any(not(target_os = "linux"), zipstep_portable), path = "thread_other.rs")]
mod thread;

pub use thread::{current_cpu, leave_cpu, sharpen_timers};
