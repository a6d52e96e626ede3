//! Waiting against its targets: `cargo bench --bench wake [-- rhythm|bare|crowds|trap]`.

mod support;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use support::{Target, figure, is_chosen, median, show};
use zipstep::Result;
use zipstep::measure::{Arrivals, Control, Sampler, SweepExperiment, WakeExperiment, WakeRow};
use zipstep::wait::{Adaptive, Futex, Hybrid, Predictive, WaitStrategy};

#[cfg(target_os = "linux")]
fn wake_rows(waits: &[&str], arrivals: Arrivals, gap: Duration, events: usize) -> Result<Vec<WakeRow>> {
    let mut experiment = WakeExperiment::default();
    experiment.waits = waits.iter().map(|wait| wait.parse()).collect::<Result<_>>()?;
    experiment.scenarios = vec![zipstep::measure::Scenario::Dedicated];
    experiment.arrivals = vec![arrivals];
    experiment.gaps = vec![gap];
    experiment.events = Some(events);
    Ok(experiment.run(&Control::default())?.data.rows)
}

/// The nanoseconds from each event's time until the waiter saw it.
fn latencies<W: WaitStrategy + Default>(sampler: &mut Sampler, gaps: Vec<Duration>) -> Result<Vec<f64>> {
    let mut due = Instant::now() + Duration::from_millis(5);
    let mut times = Vec::new();
    for gap in gaps {
        due += gap;
        times.push(due);
    }
    let waiters = W::default();
    let published = AtomicUsize::new(0);
    let seen = Arc::new(Mutex::new(Vec::with_capacity(times.len())));
    let notes = seen.clone();
    sampler.time(move |thread| {
        for (index, &time) in times.iter().enumerate() {
            if thread == 0 {
                while Instant::now() < time {}
                // Pairs with the Acquire below.
                published.store(index + 1, Release);
                waiters.notify();
            } else {
                waiters.wait(|| published.load(Acquire) > index, None);
                let latency = time.elapsed();
                notes.lock().expect("no thread panics").push(latency.as_nanos() as f64);
            }
        }
    })?;
    Ok(seen.lock().expect("no thread panics").clone())
}

/// A rhythm counts as learnt at the first of five events whose median is a tenth of a sleeper's.
fn rhythm(sampler: &mut Sampler) -> Result<()> {
    const PHASE: usize = 100;
    let sleeper = median(latencies::<Futex>(sampler, vec![Duration::from_millis(2); PHASE])?);
    let gaps = [2000, 5000, 1500, 4000, 2000, 2200, 3300, 1600].map(Duration::from_micros);
    let all = latencies::<Predictive>(sampler, gaps.into_iter().flat_map(|gap| [gap; PHASE]).collect())?;
    let recovery = |phase: &[f64]| {
        let is_learnt = |five: &[f64]| median(five.iter().copied()) < sleeper / 10.0;
        phase.windows(5).position(is_learnt).map_or(PHASE, |first| first + 2) as f64
    };
    let slowest = all.chunks(PHASE).skip(1).map(recovery).fold(0.0, f64::max);
    show("predictive: events to learn a new rhythm, worst of 7", [slowest], Target::AtMost(50.0));
    Ok(())
}

/// The median latency of a futex sleeper at 1 ms, in a program that uses nothing of zipstep.
#[cfg(target_os = "linux")]
fn bare_futex(cpus: &[usize]) -> f64 {
    use rustix::thread::futex;
    use std::sync::atomic::AtomicU32;

    const EVENTS: u32 = 200;
    let word = AtomicU32::new(0);
    let start = Instant::now() + Duration::from_millis(5);
    let due = |event: u32| start + Duration::from_millis(event.into());
    let pin = |id| assert!(core_affinity::set_for_current(core_affinity::CoreId { id }));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            pin(cpus[0]);
            for event in 1..=EVENTS {
                while Instant::now() < due(event) {}
                // Pairs with the Acquire below.
                word.store(event, Release);
                futex::wake(&word, futex::Flags::PRIVATE, 1).expect("the word is mapped");
            }
        });
        let take = |event| {
            while word.load(Acquire) < event {
                // It returns early if the word has changed.
                let _ = futex::wait(&word, futex::Flags::PRIVATE, event - 1, None);
            }
            due(event).elapsed().as_nanos() as f64
        };
        let waiter = scope.spawn(move || {
            pin(cpus[1]);
            median((1..=EVENTS).map(take))
        });
        waiter.join().expect("the waiter does not panic")
    })
}

