//! Locks that are written elsewhere: std's, parking_lot's, the `Lock` site, and the user's.

use super::exclusion::Exclusion;
use crate::custom;
use crate::sites::Lock;
use crate::sync::{Mutex, lock};
use crate::wait::WaitStrategy;

pub(super) struct Std(Mutex<()>);

impl<W> Exclusion<W> for Std {
    const NAME: &'static str = "std";
    const WAITS: bool = false;

    fn new(_: usize, _: impl FnMut() -> W) -> Self {
        Self(Mutex::new(()))
    }

    #[inline(always)]
    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        let _held = lock(&self.0);
        section()
    }
}

pub(super) struct ParkingLot(parking_lot::Mutex<()>);

impl<W> Exclusion<W> for ParkingLot {
    const NAME: &'static str = "parking-lot";
    const WAITS: bool = false;

    fn new(_: usize, _: impl FnMut() -> W) -> Self {
        Self(parking_lot::Mutex::new(()))
    }

    #[inline(always)]
    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        let _held = self.0.lock();
        section()
    }
}

impl<W: WaitStrategy> Exclusion<W> for Lock<W> {
    const NAME: &'static str = "site";

    fn new(_: usize, wait: impl FnMut() -> W) -> Self {
        Self::with_wait(true, wait)
    }

    #[inline(always)]
    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        self.get();
        let result = section();
        self.put();
        result
    }
}

pub(crate) struct Custom<L>(L);

impl<L: custom::Lock> Exclusion<()> for Custom<L> {
    const NAME: &'static str = L::NAME;
    const WAITS: bool = false;

    fn new(threads: usize, _: impl FnMut()) -> Self {
        Self(L::new(threads))
    }

    #[inline(always)]
    fn with<R>(&self, thread: usize, section: impl FnOnce() -> R) -> R {
        self.0.with(thread, section)
    }
}
