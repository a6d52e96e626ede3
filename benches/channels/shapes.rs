//! The shapes of traffic, each timed over any channel.

use std::sync::Barrier;
use std::time::Instant;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// So many senders and receivers pass values one way.
    Stream { senders: usize, receivers: usize },
    /// One thread sends so many requests, and then takes their answers.
    Requests(u64),
}

/// One sample: a shape, the CPUs that its threads take in turn if they are pinned, and its values.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub shape: Shape,
    pub cpus: Option<&'a [usize]>,
    pub values: u64,
}

/// A thread's work, which returns the sum of the values that it has got.
type Part<'a> = Box<dyn FnOnce() -> u64 + Send + 'a>;

impl Run<'_> {
    /// The nanoseconds a value, or a request and its answer. `open` makes a channel with so many senders
    /// and receivers.
    pub fn time<const WORDS: usize, Put, Get>(
        self,
        open: impl Fn(usize, usize) -> (Vec<Put>, Vec<Get>),
    ) -> f64
    where
        Put: FnMut([u64; WORDS]) + Send,
        Get: FnMut() -> [u64; WORDS] + Send,
    {
        let number = |value: [u64; WORDS]| value[0] & value[WORDS - 1];
        let mut parts: Vec<Part<'_>> = Vec::new();
        let (count, expected);
        match self.shape {
            Shape::Stream { senders, receivers } => {
                let each = (self.values / senders as u64).next_multiple_of(receivers as u64);
                (count, expected) = (each * senders as u64, senders as u64 * each * (each - 1) / 2);
                let (puts, gets) = open(senders, receivers);
                for mut put in puts {
                    parts.push(Box::new(move || {
                        for value in 0..each {
                            put([value; WORDS]);
                        }
                        0
                    }));
                }
                for mut get in gets {
                    parts.push(Box::new(move || (0..count / receivers as u64).map(|_| number(get())).sum()));
                }
            }
            Shape::Requests(batch) => {
                count = self.values.next_multiple_of(batch);
                expected = count * (count - 1) / 2;
                let one = |(mut puts, mut gets): (Vec<Put>, Vec<Get>)| (puts.remove(0), gets.remove(0));
                let [(mut ask, mut hear), (mut answer, mut receive)] = [open(1, 1), open(1, 1)].map(one);
                parts.push(Box::new(move || {
                    let mut sum = 0;
                    for first in (0..count).step_by(batch as usize) {
                        for value in first..first + batch {
                            ask([value; WORDS]);
                        }
                        sum += (0..batch).map(|_| number(receive())).sum::<u64>();
                    }
                    sum
                }));
                parts.push(Box::new(move || {
                    for _ in 0..count {
                        answer(hear());
                    }
                    0
                }));
            }
        }
        let (nanos, sum) = self.run(parts);
        assert_eq!(sum, expected, "a value was lost or changed");
        nanos / count as f64
    }

    /// The nanoseconds from the first thread's start to the last one's end, and the sum of their sums.
    fn run(self, parts: Vec<Part<'_>>) -> (f64, u64) {
        let barrier = &Barrier::new(parts.len());
        let ends: Vec<_> = std::thread::scope(|scope| {
            let start = |(index, part): (usize, _)| {
                scope.spawn(move || {
                    if let Some(cpus) = self.cpus {
                        let id = cpus[index % cpus.len()];
                        assert!(core_affinity::set_for_current(core_affinity::CoreId { id }));
                    }
                    let part: Part<'_> = part;
                    barrier.wait();
                    (Instant::now(), part(), Instant::now())
                })
            };
            let threads: Vec<_> = parts.into_iter().enumerate().map(start).collect();
            threads.into_iter().map(|thread| thread.join().expect("no thread panics")).collect()
        });
        let started = ends.iter().map(|end| end.0).min().expect("there are threads");
        let ended = ends.iter().map(|end| end.2).max().expect("there are threads");
        ((ended - started).as_nanos() as f64, ends.iter().map(|end| end.1).sum())
    }
}
