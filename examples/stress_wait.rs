//! Puts a wait strategy of your own through the stress test:
//! `cargo run --release --example stress_wait`.

use std::process::ExitCode;
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use zipstep::measure::{Control, Strategy};
use zipstep::report::Report;
use zipstep::stress::{StressTest, Workload};
use zipstep::wait::WaitStrategy;

/// Sleeps on a condition variable. Take the locking out of `notify`, and the test finds the lost wake-up.
#[derive(Default)]
struct Sleeper(Mutex<()>, Condvar);

impl WaitStrategy for Sleeper {
    const NAME: &'static str = "sleeper";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let left =
            deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        !self.1.wait_timeout_while(self.0.lock().unwrap(), left, |()| !ready()).unwrap().1.timed_out()
    }

    fn notify(&self) {
        drop(self.0.lock());
        self.1.notify_all();
    }
}

fn main() -> zipstep::Result<ExitCode> {
    let mut test = StressTest::default();
    test.waits = vec![Strategy::of::<Sleeper>()];
    test.workloads = vec![Workload::Zip, Workload::Sites];
    test.duration = Duration::from_secs(5);
    let measured = test.run(&Control::default())?;
    let passed = measured.data.failures.is_empty();
    println!("{}", Report::from(measured));
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
