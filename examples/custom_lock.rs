//! Stresses a lock of your own, and prices it beside the built-in ones:
//! `cargo run --release --example custom_lock`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

use zipstep::measure::{Control, LockKind, SweepExperiment};
use zipstep::report::Report;
use zipstep::stress::StressTest;

struct Yielding(AtomicBool);

impl zipstep::custom::Lock for Yielding {
    const NAME: &'static str = "yielding";

    fn new(_threads: usize) -> Self {
        Self(AtomicBool::new(false))
    }

    fn with<R>(&self, _thread: usize, section: impl FnOnce() -> R) -> R {
        // The Acquire pairs with the last holder's Release.
        while self.0.swap(true, Acquire) {
            std::thread::yield_now();
        }
        let result = section();
        self.0.store(false, Release);
        result
    }
}

fn main() -> zipstep::Result<()> {
    let mut test = StressTest::default();
    test.locks.push(LockKind::of::<Yielding>());
    test.duration = Duration::from_secs(5);
    let tested = test.run(&Control::default())?;
    assert!(tested.data.failures.is_empty(), "{}", Report::from(tested));
    println!("{}", Report::from(tested));

    let mut sweep = SweepExperiment::default();
    sweep.workloads = vec!["lock".parse()?];
    sweep.locks.push(LockKind::of::<Yielding>());
    println!("{}", Report::from(sweep.run(&Control::default())?));
    Ok(())
}
