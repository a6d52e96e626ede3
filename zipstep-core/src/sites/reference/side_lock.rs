//! The slides' `s.get … s.put` around a call, which lets one caller of a side in at a time.

use crate::sites::Lock;
use crate::sync::in_drop;
use crate::wait::{Limit, Stopped, WaitStrategy};

pub(super) struct SideLock<W>(Lock<W>);

impl<W: WaitStrategy> SideLock<W> {
    pub(super) fn with_wait(wait: impl FnMut() -> W) -> Self {
        Self(Lock::with_wait(true, wait))
    }

    /// Getting in takes nothing from anyone, so it is no claim in a race.
    pub(super) fn enter(&self, limit: &Limit) -> Result<Inside<'_, W>, Stopped> {
        self.0.get_within(&limit.unclaimed())?;
        Ok(Inside(&self.0))
    }
}

/// Gives the lock back when dropped, also by a panic.
pub(super) struct Inside<'a, W: WaitStrategy>(&'a Lock<W>);

impl<W: WaitStrategy> Drop for Inside<'_, W> {
    fn drop(&mut self) {
        in_drop(|| self.0.put());
    }
}
