//! The sites against their targets: `cargo bench --bench sites [-- peers|depth]`.

mod support;

use std::hint::black_box;
use std::time::Instant;

use support::{Target, is_chosen, ratios, show};
use zipstep::measure::{Control, Site, SiteExperiment};
use zipstep::sites::{BoundedChannel, Channel};

fn peers() -> zipstep::Result<()> {
    let runs = (0..5).map(|_| Ok(SiteExperiment::default().run(&Control::default())?.data));
    let runs = runs.collect::<zipstep::Result<Vec<_>>>()?;
    for (index, row) in runs[0].rows.iter().enumerate() {
        let target = match row.site {
            Site::Word => Target::AtMost(1.0),
            Site::Rendezvous => Target::AtMost(0.5),
            _ => Target::None,
        };
        show(
            &format!("{} / {}", row.site, row.peer),
            runs.iter().map(|run| run.rows[index].peer_ratio),
            target,
        );
    }
    Ok(())
}

/// The nanoseconds of a put and a get on one thread, in a queue that holds `depth` values.
fn nanos_at_depth(depth: u64, put: impl Fn(u64), get: impl Fn() -> u64) -> f64 {
    const CALLS: u64 = 1_000_000;
    (0..depth).for_each(&put);
    let start = Instant::now();
    for value in 0..CALLS {
        put(depth + value);
        assert_eq!(black_box(get()), value);
    }
    start.elapsed().as_nanos() as f64 / CALLS as f64
}

fn depth() -> zipstep::Result<()> {
    const DEPTHS: [u64; 2] = [1_000, 10_000_000];
    let mut nanos = [const { [const { Vec::new() }; 2] }; 3];
    for index in [0, 1].repeat(5) {
        let (depth, channel) = (DEPTHS[index], Channel::new());
        nanos[0][index].push(nanos_at_depth(depth, |value| channel.put(value), || channel.get()));
        let ring = BoundedChannel::new(depth as usize + 1)?;
        nanos[1][index].push(nanos_at_depth(depth, |value| ring.put(value), || ring.get()));
        let (sender, receiver) = crossbeam_channel::unbounded();
        nanos[2][index].push(nanos_at_depth(
            depth,
            |value| sender.send(value).unwrap(),
            || receiver.recv().unwrap(),
        ));
    }
    let [unbounded, bounded, crossbeam] = &nanos;
    show("unbounded, a call at 10^7 queued / at 10^3", ratios(&unbounded[1], &unbounded[0]), Target::None);
    show("bounded, a call at 10^7 queued / at 10^3", ratios(&bounded[1], &bounded[0]), Target::None);
    show(
        "unbounded / crossbeam at 10^7 queued, one thread",
        ratios(&unbounded[1], &crossbeam[1]),
        Target::None,
    );
    Ok(())
}

fn main() -> zipstep::Result<()> {
    if is_chosen("peers") {
        peers()?;
    }
    if is_chosen("depth") { depth() } else { Ok(()) }
}
