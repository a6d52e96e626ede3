//! The channels' worst-case guarantees: stopped threads, fairness, cancellation in a crowd, and idle waiters.
//!
//! The tests use signals and read `/proc`, so they run only on Linux.
#![cfg(all(target_os = "linux", not(zipstep_portable)))]

mod cancelling;
mod fairness;
mod freeze;
mod frozen_at_random;
#[cfg(target_arch = "x86_64")]
mod frozen_in_a_call;
mod ledger;
mod sleeping;
mod support;

#[global_allocator]
static ALLOCATOR: freeze::Deferring<std::alloc::System> = freeze::Deferring(std::alloc::System);
