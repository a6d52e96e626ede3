//! Whole small programs, over our channels and over crossbeam's: worker pools, and clients that make a channel
//! for each reply. Nothing is pinned.

use std::hint::black_box;
use std::time::{Duration, Instant};

use crate::support::{Target, figure, median, ratios};

const ROUNDS: usize = 11;
/// The work of one job or request.
const WORK: Duration = Duration::from_micros(2);

/// One family of channels.
trait Channels {
    type Sender<T: Send>: Clone + Send;
    type Receiver<T: Send>: Clone + Send;

    fn bounded<T: Send>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>);
    fn send<T: Send>(sender: &Self::Sender<T>, value: T);
    fn recv<T: Send>(receiver: &Self::Receiver<T>) -> Option<T>;
}

macro_rules! channels {
    ($name:ident, $($module:ident)::+) => {
        struct $name;

        impl Channels for $name {
            type Sender<T: Send> = $($module)::+::Sender<T>;
            type Receiver<T: Send> = $($module)::+::Receiver<T>;

            fn bounded<T: Send>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>) {
                $($module)::+::bounded(capacity)
            }

            fn send<T: Send>(sender: &Self::Sender<T>, value: T) {
                assert!(sender.send(value).is_ok());
            }

            fn recv<T: Send>(receiver: &Self::Receiver<T>) -> Option<T> {
                receiver.recv().ok()
            }
        }
    };
}

channels!(Zipstep, zipstep::channel);
channels!(Crossbeam, crossbeam_channel);

#[derive(Clone, Copy)]
enum Program {
    /// One thread hands out jobs, and sleeps for `gap` after each if there is one.
    Pool { workers: usize, jobs: usize, gap: Option<Duration> },
    /// Each client sends a server requests, with a new `bounded(1)` for each reply.
    Replies { clients: usize, requests: usize },
}

/// One run of a program. A latency is from a job's send to its start, or from a request to its reply.
struct Sample {
    wall_seconds: f64,
    cpu_seconds: f64,
    mean_latency_micros: f64,
    worst_latency_micros: f64,
}

/// Computes for a time. Time that the thread spends off its CPU does not count.
fn work(steps: u64) {
    (0..steps).for_each(|step| _ = black_box(step));
}

fn steps_of_work() -> u64 {
    const STEPS: u64 = 1_000_000;
    let time = |_| {
        let start = Instant::now();
        work(STEPS);
        start.elapsed().as_secs_f64()
    };
    (STEPS as f64 * WORK.as_secs_f64() / median((0..9).map(time))) as u64
}

/// Runs `thread` so many times beside `own`, and collects their latencies.
fn beside<F: FnOnce() -> Vec<Duration> + Send>(threads: Vec<F>, own: impl FnOnce()) -> Vec<Duration> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = threads.into_iter().map(|thread| scope.spawn(thread)).collect();
        own();
        threads.into_iter().flat_map(|thread| thread.join().expect("no thread panics")).collect()
    })
}

fn pool<C: Channels>(workers: usize, jobs: usize, gap: Option<Duration>, steps: u64) -> Vec<Duration> {
    let (sender, receiver) = C::bounded::<Instant>(256);
    let worker = |receiver| {
        move || {
            let run = |sent: Instant| {
                let latency = sent.elapsed();
                work(steps);
                latency
            };
            std::iter::from_fn(|| C::recv(&receiver)).map(run).collect()
        }
    };
    let latencies = beside(vec![receiver; workers].into_iter().map(worker).collect(), move || {
        for _ in 0..jobs {
            C::send(&sender, Instant::now());
            gap.inspect(|gap| std::thread::sleep(*gap));
        }
    });
    assert_eq!(latencies.len(), jobs);
    latencies
}

fn replies<C: Channels>(clients: usize, requests: usize, steps: u64) -> Vec<Duration> {
    let (sender, receiver) = C::bounded::<(usize, C::Sender<usize>)>(256);
    let client = |sender| {
        move || {
            let ask = |number| {
                let start = Instant::now();
                let (reply_sender, reply) = C::bounded(1);
                C::send(&sender, (number, reply_sender));
                assert_eq!(C::recv(&reply), Some(number));
                start.elapsed()
            };
            (0..requests / clients).map(ask).collect()
        }
    };
    beside(vec![sender; clients].into_iter().map(client).collect(), || {
        while let Some((number, reply)) = C::recv(&receiver) {
            work(steps);
            C::send(&reply, number);
        }
    })
}

fn sample<C: Channels>(program: Program, steps: u64) -> Sample {
    let (start, cpu_time) = (Instant::now(), cpu_time::ProcessTime::now());
    let latencies = match program {
        Program::Pool { workers, jobs, gap } => pool::<C>(workers, jobs, gap, steps),
        Program::Replies { clients, requests } => replies::<C>(clients, requests, steps),
    };
    let micros = || latencies.iter().map(|latency| latency.as_secs_f64() * 1e6);
    Sample {
        wall_seconds: start.elapsed().as_secs_f64(),
        cpu_seconds: cpu_time.elapsed().as_secs_f64(),
        mean_latency_micros: micros().sum::<f64>() / latencies.len() as f64,
        worst_latency_micros: micros().fold(0.0, f64::max),
    }
}

fn compare(name: &str, program: Program, steps: u64) {
    let round = |_| (sample::<Zipstep>(program, steps), sample::<Crossbeam>(program, steps));
    let (ours, theirs): (Vec<_>, Vec<_>) = (0..ROUNDS).map(round).unzip();
    let both =
        |field: fn(&Sample) -> f64| [&ours, &theirs].map(|all| all.iter().map(field).collect::<Vec<_>>());
    let [wall, cpu] = [both(|sample| sample.wall_seconds), both(|sample| sample.cpu_seconds)];
    for (what, [ours, theirs]) in [("wall time", wall), ("CPU time", cpu)] {
        figure(
            &format!("`channel`, {name}: {what}"),
            "crossbeam",
            ratios(&ours, &theirs),
            Target::AtMost(1.15),
        );
    }
    let [mean, their_mean] = both(|sample| sample.mean_latency_micros).map(median);
    let [worst, their_worst] = both(|sample| sample.worst_latency_micros).map(median);
    println!(
        "  latency: mean {mean:.1} µs, worst {worst:.0} µs; crossbeam {their_mean:.1} µs, {their_worst:.0} µs"
    );
}

pub fn run(cpus: usize) {
    let steps = steps_of_work();
    let gap = Some(Duration::from_micros(200));
    compare("a saturated pool", Program::Pool { workers: cpus, jobs: 50_000, gap: None }, steps);
    compare("a crowded pool", Program::Pool { workers: 8 * cpus, jobs: 50_000, gap: None }, steps);
    compare("a lightly loaded pool", Program::Pool { workers: 4 * cpus, jobs: 500, gap }, steps);
    compare(
        "one client with a channel for each reply",
        Program::Replies { clients: 1, requests: 20_000 },
        steps,
    );
    let many = Program::Replies { clients: 4 * cpus, requests: 20_000 };
    compare("many clients with a channel for each reply", many, steps);
}

/// The time to make and drop a `bounded(1)`, over crossbeam's.
pub fn making_a_channel() {
    fn time<C: Channels>() -> f64 {
        let start = Instant::now();
        (0..50_000).for_each(|_| drop(black_box(C::bounded::<u64>(1))));
        start.elapsed().as_secs_f64()
    }
    let ratios = (0..3 * ROUNDS).map(|_| time::<Zipstep>() / time::<Crossbeam>());
    figure("`channel`, making a `bounded(1)`: time", "crossbeam", ratios, Target::AtMost(1.5));
}
