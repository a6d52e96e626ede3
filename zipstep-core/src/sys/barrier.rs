//! A fence that one thread makes for all of its process: Linux's `membarrier`.

#[cfg(all(target_os = "linux", not(zipstep_portable), not(zipstep_loom), not(miri)))]
mod system {
    use std::sync::LazyLock;

    use rustix::thread::{MembarrierCommand, membarrier};

    /// The first call registers the process, which takes milliseconds if it has several threads.
    pub fn is_available() -> bool {
        static IS_REGISTERED: LazyLock<bool> = LazyLock::new(|| {
            std::env::var_os("ZIPSTEP_NO_MEMBARRIER").is_none()
                && membarrier(MembarrierCommand::RegisterPrivateExpedited).is_ok()
        });
        *IS_REGISTERED
    }

    /// Returns true once every thread of the process has passed a full fence since the call began.
    pub fn fence_all_threads() -> bool {
        membarrier(MembarrierCommand::PrivateExpedited).is_ok()
    }
}

#[cfg(not(all(target_os = "linux", not(zipstep_portable), not(zipstep_loom), not(miri))))]
mod system {
    pub fn is_available() -> bool {
        false
    }

    pub fn fence_all_threads() -> bool {
        false
    }
}

pub use system::{fence_all_threads, is_available};
