//! The sites under real threads, time-outs, cancellation and panics.

use std::panic::{catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use zipstep::sites::{BoundedChannel, Channel, Lazy, Lock, NoAnswer, Register, Rendezvous, Unsent, Word};
use zipstep::wait::{Cancel, Condvar, Futex, Limit, Park, Stopped, WaitStrategy, Yield};

/// A value that counts its drops by the references to an `Arc`.
type Counted = (usize, Arc<()>);

/// Three senders and three receivers, whose calls keep timing out, pass 600 values.
fn nothing_is_lost_or_doubled<S: Sync>(
    site: S,
    put: fn(&S, Counted, &Limit) -> Result<(), Unsent<Counted>>,
    get: fn(&S, &Limit) -> Result<Counted, Stopped>,
) {
    let (live, received) = (Arc::new(()), Mutex::new(Vec::new()));
    let brief = |turn: usize| Limit::timeout(Duration::from_micros(turn as u64 % 7 * 40));
    thread::scope(|scope| {
        for first in [0, 200, 400] {
            let (site, live, received) = (&site, &live, &received);
            scope.spawn(move || {
                for number in first..first + 200 {
                    let mut value = Some((number, live.clone()));
                    (number..).find(|&turn| {
                        value =
                            put(site, value.take().unwrap(), &brief(turn)).err().map(|unsent| unsent.value);
                        value.is_none()
                    });
                }
            });
            scope.spawn(move || {
                let mine: Vec<usize> = (0..)
                    .filter_map(|turn| get(site, &brief(turn)).ok())
                    .take(200)
                    .map(|value| value.0)
                    .collect();
                assert!(
                    (0..3).all(|sender| mine.iter().filter(|&number| number / 200 == sender).is_sorted())
                );
                received.lock().unwrap().extend(mine);
            });
        }
    });
    let mut received = received.into_inner().unwrap();
    received.sort_unstable();
    assert_eq!(received, (0..600).collect::<Vec<_>>());
    let _ = put(&site, (0, live.clone()), &brief(0));
    drop(site);
    assert_eq!(Arc::strong_count(&live), 1);
}

fn every_buffer<W: WaitStrategy + Default>() {
    nothing_is_lost_or_doubled(Word::<_, W>::default(), Word::put_within, Word::get_within);
    nothing_is_lost_or_doubled(Rendezvous::<_, W>::default(), Rendezvous::put_within, Rendezvous::get_within);
    nothing_is_lost_or_doubled(
        BoundedChannel::with_wait(3, W::default).unwrap(),
        BoundedChannel::put_within,
        BoundedChannel::get_within,
    );
    let put = |channel: &Channel<_, W>, value, _: &Limit| {
        channel.put(value);
        Ok(())
    };
    nothing_is_lost_or_doubled(Channel::default(), put, Channel::get_within);
}

#[test]
fn calls_that_time_out_lose_nothing_and_values_are_dropped_once() {
    every_buffer::<zipstep::wait::Adaptive>();
    every_buffer::<Futex>();
    every_buffer::<Park>();
    every_buffer::<Condvar>();
    every_buffer::<Yield>();
}

#[test]
fn cancelling_ends_blocked_calls_and_later_ones_take_nothing() {
    let (cancel, rendezvous, word) = (Cancel::new(), Rendezvous::new(), Word::new());
    let limit = Limit::none().or_cancel(&cancel);
    thread::scope(|scope| {
        let senders = [1, 2].map(|value| {
            let (rendezvous, limit) = (&rendezvous, &limit);
            scope.spawn(move || {
                rendezvous.put_within(value, limit).map_err(|unsent| (unsent.value, unsent.reason))
            })
        });
        thread::sleep(Duration::from_millis(5));
        cancel.cancel();
        assert_eq!(
            senders.map(|sender| sender.join().unwrap()),
            [1, 2].map(|value| Err((value, Stopped::Cancelled)))
        );
    });
    word.put(5);
    assert_eq!((word.get_within(&limit), word.get()), (Err(Stopped::Cancelled), 5));
}

#[test]
fn a_deadline_is_never_cut_short() {
    let deadline = Instant::now() + Duration::from_millis(5);
    assert_eq!(Lock::new(false).get_within(&Limit::deadline(deadline)), Err(Stopped::TimedOut));
    assert!(Instant::now() >= deadline);
}

/// Fails where it would have to wait.
#[derive(Default)]
struct Panicky;

impl WaitStrategy for Panicky {
    const NAME: &'static str = "panicky";

    fn wait(&self, mut ready: impl FnMut() -> bool, _: Option<Instant>) -> bool {
        ready() || resume_unwind(Box::new("the strategy failed"))
    }
}

#[test]
fn a_caller_that_panics_leaves_the_site_usable() {
    let channel = BoundedChannel::with_wait(1, Panicky::default).unwrap();
    assert!(catch_unwind(|| channel.get()).is_err());
    channel.put(1);
    assert!(catch_unwind(|| channel.put(2)).is_err());
    assert_eq!(channel.get(), 1);

    // A sender that panics withdraws its offer.
    let (rendezvous, live) = (Rendezvous::<_, Panicky>::default(), Arc::new(()));
    assert!(catch_unwind(|| rendezvous.put(live.clone())).is_err());
    assert!(Arc::strong_count(&live) == 1 && catch_unwind(|| rendezvous.get()).is_err());

    struct Fragile(bool);
    impl Clone for Fragile {
        fn clone(&self) -> Self {
            if self.0 { resume_unwind(Box::new("the clone failed")) } else { Self(false) }
        }
    }
    let register = Register::new(Fragile(true));
    assert!(catch_unwind(|| register.read()).is_err());
    register.write(Fragile(false));
    assert!(!register.read().0);
}

#[test]
fn a_channel_holds_a_million_values_on_a_small_stack() {
    let fill_and_drain = || {
        let channel = Channel::new();
        for value in 0..1_000_000u32 {
            channel.put(value);
        }
        (0..500_000).all(|value| channel.get() == value)
    };
    assert!(thread::Builder::new().stack_size(64 << 10).spawn(fill_and_drain).unwrap().join().unwrap());
}

#[test]
fn lazy_runs_when_first_needed_once_and_outlasts_a_caller_that_gives_up() {
    let (runs, go) = (Arc::new(AtomicUsize::new(0)), Arc::new(Lock::new(false)));
    let lazy = || {
        let (runs, go) = (runs.clone(), go.clone());
        Lazy::new(move || {
            go.get();
            runs.fetch_add(1, SeqCst)
        })
    };
    let (unneeded, needed) = (lazy(), lazy());
    assert_eq!(needed.get_within(&Limit::timeout(Duration::from_millis(2))), Err(Stopped::TimedOut.into()));
    go.put();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(needed.get(), Ok(&0)));
        }
    });
    drop(unneeded);
    assert_eq!(runs.load(SeqCst), 1);
    assert_eq!(Lazy::new(|| -> u8 { resume_unwind(Box::new(())) }).get(), Err(NoAnswer::Panicked));
}
