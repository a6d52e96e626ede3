//! A channel's memory follows the values that it holds. This has a binary of its own, for its allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use zipstep_core::channel::{self, spsc};
use zipstep_core::wait::{Cancel, Limit};

#[cfg(all(target_os = "linux", target_arch = "x86_64", not(zipstep_portable)))]
#[path = "worst_case/freeze.rs"]
#[expect(dead_code, reason = "no thread is frozen at random here")]
mod freeze;

thread_local! {
    /// The bytes that this thread has allocated, less those that it has freed.
    static HELD: Cell<isize> = const { Cell::new(0) };
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[cfg(all(target_os = "linux", target_arch = "x86_64", not(zipstep_portable)))]
#[global_allocator]
static ALLOCATOR: freeze::Deferring<Counting> = freeze::Deferring(Counting);

#[cfg(not(all(target_os = "linux", target_arch = "x86_64", not(zipstep_portable))))]
#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Also returns the bytes that the call has allocated, less those that it has freed.
fn counted<R>(call: impl FnOnce() -> R) -> (R, isize) {
    let before = HELD.get();
    (call(), HELD.get() - before)
}

fn channel_of<T>(capacity: Option<usize>) -> (channel::Sender<T>, channel::Receiver<T>) {
    capacity.map_or_else(channel::unbounded, channel::bounded)
}

#[test]
fn an_unbounded_channel_that_never_holds_two_values_stays_small() {
    fn check<T: Copy>(value: T) {
        let before = HELD.get();
        let (sender, receiver) = channel::unbounded();
        for _ in 0..20_000 {
            sender.send(value).unwrap();
            assert!(HELD.get() - before < 4096, "{} bytes are held", HELD.get() - before);
            receiver.recv().unwrap();
        }
    }
    check(());
    check(0_u8);
    check(0_u64);
    check([0_u64; 8]);
}

#[test]
fn a_channel_for_one_reply_takes_under_a_kibibyte() {
    let (_ends, bytes) = counted(|| {
        let (sender, receiver) = channel::bounded(1);
        sender.send(0_u64).unwrap();
        receiver.recv().unwrap();
        (sender, receiver)
    });
    assert!((1..1024).contains(&bytes), "it takes {bytes} bytes");
}

fn allocations_after_warming_up(mut round: impl FnMut()) -> usize {
    (0..3000).for_each(|_| round());
    let before = ALLOCATIONS.get();
    (0..3000).for_each(|_| round());
    ALLOCATIONS.get() - before
}

#[test]
fn steady_traffic_allocates_nothing() {
    for (capacity, backlog) in [(Some(1), 0), (Some(16), 9), (None, 0), (None, 9), (None, 300)] {
        let (sender, receiver) = channel_of(capacity);
        (0..backlog).for_each(|_| sender.send(0_u64).unwrap());
        let allocations = allocations_after_warming_up(|| {
            sender.send(0).unwrap();
            receiver.recv().unwrap();
        });
        assert_eq!(allocations, 0, "capacity {capacity:?}, backlog {backlog}");
    }
    let (mut sender, mut receiver) = spsc::bounded(3);
    let round = || assert!(sender.send(0_u64).is_ok() && receiver.recv().is_ok());
    assert_eq!(allocations_after_warming_up(round), 0);
}

#[test]
fn waits_that_can_be_cancelled_do_not_add_up() {
    for capacity in [Some(0), Some(1), None] {
        let ((_sender, receiver), cancel) = (channel_of::<u64>(capacity), Cancel::new());
        let limit = Limit::timeout(std::time::Duration::ZERO).or_cancel(&cancel);
        let wait = || (0..200).for_each(|_| assert!(receiver.recv_within(&limit).is_err()));
        wait();
        assert_eq!(counted(wait).1, 0, "capacity {capacity:?}");
    }
}

#[test]
fn values_that_are_left_inside_are_freed() {
    /// Passes some values through, leaves some inside, and drops the ends in either order.
    macro_rules! check {
        ($ends:expr, $most_left:expr) => {
            for (passed, left) in (0..40).flat_map(|passed| (0..=$most_left).map(move |left| (passed, left)))
            {
                let ((), bytes) = counted(|| {
                    let ends = &mut Some($ends);
                    let (sender, receiver) = ends.as_mut().unwrap();
                    for number in 0..passed + left {
                        sender.send(Box::new(number)).unwrap();
                        assert!(number >= passed || *receiver.recv().unwrap() == number);
                    }
                    let (sender, receiver) = ends.take().unwrap();
                    if passed % 2 == 0 { drop((sender, receiver)) } else { drop((receiver, sender)) }
                });
                assert_eq!(bytes, 0, "{}, {passed} passed, {left} left", stringify!($ends));
            }
        };
    }
    check!(channel::bounded(1), 1);
    check!(channel::bounded(5), 5);
    check!(channel::unbounded(), 70);
    check!(spsc::bounded(1), 1);
    check!(spsc::bounded(5), 5);
}

/// The others go round a frozen call by spare cells, hazard records and retired blocks.
#[cfg(all(target_os = "linux", target_arch = "x86_64", not(zipstep_portable)))]
#[test]
fn a_frozen_call_keeps_little_memory_and_leaks_none() {
    use std::sync::mpsc;
    use std::time::Duration;

    const FREEZES: usize = 12;

    /// Returns the instructions that it counted. Only the channel's own calls count towards the bytes.
    fn trial(capacity: Option<usize>, is_send: bool, steps: usize) -> usize {
        let ((sender, receiver), made) = counted(|| {
            let (sender, receiver) = channel_of(capacity);
            sender.send(Box::new(0)).unwrap();
            (sender, receiver)
        });
        let ends = (sender.clone(), receiver.clone());
        let frozen = freeze::Freezable::spawn(move || {
            counted(|| match is_send {
                true => freeze::freeze_after(steps, || drop(ends.0.try_send(Box::new(1)))).1,
                false => freeze::freeze_after(steps, || drop(ends.1.try_recv())).1,
            })
        });
        frozen.until_stopped(|| {});
        let ((), grown) = counted(|| {
            for _ in 0..1000 {
                let _ = sender.try_send(Box::new(2));
                receiver.try_recv().unwrap();
            }
            // These stay inside, and in a ring one of them may be in a spare cell.
            (0..2).for_each(|_| drop(sender.try_send(Box::new(3))));
        });
        frozen.release();
        let (length, in_call) = frozen.join();
        let ((), dropped) = counted(|| drop((sender, receiver)));
        let case = format!("capacity {capacity:?}, a send: {is_send}, frozen after {steps}");
        assert!(grown < 4096, "{case}: it grew by {grown} bytes");
        assert_eq!(made + grown + in_call + dropped, 0, "{case}: bytes leaked");
        length
    }

    for (capacity, is_send) in [(Some(2), true), (Some(2), false), (None, true), (None, false)] {
        let (done, result) = mpsc::channel();
        std::thread::spawn(move || {
            let length = trial(capacity, is_send, usize::MAX);
            (0..FREEZES).for_each(|freeze| _ = trial(capacity, is_send, freeze * length / FREEZES));
            done.send(()).unwrap();
        });
        let result = result.recv_timeout(Duration::from_secs(60));
        assert_eq!(result, Ok(()), "capacity {capacity:?}, a send: {is_send}: a trial hung or failed");
    }
}
