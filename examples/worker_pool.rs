//! A worker pool on a queue of its own, which waits as a configuration says:
//! `cargo run --example worker_pool -- futex`.
//!
//! It shows the three things that a primitive of your own needs: a strategy chosen by name, a wake-up for
//! one waiter, and a wait under a `Limit`, by which it can time out, be cancelled and join a first-of.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use zipstep::sites::{FirstOf, timer};
use zipstep::wait::{AnyWait, Cancel, Limit, Stopped, WaitStrategy};

struct Queue {
    items: Mutex<VecDeque<u64>>,
    waiters: Arc<AnyWait>,
}

impl Queue {
    fn new(strategy: &str) -> zipstep::Result<Arc<Self>> {
        Ok(Arc::new(Self { items: Mutex::default(), waiters: Arc::new(strategy.parse()?) }))
    }

    fn items(&self) -> MutexGuard<'_, VecDeque<u64>> {
        self.items.lock().expect("nothing panics under the mutex")
    }

    fn push(&self, item: u64) {
        self.items().push_back(item);
        // One item is work for one thread, so the other idle ones sleep on.
        self.waiters.notify_one();
    }

    fn pop(&self, limit: &Limit) -> Result<u64, Stopped> {
        limit.wait(&self.waiters, || !self.items().is_empty(), || self.items().pop_front())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let strategy = std::env::args().nth(1).unwrap_or_else(|| "adaptive".to_owned());
    let (jobs, results) = (Queue::new(&strategy)?, Queue::new(&strategy)?);

    let shutdown = Cancel::new();
    let start_worker = |_| {
        let (jobs, results, until_shutdown) =
            (jobs.clone(), results.clone(), Limit::none().or_cancel(&shutdown));
        std::thread::spawn(move || {
            while let Ok(number) = jobs.pop(&until_shutdown) {
                results.push(number * number);
            }
        })
    };
    let workers: Vec<_> = (0..4).map(start_worker).collect();

    for number in 1..=100 {
        jobs.push(number);
    }
    let mut sum = 0;
    for _ in 1..=100 {
        sum += results.pop(&Limit::timeout(Duration::from_secs(10)))?;
    }
    println!("with {}, the squares of 1 to 100 sum to {sum}", jobs.waiters.name());

    // The loser of a first-of has taken nothing, so no later result is swallowed.
    let soon = Instant::now() + Duration::from_millis(10);
    let first = FirstOf::new()
        .or(move |limit| results.pop(limit).ok().map(|_| "one result too many"))
        .or(move |limit| timer(soon, limit).ok().map(|()| "no more results"));
    println!("{}", first.run()?);

    shutdown.cancel();
    for worker in workers {
        worker.join().expect("no worker panics");
    }
    Ok(())
}
