//! Channels that wait in a way of the user's choice.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::channel::{self, RecvTimeoutError, spsc};
use zipstep_core::internal::{PerStrategy, builtins};
use zipstep_core::wait::{Futex, WaitStrategy};

/// A strategy that only spins may need a time slice for each.
const VALUES: usize = 6;

macro_rules! assert_carries {
    ($ends:expr) => {{
        #[allow(unused_mut, reason = "only the ends of spsc need it")]
        let (mut sender, mut receiver) = $ends;
        assert_eq!(receiver.recv_timeout(Duration::from_micros(200)), Err(RecvTimeoutError::Timeout));
        thread::spawn(move || {
            for value in 0..VALUES {
                sender.send(value).unwrap();
            }
        });
        assert!(receiver.iter().eq(0..VALUES));
    }};
}

fn assert_all_carry<W: WaitStrategy>(strategy: impl Fn() -> W) {
    for capacity in [0, 2] {
        assert_carries!(channel::bounded_with(capacity, strategy()));
        assert_carries!(spsc::bounded_with(capacity, strategy()));
    }
    assert_carries!(channel::unbounded_with(strategy()));
}

struct Check(fn());

impl PerStrategy for Check {
    fn of<W: WaitStrategy + Default>() -> Self {
        Self(|| assert_all_carry(W::default))
    }
}

#[test]
fn each_built_in_strategy_times_out_carries_values_and_hears_of_the_end() {
    for Check(check) in builtins() {
        check();
    }
}

/// It has only what the trait demands of a strategy that sleeps.
struct Own(Futex, Arc<AtomicUsize>);

impl WaitStrategy for Own {
    const NAME: &'static str = "own";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.1.fetch_add(1, Relaxed);
        self.0.wait(ready, deadline)
    }

    fn notify(&self) {
        self.0.notify();
    }
}

#[test]
fn a_users_own_strategy_is_the_one_that_waits() {
    let counts = std::cell::RefCell::new(Vec::new());
    assert_all_carry(|| {
        let waits = Arc::new(AtomicUsize::new(0));
        counts.borrow_mut().push(waits.clone());
        Own(Futex::default(), waits)
    });
    assert!(counts.take().iter().all(|waits| waits.load(Relaxed) > 0));
}
