//! Stresses the ring of the crate rtrb, and prices it beside zipstep's bounded channel:
//! `cargo run --release --example custom_queue`.

use std::time::Duration;

use zipstep::measure::{Control, QueueKind, SweepExperiment};
use zipstep::report::Report;
use zipstep::stress::StressTest;

struct Rtrb;

impl zipstep::custom::Queue for Rtrb {
    const NAME: &'static str = "rtrb";
    type Sender = rtrb::Producer<u64>;
    type Receiver = rtrb::Consumer<u64>;

    /// It has one end of each kind, however many are asked for.
    fn ends(capacity: usize, _count: usize) -> (Vec<Self::Sender>, Vec<Self::Receiver>) {
        let (sender, receiver) = rtrb::RingBuffer::new(capacity);
        (vec![sender], vec![receiver])
    }

    fn try_push(sender: &mut Self::Sender, value: u64) -> bool {
        sender.push(value).is_ok()
    }

    fn try_pop(receiver: &mut Self::Receiver) -> Option<u64> {
        receiver.pop().ok()
    }
}

fn main() -> zipstep::Result<()> {
    let mut test = StressTest::default();
    test.queues.push(QueueKind::of::<Rtrb>());
    test.duration = Duration::from_secs(5);
    let tested = test.run(&Control::default())?;
    assert!(tested.data.failures.is_empty(), "{}", Report::from(tested));
    println!("{}", Report::from(tested));

    let mut sweep = SweepExperiment::default();
    sweep.workloads = vec!["sites".parse()?, QueueKind::of::<Rtrb>().into()];
    println!("{}", Report::from(sweep.run(&Control::default())?));
    Ok(())
}
