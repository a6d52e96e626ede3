//! An ordinary program, which knows zipstep by its README alone. `benches/advice.rs` builds it in a crate
//! of its own, with the line that `zipstep wake` advises in `advised.rs`.
//!
//! It reads one case from its arguments, and prints the median and the p90 of the latency in nanoseconds and
//! the waiter's share of a CPU, for `futex` and then for the advised strategy, on a line for each round.
//!
//!     program ROUNDS SENDER WAITER TIMES...
//!
//! SENDER is `sleeps` until each event's time, `naps` for each gap and so drifts, or is `pinned:A,B`
//! and spins. WAITER is `plain`, `works` between waits, has `timeouts`, or is
//! `crowded` by a busy thread on every CPU but one. With `channel` the advised strategy on a flag
//! takes the place of `futex`, and the second figures are its own through a channel. TIMES are microseconds.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::{Duration, Instant};

use zipstep::wait::{Futex, WaitStrategy};

mod advised;

struct Case {
    cpus: Option<[usize; 2]>,
    sender: String,
    waiter: String,
    times: Vec<Duration>,
}

impl Case {
    fn pin(&self, role: usize) {
        if let Some(cpus) = self.cpus {
            assert!(core_affinity::set_for_current(core_affinity::CoreId { id: cpus[role] }));
        }
    }

    /// Returns when each event was published.
    fn send(&self, publish: impl Fn(usize)) -> Vec<Instant> {
        self.pin(0);
        let start = Instant::now() + Duration::from_millis(2);
        let mut sent = Vec::with_capacity(self.times.len());
        let mut previous = Duration::ZERO;
        for (index, &time) in self.times.iter().enumerate() {
            match self.sender.as_str() {
                "sleeps" => thread::sleep((start + time).saturating_duration_since(Instant::now())),
                "naps" => thread::sleep(time - previous),
                _ => while Instant::now() < start + time {},
            }
            previous = time;
            let now = Instant::now();
            publish(index);
            sent.push(now);
        }
        sent
    }

    /// Returns when each event was seen, and the share of a CPU that waiting took.
    fn receive(&self, wait: impl Fn(usize, Option<Instant>) -> bool) -> (Vec<Instant>, f64) {
        self.pin(1);
        let mean_gap = self.times[self.times.len() - 1] / self.times.len() as u32;
        let mut seen = Vec::with_capacity(self.times.len());
        let mut worked = Duration::ZERO;
        let start = Instant::now();
        let cpu_time = cpu_time::ThreadTime::now();
        for index in 0..self.times.len() {
            let deadline = || (self.waiter == "timeouts").then(|| Instant::now() + mean_gap * 3 / 10);
            while !wait(index, deadline()) {}
            seen.push(Instant::now());
            if self.waiter == "works" {
                let began = cpu_time::ThreadTime::now();
                while began.elapsed() < mean_gap * (1 + index as u32 * 7 % 5) / 10 {}
                worked += began.elapsed();
            }
        }
        (seen, (cpu_time.elapsed() - worked).div_duration_f64(start.elapsed()))
    }

    fn on_a_flag(&self, waiters: impl WaitStrategy) -> String {
        let published = AtomicUsize::new(0);
        let publish = |index| {
            // Pairs with the Acquire below.
            published.store(index + 1, Release);
            waiters.notify();
        };
        self.play(publish, |index, deadline| waiters.wait(|| published.load(Acquire) > index, deadline))
    }

    fn through_a_channel(&self, waiters: impl WaitStrategy) -> String {
        let (sender, receiver) = zipstep::channel::bounded_with(64, waiters);
        self.play(|index| sender.send(index).expect("it is open"), |index, _| receiver.recv() == Ok(index))
    }

    /// Every event counts, those that a strategy learns from too.
    fn play(
        &self,
        publish: impl Fn(usize) + Send,
        wait: impl Fn(usize, Option<Instant>) -> bool + Send,
    ) -> String {
        let (sent, (seen, share)) = thread::scope(|scope| {
            let sender = scope.spawn(|| self.send(publish));
            let waiter = scope.spawn(|| self.receive(wait));
            (sender.join().expect("the sender ends"), waiter.join().expect("the waiter ends"))
        });
        let mut latencies: Vec<Duration> = seen.iter().zip(sent).map(|(seen, sent)| *seen - sent).collect();
        latencies.sort();
        let [median, p90] = [5, 9].map(|tenths| latencies[latencies.len() * tenths / 10].as_nanos());
        format!("{median} {p90} {share}")
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [rounds, sender, waiter, times @ ..] = &arguments[..] else { panic!("too few arguments") };
    let number = |text: &str| text.parse::<usize>().expect("a number");
    let cpus = sender.strip_prefix("pinned:").and_then(|cpus| cpus.split_once(','));
    let case = Case {
        cpus: cpus.map(|(first, second)| [number(first), number(second)]),
        sender: sender.clone(),
        waiter: waiter.clone(),
        times: times.iter().map(|micros| Duration::from_micros(number(micros) as u64)).collect(),
    };
    if waiter == "crowded" {
        for _ in 1..thread::available_parallelism().map_or(1, usize::from) {
            thread::spawn(|| {
                loop {
                    std::hint::spin_loop();
                }
            });
        }
    }
    for _ in 0..number(rounds) {
        if waiter == "channel" {
            println!("{} {}", case.on_a_flag(advised::waiters()), case.through_a_channel(advised::waiters()));
        } else {
            println!("{} {}", case.on_a_flag(Futex::default()), case.on_a_flag(advised::waiters()));
        }
    }
}
