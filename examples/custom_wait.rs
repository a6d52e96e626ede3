//! Measures a wait strategy of your own beside the built-in ones:
//! `cargo run --release --example custom_wait`.

use std::time::Instant;

use zipstep::measure::{Control, Strategy, ZipExperiment};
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
    let mut experiment = ZipExperiment::default();
    experiment.waits.push(Strategy::of::<Polite>());
    println!("{}", Report::from(experiment.run(&Control::default())?));
    Ok(())
}