#[cfg(target_os = "linux")]
fn bare() -> Result<()> {
    let mut found = Vec::new();
    for _ in 0..9 {
        let rows = wake_rows(&["futex"], Arrivals::Steady, Duration::from_millis(1), 200)?;
        found.push(rows[0].median_ns.median / bare_futex(&rows[0].cpus));
    }
    figure("`wake`'s `futex` latency at 1 ms", "a bare futex program", found, Target::AtMost(1.33));
    Ok(())
}

/// `adaptive` with more threads than CPUs. Pure spinners are left out: they cost a time slice a turn.
fn crowds() -> Result<()> {
    let cpus = zipstep::machine::Machine::detect().usable().len();
    let mut experiment = SweepExperiment::default();
    let waits = ["adaptive", "yield", "backoff", "futex", "park", "channel"];
    experiment.waits = waits.iter().map(|wait| wait.parse()).collect::<Result<_>>()?;
    experiment.threads = [2, 4, 8, 32].map(|factor| factor * cpus).into();
    experiment.samples = Some(9);
    for workload in ["pairs", "kway", "sites"] {
        experiment.workloads = vec![workload.parse()?];
        let rows = experiment.run(&Control::default())?.data.rows;
        let mut worst: f64 = 0.0;
        for &threads in &experiment.threads {
            let rivals: Vec<_> = rows.iter().filter(|row| row.threads == threads).collect();
            let best = rivals[1..].iter().max_by(|a, b| a.ops_per_sec.total_cmp(&b.ops_per_sec));
            let best = best.expect("there are other strategies");
            let ratio = best.ops_per_sec / rivals[0].ops_per_sec;
            let rival = best.wait.as_deref().unwrap_or_default();
            show(&format!("adaptive / {rival}, {workload} on {threads} threads"), [ratio], Target::None);
            worst = worst.max(ratio);
        }
        let what = format!("`adaptive` in `{workload}`, 2 to 32 threads a CPU: worst time");
        figure(&what, "the best other strategy", [worst], Target::AtMost(2.0));
    }
    Ok(())
}

/// A ping-pong after a spell of slow answers, against the same before it.
fn trap<W: WaitStrategy + Default>(sampler: &mut Sampler) -> Result<()> {
    let mut found = Vec::new();
    for _ in 0..9 {
        let table = Arc::new(([W::default(), W::default()], AtomicUsize::new(0)));
        let mut rally = |strokes: usize, delay: Duration| {
            let table = table.clone();
            table.1.store(0, Release);
            let time = sampler.time(move |thread| {
                let (waiters, ball) = &*table;
                for stroke in (thread..strokes).step_by(2) {
                    // Pairs with the other thread's Release below.
                    waiters[thread].wait(|| ball.load(Acquire) == stroke, None);
                    if !delay.is_zero() {
                        std::thread::sleep(delay);
                    }
                    ball.store(stroke + 1, Release);
                    waiters[1 - thread].notify();
                }
            });
            time.map(|time| time.as_secs_f64())
        };
        let before = rally(100_000, Duration::ZERO)?;
        rally(1_000, Duration::from_micros(200))?;
        found.push(rally(100_000, Duration::ZERO)? / before);
    }
    show(&format!("{} after a slow spell / before it", W::NAME), found, Target::AtMost(1.5));
    Ok(())
}

fn main() -> Result<()> {
    let mut sampler = Sampler::on_best_pair()?;
    if is_chosen("rhythm") {
        rhythm(&mut sampler)?;
    }
    #[cfg(target_os = "linux")]
    if is_chosen("bare") {
        bare()?;
    }
    if is_chosen("trap") {
        trap::<Adaptive>(&mut sampler)?;
        trap::<Hybrid>(&mut sampler)?;
        trap::<Predictive>(&mut sampler)?;
    }
    if is_chosen("crowds") { crowds() } else { Ok(()) }
}
