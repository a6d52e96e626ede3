//! The sites against their best peers: `cargo bench --bench sites [-- channels|crowds|locks|depth]`.

mod support;

use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use support::{Target, figure, is_chosen, median, ratios, show};
use zipstep::machine::Machine;
use zipstep::measure::{Control, Site, SiteExperiment};
use zipstep::sites::{BoundedChannel, Channel, Rendezvous, Word};

const ROUNDS: usize = 31;
const SAMPLE_TIME: Duration = Duration::from_millis(8);

/// Senders and as many receivers, each on the next CPU of a list, and the values for each sender.
#[derive(Clone, Copy)]
struct Stream<'a> {
    cpus: &'a [usize],
    pairs: usize,
    values: u64,
}

impl Stream<'_> {
    /// The nanoseconds a value. Each thread has its own copy of an end.
    fn time(self, put: impl Fn(u64) + Clone + Send, get: impl Fn() -> u64 + Clone + Send) -> f64 {
        let barrier = &Barrier::new(2 * self.pairs);
        let start_on = move |thread: usize| {
            assert!(core_affinity::set_for_current(core_affinity::CoreId {
                id: self.cpus[thread % self.cpus.len()]
            }));
            barrier.wait();
        };
        std::thread::scope(|scope| {
            let mut senders = Vec::new();
            let mut receivers = Vec::new();
            for pair in 0..self.pairs {
                let put = put.clone();
                let get = get.clone();
                senders.push(scope.spawn(move || {
                    start_on(2 * pair + pair % 2);
                    let started = Instant::now();
                    for value in 0..self.values {
                        put(value);
                    }
                    started
                }));
                receivers.push(scope.spawn(move || {
                    start_on(2 * pair + 1 - pair % 2);
                    ((0..self.values).map(|_| get()).sum::<u64>(), Instant::now())
                }));
            }
            let started = senders.into_iter().map(|sender| sender.join().unwrap()).min().unwrap();
            let (sums, ends): (Vec<_>, Vec<_>) = receivers.into_iter().map(|end| end.join().unwrap()).unzip();
            let count = self.pairs as u64 * self.values;
            assert_eq!(sums.iter().sum::<u64>(), count * (self.values - 1) / 2);
            (ends.into_iter().max().unwrap() - started).as_nanos() as f64 / count as f64
        })
    }
}

/// Times the two ends of a peer's channel.
macro_rules! peer {
    ($stream:expr, $ends:expr) => {{
        let (sender, receiver) = $ends;
        // These copies keep the channel open while the threads drop theirs.
        let _open = (sender.clone(), receiver.clone());
        $stream.time(move |value: u64| sender.send(value).unwrap(), move || receiver.recv().unwrap())
    }};
}

macro_rules! ours {
    ($stream:expr, $site:expr) => {{
        let site = $site;
        $stream.time(|value| site.put(value), || site.get())
    }};
}

const NAMES: [&str; 4] = ["zipstep", "crossbeam", "kanal", "crossfire"];

/// One sample of the entry of [`NAMES`] with this index. Every entry takes any number of threads.
fn sample(capacity: Option<usize>, entry: usize, stream: Stream<'_>) -> f64 {
    match (entry, capacity) {
        (0, None) => ours!(stream, Channel::new()),
        (0, Some(0)) => ours!(stream, Rendezvous::new()),
        (0, Some(1)) => ours!(stream, Word::new()),
        (0, Some(room)) => ours!(stream, BoundedChannel::new(room).unwrap()),
        (1, None) => peer!(stream, crossbeam_channel::unbounded()),
        (1, Some(room)) => peer!(stream, crossbeam_channel::bounded(room)),
        (2, None) => peer!(stream, kanal::unbounded()),
        (2, Some(room)) => peer!(stream, kanal::bounded(room)),
        (_, None) => peer!(stream, crossfire::mpmc::unbounded_blocking()),
        (_, Some(room)) => peer!(stream, crossfire::mpmc::bounded_blocking(room)),
    }
}

