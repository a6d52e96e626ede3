//! Measures a wait strategy of your own beside the built-in ones:
//! `cargo run --release --example custom_wait`.

use std::time::{Duration, Instant};

use zipstep::measure::{Control, Strategy, WakeExperiment, ZipExperiment};
use zipstep::report::Report;
use zipstep::wait::WaitStrategy;

/// Pauses between polls, and yields after every hundredth.
#[derive(Default)]
struct Polite;

impl WaitStrategy for Polite {
    const NAME: &'static str = "polite";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let mut polls = 0u64;
        while !ready() {
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return false;
            }
            polls += 1;
            if polls.is_multiple_of(100) { std::thread::yield_now() } else { std::hint::spin_loop() }
        }
        true
    }
}

fn main() -> zipstep::Result<()> {
    let mut zip = ZipExperiment::default();
    zip.waits.push(Strategy::of::<Polite>());
    println!("{}", Report::from(zip.run(&Control::default())?));

    let mut wake = WakeExperiment::default();
    wake.waits.push(Strategy::of::<Polite>());
    wake.gaps = vec![Duration::from_millis(1)];
    wake.events = Some(180);
    println!("{}", Report::from(wake.run(&Control::default())?));
    Ok(())
}
