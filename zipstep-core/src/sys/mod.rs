//! The little that waiting needs from the system and the processor. `--cfg zipstep_portable` selects
//! the fallback for other systems everywhere.

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
pub mod doorbell;
pub mod futex;
pub mod hint;
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
pub mod mask;
#[cfg(all(target_os = "macos", not(zipstep_portable)))]
mod symbol;
#[cfg_attr(all(target_os = "linux", not(zipstep_portable)), path = "thread_linux.rs")]
#[cfg_attr(any(not(target_os = "linux"), zipstep_portable), path = "thread_other.rs")]
mod thread;

pub use thread::{current_cpu, leave_cpu, lower_timer_slack};

/// Whether the time-outs of `thread::park`, and of all that is built on it, follow a slow tick that
/// those of a futex word do not.
pub const IS_PARKING_COARSE: bool = cfg!(all(windows, not(zipstep_portable)));

/// How many nanoseconds late the finest timers may be by design. Windows's move in steps of half a
/// millisecond or a whole one.
pub const TIMER_STEP_NANOS: i64 = if cfg!(windows) { 1_200_000 } else { 0 };
