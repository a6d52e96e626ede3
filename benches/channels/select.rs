//! A select against crossbeam's, and the latency of a select and a monitor with the advised strategy.

use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use zipstep::sites::Monitor;
use zipstep::wait::Predictive;

use crate::support::{Target, figure, median, show};

const ROUNDS: usize = 21;
const SELECTS: usize = 10_000;
const EVENTS: usize = 300;
const EVENT_GAP: Duration = Duration::from_millis(1);

/// Runs two threads on the first two CPUs, and returns the second's result.
fn on_two_cpus<R: Send>(cpus: &[usize], first: impl FnOnce() + Send, second: impl FnOnce() -> R + Send) -> R {
    let pin = |index: usize| {
        assert!(core_affinity::set_for_current(core_affinity::CoreId { id: cpus[index % cpus.len()] }))
    };
    std::thread::scope(|scope| {
        scope.spawn(|| (pin(0), first()));
        scope.spawn(|| (pin(1), second()).1).join().expect("no thread panics")
    })
}

/// Calls `send` with the time, at a steady rate. It sleeps until shortly before each call.
fn send_steadily(mut send: impl FnMut(Instant)) {
    let start = Instant::now();
    for due in (1..=EVENTS).map(|event| start + EVENT_GAP * event as u32) {
        std::thread::sleep((due - EVENT_GAP / 4).saturating_duration_since(Instant::now()));
        while Instant::now() < due {}
        send(Instant::now());
    }
}

/// The median latency in nanoseconds of the events that `receive` returns, once a strategy has had time to learn.
fn latency(mut receive: impl FnMut() -> Instant) -> f64 {
    let all: Vec<_> = (0..EVENTS).map(|_| receive().elapsed().as_nanos() as f64).collect();
    median(all.into_iter().skip(EVENTS / 3))
}

/// The same measurements for each family of channels.
macro_rules! selects {
    ($name:ident, $($module:ident)::+, |$select:ident| $choose_strategy:expr) => {
        mod $name {
            use $($module)::+::{Receiver, Select, Sender, bounded, select};

            use super::*;

            fn channels<T>(count: usize, capacity: usize) -> (Vec<Sender<T>>, Vec<Receiver<T>>) {
                (0..count).map(|_| bounded(capacity)).unzip()
            }

            /// Two channels go through the macro, and more through a `Select` that is kept.
            fn receiving<T>(receivers: &[Receiver<T>]) -> impl FnMut() -> T {
                let mut all = Select::new();
                receivers.iter().for_each(|receiver| _ = all.recv(receiver));
                move || match receivers {
                    [first, second] => select! {
                        recv(first) -> value => value.unwrap(),
                        recv(second) -> value => value.unwrap(),
                    },
                    _ => {
                        let operation = all.select();
                        let index = operation.index();
                        operation.recv(&receivers[index]).unwrap()
                    }
                }
            }

            /// The nanoseconds of a send to one of the channels, and of a select that finds it there.
            pub fn ready(count: usize) -> f64 {
                let (senders, receivers) = channels(count, 64);
                let (mut receive, start) = (receiving(&receivers), Instant::now());
                for number in 0..SELECTS {
                    senders[number % count].send(number).unwrap();
                    assert_eq!(receive(), number);
                }
                start.elapsed().as_nanos() as f64 / SELECTS as f64
            }

            /// The nanoseconds of a request and its answer, between two threads that both select.
            pub fn blocking(count: usize, capacity: usize, cpus: &[usize]) -> f64 {
                let [(ask, requests), (answer, answers)] = [(); 2].map(|()| channels(count, capacity));
                let serve = || {
                    let mut receive = receiving(&requests);
                    (0..SELECTS).for_each(|number| answer[number % count].send(receive()).unwrap());
                };
                on_two_cpus(cpus, serve, || {
                    let (mut receive, start) = (receiving(&answers), Instant::now());
                    for number in 0..SELECTS {
                        ask[number % count].send(number).unwrap();
                        assert_eq!(receive(), number);
                    }
                    start.elapsed().as_nanos() as f64 / SELECTS as f64
                })
            }

            pub fn steady(cpus: &[usize]) -> f64 {
                let (senders, receivers) = channels(2, 64);
                on_two_cpus(cpus, || send_steadily(|now| senders[1].send(now).unwrap()), || {
                    let mut $select = Select::new();
                    $choose_strategy;
                    receivers.iter().for_each(|receiver| _ = $select.recv(receiver));
                    latency(|| $select.select().recv(&receivers[1]).unwrap())
                })
            }
        }
    };
}

selects!(ours, zipstep::channel, |select| select.wait_with(Arc::new(Predictive::default())));
selects!(theirs, crossbeam_channel, |select| _ = &mut select);

/// Interleaves the two, and prints the ratio of the first to the second.
fn compare(what: &str, against: &str, rounds: usize, times: impl Fn() -> [f64; 2], target: Target) {
    let samples: Vec<_> = (0..rounds).map(|_| times()).collect();
    let [first, second] = [0, 1].map(|side| median(samples.iter().map(|sample| sample[side])));
    let ratios = || samples.iter().map(|[first, second]| first / second);
    show(&format!("{first:.0} / {second:.0} ns"), ratios(), Target::None);
    figure(what, against, ratios(), target);
}

pub fn speed(cpus: &[usize]) {
    for count in [2, 16] {
        let row = |case: &str, times: &dyn Fn() -> [f64; 2]| {
            compare(
                &format!("a select over {count} channels, {case}: time"),
                "crossbeam",
                ROUNDS,
                times,
                Target::AtMost(1.0),
            );
        };
        row("one ready", &|| [ours::ready(count), theirs::ready(count)]);
        for (case, capacity) in [("blocking", 64), ("blocking, capacity 0", 0)] {
            row(case, &|| [ours::blocking(count, capacity, cpus), theirs::blocking(count, capacity, cpus)]);
        }
    }
}

fn through_a_monitor(cpus: &[usize]) -> f64 {
    let events = Monitor::with_wait(Vec::new(), Predictive::default);
    let send = |now| {
        events.lock().push(now);
        events.notify_one();
    };
    on_two_cpus(
        cpus,
        || send_steadily(send),
        || latency(|| events.wait_until(|events| !events.is_empty()).remove(0)),
    )
}

fn through_a_condvar(cpus: &[usize]) -> f64 {
    let (events, changed) = (Mutex::new(Vec::new()), Condvar::new());
    let send = |now| {
        events.lock().unwrap().push(now);
        changed.notify_one();
    };
    let receive =
        || changed.wait_while(events.lock().unwrap(), |events| events.is_empty()).unwrap().remove(0);
    on_two_cpus(cpus, || send_steadily(send), || latency(receive))
}

pub fn steady_events(cpus: &[usize]) {
    let row = |what: &str, against, times: &dyn Fn() -> [f64; 2]| {
        compare(
            &format!("`predictive` in {what}, events 1 ms apart: times sooner"),
            against,
            9,
            times,
            Target::AtLeast(10.0),
        );
    };
    row("a select", "crossbeam's select", &|| [theirs::steady(cpus), ours::steady(cpus)]);
    row("a `Monitor`", "std's `Condvar`", &|| [through_a_condvar(cpus), through_a_monitor(cpus)]);
}