/// Interleaved samples of each entry. Crossfire has no rendezvous.
fn race(capacity: Option<usize>, cpus: &[usize], pairs: usize) -> Vec<Vec<f64>> {
    let sized = |entry| {
        let pilot = median((0..3).map(|_| sample(capacity, entry, Stream { cpus, pairs, values: 4000 })));
        Stream { cpus, pairs, values: ((SAMPLE_TIME.as_nanos() as f64 / pilot) as u64).max(4000) }
    };
    let streams: Vec<_> = (0..if capacity == Some(0) { 3 } else { 4 }).map(sized).collect();
    let mut samples = vec![Vec::new(); streams.len()];
    for entry in (0..streams.len()).cycle().take(ROUNDS * streams.len()) {
        samples[entry].push(sample(capacity, entry, streams[entry]));
    }
    samples
}

/// The two CPUs that `zipstep sites` chooses.
fn chosen_pair() -> Vec<usize> {
    let mut experiment = SiteExperiment::default();
    experiment.sites = vec![Site::Register];
    experiment.samples = Some(1);
    experiment.run(&Control::default()).expect("the register can be priced").data.cpus
}

fn channels(pairs: usize) {
    let cpus = if pairs == 1 { chosen_pair() } else { Machine::detect().usable().to_vec() };
    let sites = [
        ("`BoundedChannel` of 64", Some(64), 1.0),
        ("`Channel`", None, 1.25),
        ("`Word`", Some(1), 1.0 / 1.6),
        ("`Rendezvous`", Some(0), 0.37),
    ];
    // With more threads than CPUs, crossfire's channel of one place takes minutes.
    for (site, capacity, bound) in sites.into_iter().take(if pairs == 1 { 4 } else { 2 }) {
        let samples = race(capacity, &cpus, pairs);
        for (name, nanos) in NAMES.iter().zip(&samples) {
            show(&format!("{site}, {pairs} pair(s), {name}: ns a value"), nanos.clone(), Target::None);
        }
        let typical = |entry: &usize| median(samples[*entry].clone());
        let best =
            (1..samples.len()).min_by(|a, b| typical(a).total_cmp(&typical(b))).expect("there are peers");
        let (crowd, target) = match pairs {
            1 => (String::new(), Target::AtMost(bound)),
            _ => (format!(", {pairs} senders and {pairs} receivers"), Target::None),
        };
        let against = format!("the fastest peer, {}", NAMES[best]);
        figure(&format!("{site}{crowd}: time"), &against, ratios(&samples[0], &samples[best]), target);
    }
}

fn locks() -> zipstep::Result<()> {
    let mut experiment = SiteExperiment::default();
    experiment.sites = vec![Site::Lock, Site::Semaphore, Site::SemaphoreLock];
    let runs = (0..5).map(|_| Ok(experiment.run(&Control::default())?.data));
    let runs = runs.collect::<zipstep::Result<Vec<_>>>()?;
    for (index, name) in ["Lock", "Semaphore", "SemaphoreLock"].into_iter().enumerate() {
        let rows = || runs.iter().map(|run| &run.rows[index]);
        figure(
            &format!("`{name}`, contended: time"),
            "std's `Mutex`",
            rows().map(|row| row.peer_ratio),
            Target::None,
        );
        show(&format!("{name}: fairness"), rows().filter_map(|row| row.fairness), Target::None);
        show("Mutex: fairness", rows().filter_map(|row| row.peer_fairness), Target::None);
    }
    Ok(())
}

/// The nanoseconds of a put and a get on one thread, in a queue that holds `depth` values.
fn nanos_at_depth(depth: u64, put: impl Fn(u64), get: impl Fn() -> u64) -> f64 {
    const CALLS: u64 = 1_000_000;
    for value in 0..depth {
        put(value);
    }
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
        let depth = DEPTHS[index];
        let channel = Channel::new();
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
    if is_chosen("channels") {
        channels(1);
    }
    if is_chosen("crowds") {
        channels(4);
    }
    if is_chosen("locks") {
        locks()?;
    }
    if is_chosen("depth") { depth() } else { Ok(()) }
}
