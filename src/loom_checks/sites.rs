//! The sites deliver each value once and in order, and a call that is cancelled takes nothing.
//! Loom's cell also fails any schedule in which two calls reach a site's data unordered.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::explore;
use crate::sites::{BoundedChannel, Channel, Lock, Rendezvous, Semaphore, SemaphoreLock, Word};
use crate::sync::{AtomicBool, UnsafeCell, thread};
use crate::wait::{Cancel, Futex, Limit};
use zipstep_core::internal::Race;
use zipstep_core::internal::sites::{
    Complementary, LockedMeeting, LockedQueue, Side, SingleLockWord, UnguardedRendezvous, WordRing,
};

const NONE: &Limit = &Limit::NONE;

fn wait() -> Futex {
    Futex::default()
}

fn spawn<S: Send + Sync + 'static, R: 'static>(
    site: &Arc<S>,
    call: impl FnOnce(&S) -> R + Send + 'static,
) -> thread::JoinHandle<R> {
    let site = site.clone();
    thread::spawn(move || call(&site))
}

/// Two threads each add one to a plain cell between `enter` and `leave`.
fn excludes<S: Send + Sync + 'static>(make: fn() -> S, enter: fn(&S), leave: fn(&S)) {
    struct Guarded<S>(S, UnsafeCell<u32>);
    // SAFETY: loom checks every access to the cell, which is the point of the test.
    unsafe impl<S: Sync> Sync for Guarded<S> {}

    explore(3, move || {
        let shared = Arc::new(Guarded(make(), UnsafeCell::new(0)));
        let add = move |Guarded(site, count): &Guarded<S>| {
            enter(site);
            // SAFETY: as above.
            let before = count.with_mut(|count| unsafe { count.replace(*count + 1) });
            leave(site);
            before
        };
        let other = spawn(&shared, add);
        assert_eq!(add(&shared) + other.join().unwrap(), 1);
    });
}

#[test]
fn locks_and_the_semaphore_exclude() {
    excludes(|| Lock::with_wait(true, wait), Lock::get, Lock::put);
    excludes(|| Lock::with_wait(false, wait), Lock::put, Lock::get);
    excludes(|| Semaphore::with_wait(true, wait), Semaphore::p, Semaphore::v);
    excludes(|| SemaphoreLock::with_wait(true, wait), SemaphoreLock::get, SemaphoreLock::put);
}

#[test]
fn a_choice_takes_exactly_one_lock_while_they_change_sides() {
    explore(2, || {
        let locks = Arc::new(Complementary::new(Side::U, 0, wait()));
        let flip = |locks: &Complementary<u32, Futex>| {
            let mut turn = locks.get_either();
            let flips = turn.with(|flips| std::mem::replace(flips, *flips + 1));
            assert_eq!(turn.side() == Side::U, flips.is_multiple_of(2));
            turn.put(if flips.is_multiple_of(2) { Side::V } else { Side::U });
        };
        let others = [spawn(&locks, flip), spawn(&locks, flip)];
        flip(&locks);
        for other in others {
            other.join().unwrap();
        }
        assert_eq!(locks.get(Side::V, NONE).unwrap().with(|flips| *flips), 3);
    });
}

#[test]
fn a_race_between_two_full_locks_takes_one_and_leaves_the_other() {
    explore(3, || {
        let (locks, race) = (Arc::new([(); 2].map(|()| Lock::with_wait(true, wait))), Race::new(None));
        let alternative = |index: usize| {
            let lane = race.lane(index);
            let limit = Limit::of_lane(&lane);
            spawn(&locks, move |locks| locks[index].get_within(&limit).map(|()| lane.answer()).is_ok())
        };
        let took = [0, 1].map(alternative).map(|thread| thread.join().unwrap());
        let winner = race.winner().unwrap();
        assert!(took[winner] && !took[1 - winner]);
        locks[1 - winner].get();
    });
}

#[test]
fn two_vs_let_one_p_through_and_leave_no_get_pending() {
    explore(2, || {
        let semaphore = Arc::new(Semaphore::with_wait(false, wait));
        let others = [spawn(&semaphore, Semaphore::v), spawn(&semaphore, Semaphore::v)];
        semaphore.p();
        for other in others {
            other.join().unwrap();
        }
        semaphore.v();
        semaphore.p();
    });
}

/// One thread puts 1, 2 and 3, and another must get just those.
fn delivers_in_order<S: Send + Sync + 'static>(make: fn() -> S, put: fn(&S, u64), get: fn(&S) -> u64) {
    explore(3, move || {
        let site = Arc::new(make());
        let sender = spawn(&site, move |site| {
            for value in 1..=3 {
                put(site, value);
            }
        });
        assert_eq!([(); 3].map(|()| get(&site)), [1, 2, 3], "wrong values");
        sender.join().unwrap();
    });
}

#[test]
fn words_channels_and_the_rendezvous_deliver_in_order() {
    delivers_in_order(|| Word::with_wait(wait), Word::put, Word::get);
    delivers_in_order(|| Channel::with_wait(wait), Channel::put, Channel::get);
    delivers_in_order(
        || BoundedChannel::with_wait(2, wait).unwrap(),
        BoundedChannel::put,
        BoundedChannel::get,
    );
    delivers_in_order(|| Rendezvous::with_wait(wait), Rendezvous::put, Rendezvous::get);
}

#[test]
fn the_slides_channels_deliver_in_order() {
    delivers_in_order(
        || LockedQueue::with_wait(wait),
        LockedQueue::put,
        |queue| queue.get_within(NONE).unwrap(),
    );
    delivers_in_order(
        || WordRing::with_wait(2, wait),
        |ring, value| ring.put_within(value, NONE).unwrap(),
        |ring| ring.get_within(NONE).unwrap(),
    );
}

