//! Whether the sweep's harness is what it measures: `private` on one thread against a bare loop.

mod support;

use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use support::{Target, figure, ratios, show};
use zipstep::machine::Machine;
use zipstep::measure::{Control, SweepExperiment};

const ADDITIONS: usize = 5_000_000;

/// The nanoseconds of one addition on `cpu`.
fn bare(cpu: usize) -> f64 {
    let add = move || {
        assert!(core_affinity::set_for_current(core_affinity::CoreId { id: cpu }));
        let counter = black_box(Box::new(AtomicUsize::new(0)));
        let start = Instant::now();
        for _ in 0..ADDITIONS {
            counter.fetch_add(1, Ordering::Relaxed);
        }
        let elapsed = start.elapsed();
        assert_eq!(black_box(counter).into_inner(), ADDITIONS);
        elapsed.as_nanos() as f64 / ADDITIONS as f64
    };
    std::thread::spawn(add).join().unwrap()
}

fn main() -> zipstep::Result<()> {
    let cpu = Machine::detect().usable()[0];
    let mut sweep = SweepExperiment::default();
    sweep.workloads = vec!["private".parse()?];
    sweep.threads = vec![1];
    sweep.cpus = Some([cpu].into_iter().collect());
    sweep.samples = Some(1);
    let mut ours = Vec::new();
    let mut bare_loop = Vec::new();
    for _ in 0..101 {
        ours.push(sweep.run(&Control::default())?.data.rows[0].ns_per_op.median);
        bare_loop.push(bare(cpu));
    }
    show("`private`, ns an addition", ours.clone(), Target::None);
    show("a bare loop, ns an addition", bare_loop.clone(), Target::None);
    figure(
        "`private` on one thread, time an addition",
        "a bare loop",
        ratios(&ours, &bare_loop),
        Target::AtMost(1.1),
    );
    Ok(())
}
