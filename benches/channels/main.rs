//! The channels against their peers: `cargo bench --bench channels [-- mpmc|spsc|pools|making|select|steady|idle]`.

mod entrants;
mod pools;
mod select;
mod shapes;
#[path = "../support/mod.rs"]
mod support;

use std::time::Duration;

use entrants::Entrant;
use shapes::{Run, Shape};
use support::{Target, figure, is_chosen, median, ratios, show};

const ROUNDS: usize = 11;
/// With more threads than CPUs, a sample must span several time slices.
const SAMPLE_NANOS: [f64; 2] = [5e6, 25e6];

struct Case {
    name: &'static str,
    shape: Shape,
    is_large: bool,
    is_pinned: bool,
}

const fn case(name: &'static str, shape: Shape) -> Case {
    Case { name, shape, is_large: false, is_pinned: true }
}

const fn stream(senders: usize, receivers: usize) -> Shape {
    Shape::Stream { senders, receivers }
}

/// The first five have one thread at each end.
const CASES: [Case; 10] = [
    case("a stream of 8-byte values", stream(1, 1)),
    Case { is_large: true, ..case("a stream of 64-byte values", stream(1, 1)) },
    case("one request and its answer", Shape::Requests(1)),
    case("three requests and their answers", Shape::Requests(3)),
    case("twelve requests and their answers", Shape::Requests(12)),
    case("four senders", stream(4, 1)),
    case("eight receivers", stream(1, 8)),
    case("four of each end", stream(4, 4)),
    Case { is_pinned: false, ..case("three senders, not pinned", stream(3, 1)) },
    Case { is_pinned: false, ..case("two of each end, not pinned", stream(2, 2)) },
];

/// One case at one capacity: our time over a peer's, in each round.
struct Outcome {
    name: String,
    ratios: Vec<f64>,
    median: f64,
}

/// Interleaves samples of the entrants. Compares the first with the second, and with the quickest of the rest.
fn race(case: &Case, capacity: Option<usize>, entrants: &[Entrant], cpus: &[usize]) -> (Outcome, Outcome) {
    let time = |entrant: Entrant, values: u64| {
        let run = Run { shape: case.shape, cpus: case.is_pinned.then_some(cpus), values };
        if case.is_large { entrant.time::<8>(run, capacity) } else { entrant.time::<1>(run, capacity) }
    };
    let sample_nanos = SAMPLE_NANOS
        [usize::from(matches!(case.shape, Shape::Stream { senders, receivers } if senders + receivers > 2))];
    let sized = |entrant| {
        let values = (sample_nanos / 4.0 / time(entrant, 2000)) as u64;
        ((sample_nanos / time(entrant, values.max(2000))) as u64).max(2000)
    };
    let entrants: Vec<_> = entrants
        .iter()
        .filter(|entrant| entrant.suits(case.shape))
        .map(|&entrant| (entrant, sized(entrant)))
        .collect();
    let mut samples = vec![Vec::new(); entrants.len()];
    for _ in 0..ROUNDS {
        for (own, &(entrant, values)) in samples.iter_mut().zip(&entrants) {
            own.push(time(entrant, values));
        }
    }
    let typical = |index: usize| median(samples[index].clone());
    let best =
        (1..samples.len()).min_by(|&a, &b| typical(a).total_cmp(&typical(b))).expect("there are peers");
    let room = capacity.map_or("unbounded".to_owned(), |capacity| format!("capacity {capacity}"));
    let name = format!("{}, {room}", case.name);
    let against = |peer: usize| {
        let ratios: Vec<_> = ratios(&samples[0], &samples[peer]).collect();
        Outcome { name: name.clone(), median: median(ratios.clone()), ratios }
    };
    let (to_second, to_best) = (against(1), against(best));
    let best = format!("best {:.1} ns, {:?}", typical(best), entrants[best].0);
    let times = format!("{:.1} / {:.1} ns; {best}", typical(0), typical(1));
    show(&format!("{name:<50} {times:<50}"), to_second.ratios.clone(), Target::None);
    (to_second, to_best)
}

/// Prints the worst case, and the geometric mean of all.
fn compare(what: &str, against: &str, outcomes: Vec<Outcome>, [for_worst, for_mean]: [Target; 2]) {
    let worst = outcomes.iter().max_by(|a, b| a.median.total_cmp(&b.median)).expect("there are cases");
    let name = format!("{what}, worst of {} cases ({}): time", outcomes.len(), worst.name);
    figure(&name, against, worst.ratios.clone(), for_worst);
    let mean =
        (outcomes.iter().map(|outcome| outcome.median.ln()).sum::<f64>() / outcomes.len() as f64).exp();
    figure(&format!("{what}, geometric mean of those cases: time"), against, [mean], for_mean);
}

/// Every case at every capacity: against the second entrant, and against the quickest peer in each.
fn all(
    cases: &[Case],
    capacities: &[Option<usize>],
    entrants: &[Entrant],
    cpus: &[usize],
) -> (Vec<Outcome>, Vec<Outcome>) {
    let at_each = |case| capacities.iter().map(move |&capacity| race(case, capacity, entrants, cpus));
    cases.iter().flat_map(at_each).unzip()
}

/// The share of a CPU that a receiver takes, which has been in a stream and then gets ten values a second.
fn idle_share() -> f64 {
    let (sender, receiver) = zipstep::channel::bounded(100);
    std::thread::spawn(move || {
        for value in 0..100_005 {
            if value >= 100_000 {
                std::thread::sleep(Duration::from_millis(100));
            }
            sender.send(value).expect("the receiver takes all");
        }
    });
    assert_eq!(receiver.iter().take(100_000).count(), 100_000);
    let (start, cpu_time) = (std::time::Instant::now(), cpu_time::ThreadTime::now());
    assert_eq!(receiver.iter().count(), 5);
    cpu_time.elapsed().div_duration_f64(start.elapsed())
}

fn main() {
    // Crossfire asks for this call, to suit its spinning to the machine.
    crossfire::detect_backoff_cfg();
    let cpus = zipstep::machine::Machine::detect().usable().to_vec();
    let capacities = [Some(24), Some(300), Some(4096), None];
    if is_chosen("mpmc") {
        let entrants = [
            Entrant::Zipstep,
            Entrant::Crossbeam,
            Entrant::Kanal,
            Entrant::Crossfire,
            Entrant::CrossfireMpsc,
        ];
        let (to_crossbeam, to_best) = all(&CASES, &capacities, &entrants, &cpus);
        compare("`channel`", "crossbeam", to_crossbeam, [Target::AtMost(1.0), Target::AtMost(0.6)]);
        compare("`channel`", "the best of crossbeam, kanal and crossfire", to_best, [Target::None; 2]);
    }
    if is_chosen("spsc") {
        let entrants = [Entrant::ZipstepSpsc, Entrant::RtrbPausing, Entrant::RtrbSpinning];
        let (_, to_best) = all(&CASES[..5], &capacities[..3], &entrants, &cpus);
        compare("`channel::spsc`", "rtrb, spinning", to_best, [Target::AtMost(1.8), Target::None]);
    }
    if is_chosen("pools") {
        pools::run(cpus.len());
    }
    if is_chosen("making") {
        pools::making_a_channel();
    }
    if is_chosen("select") {
        select::speed(&cpus);
    }
    if is_chosen("steady") {
        select::steady_events(&cpus);
    }
    if is_chosen("idle") {
        figure("an idle receiver: CPU", "a whole CPU", (0..5).map(|_| idle_share()), Target::AtMost(0.01));
    }
}