/// One thread puts 1 and 2, and two others get one each.
fn serves_two_receivers<S: Send + Sync + 'static>(
    preemptions: usize,
    make: fn() -> S,
    put: fn(&S, u64),
    get: fn(&S) -> u64,
) {
    explore(preemptions, move || {
        let site = Arc::new(make());
        let receivers = [spawn(&site, get), spawn(&site, get)];
        for value in 1..=2 {
            put(&site, value);
        }
        assert_eq!(receivers.map(|receiver| receiver.join().unwrap()).iter().sum::<u64>(), 3);
    });
}

#[test]
fn each_site_wakes_both_of_two_receivers() {
    serves_two_receivers(2, || Word::with_wait(wait), Word::put, Word::get);
    serves_two_receivers(2, || Rendezvous::with_wait(wait), Rendezvous::put, Rendezvous::get);
    serves_two_receivers(2, || Channel::with_wait(wait), Channel::put, Channel::get);
    serves_two_receivers(
        1,
        || BoundedChannel::with_wait(1, wait).unwrap(),
        BoundedChannel::put,
        BoundedChannel::get,
    );
    serves_two_receivers(
        1,
        || BoundedChannel::with_wait(2, wait).unwrap(),
        BoundedChannel::put,
        BoundedChannel::get,
    );
}

#[test]
#[should_panic(expected = "wrong values")]
fn the_single_lock_word_fails() {
    let put = |word: &SingleLockWord<Futex>, value| word.put_within(value, NONE).unwrap();
    delivers_in_order(|| SingleLockWord::with_wait(wait), put, |word| word.get_within(NONE).unwrap());
}

/// The slides' exercise. The outcomes listed are those of the serial orders of the four calls.
#[test]
fn the_word_with_all_four_methods_is_serializable() {
    explore(2, || {
        let word = Arc::new(Word::with_wait(wait));
        let (putter, trier) = (spawn(&word, |word| word.put(1)), spawn(&word, |word| word.try_put(2)));
        let (got, tried) = (word.get(), word.try_get());
        let was_put = trier.join().unwrap().is_ok();
        putter.join().unwrap();
        let outcome = (was_put, got, tried, word.try_get());
        let serial = matches!(
            outcome,
            (false, 1, None, None)
                | (true, 1, Some(2), None)
                | (true, 1, None, Some(2))
                | (true, 2, Some(1), None)
                | (true, 2, None, Some(1))
        );
        assert!(serial, "{outcome:?}");
    });
}

#[test]
fn channels_lose_nothing_with_two_senders() {
    explore(2, || {
        let channel = Arc::new(Channel::with_wait(wait));
        let senders = [1, 2].map(|value| spawn(&channel, move |channel| channel.put(value)));
        let first = channel.try_get().unwrap_or_else(|| channel.get());
        assert_eq!((first + channel.get(), channel.try_get()), (3, None));
        for sender in senders {
            sender.join().unwrap();
        }
    });
    explore(2, || {
        let channel = Arc::new(BoundedChannel::with_wait(1, wait).unwrap());
        let senders = [1, 2].map(|value| spawn(&channel, move |channel| channel.put(value)));
        assert_eq!(channel.get() + channel.get(), 3);
        for sender in senders {
            sender.join().unwrap();
        }
    });
}

/// With two senders and one `get`, the sender whose value was not taken must still be waiting.
fn completes_together<S: Send + Sync + 'static>(make: fn() -> S, put: fn(&S, usize), get: fn(&S) -> usize) {
    explore(2, move || {
        let shared = Arc::new((make(), AtomicBool::new(false)));
        let send = |value| {
            spawn(&shared, move |(site, second_get_began)| {
                put(site, value);
                second_get_began.load(SeqCst)
            })
        };
        let senders = [0, 1].map(send);
        let first = get(&shared.0);
        shared.1.store(true, SeqCst);
        assert_eq!(get(&shared.0), 1 - first);
        assert!(senders.map(|sender| sender.join().unwrap())[1 - first], "a put ended before its get began");
    });
}

#[test]
fn a_rendezvous_with_two_senders_completes_together() {
    completes_together(|| Rendezvous::with_wait(wait), Rendezvous::put, Rendezvous::get);
    let put = |site: &LockedMeeting<usize, Futex>, value| site.put_within(value, NONE).unwrap();
    completes_together(|| LockedMeeting::with_wait(wait), put, |site| site.get_within(NONE).unwrap());
}

#[test]
#[should_panic(expected = "a put ended before its get began")]
fn the_rendezvous_without_side_locks_fails() {
    let put = |site: &UnguardedRendezvous<usize, Futex>, value| site.put_within(value, NONE).unwrap();
    completes_together(
        || UnguardedRendezvous(LockedMeeting::with_wait(wait)),
        put,
        |site| site.get_within(NONE).unwrap(),
    );
}

#[test]
fn a_cancelled_rendezvous_either_happens_for_both_or_for_neither() {
    explore(2, || {
        let (site, cancel) = (Arc::new(Rendezvous::with_wait(wait)), Cancel::new());
        let [limit, same] = [(); 2].map(|()| Limit::none().or_cancel(&cancel));
        let sender = spawn(&site, move |site| site.put_within(7, &limit).map_err(|unsent| unsent.value));
        let receiver = spawn(&site, move |site| site.get_within(&same).ok());
        cancel.cancel();
        let outcome = (sender.join().unwrap(), receiver.join().unwrap());
        assert!(matches!(outcome, (Ok(()), Some(7)) | (Err(7), None)), "{outcome:?}");
    });
}
