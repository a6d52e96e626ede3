//! Values and capacities at the extremes, and what the ends' types promise.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use zipstep_core::channel::{self, spsc};

use crate::with_both_kinds;

#[test]
fn zero_sized_values_are_counted_and_dropped() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Nothing;
    impl Drop for Nothing {
        fn drop(&mut self) {
            DROPS.fetch_add(1, Relaxed);
        }
    }
    const COUNT: usize = 40_000;
    macro_rules! check {
        ($sender:ident, $receiver:ident) => {{
            for _ in 0..COUNT {
                assert!($sender.try_send(Nothing).is_ok());
            }
            assert_eq!($sender.is_full(), $sender.capacity().is_some());
            assert_eq!($receiver.try_iter().take(COUNT - 5).count(), COUNT - 5);
            assert_eq!($receiver.len(), 5);
            drop(($sender, $receiver));
            assert_eq!(DROPS.swap(0, Relaxed), COUNT);
        }};
    }
    with_both_kinds!(COUNT, |sender, receiver| check!(sender, receiver));
    let (sender, receiver) = channel::unbounded();
    check!(sender, receiver);
}

const MIB: usize = 1 << 20;
type Large = [u8; MIB];
/// Without optimisation each move of a value has a place of its own on the stack.
const STACK: usize = 16 * MIB;

fn on_stack<R: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> R + Send + 'static,
) -> thread::JoinHandle<R> {
    thread::Builder::new().stack_size(bytes).spawn(work).unwrap()
}

#[test]
fn a_channel_of_large_values_is_made_on_a_stack_that_could_not_hold_one() {
    let make = || {
        (
            channel::bounded::<Large>(0),
            channel::bounded::<Large>(9),
            channel::unbounded::<Large>(),
            spsc::bounded::<Large>(9),
        )
    };
    let (zero, bounded, unbounded, single) = on_stack(MIB / 8, make).join().unwrap();
    let capacities = [zero.0.capacity(), bounded.0.capacity(), unbounded.0.capacity(), single.0.capacity()];
    on_stack(MIB / 8, move || drop((zero, bounded, unbounded, single))).join().unwrap();
    assert_eq!(capacities, [Some(0), Some(9), None, Some(9)]);
}

#[test]
fn large_values_arrive_whole() {
    macro_rules! check {
        ($sender:ident, $receiver:ident) => {{
            on_stack(STACK, move || (1..=4u8).all(|byte| $sender.send([byte; MIB]).is_ok()));
            let receive =
                move || (1..=4u8).all(|byte| $receiver.recv().is_ok_and(|value| value == [byte; MIB]));
            assert!(on_stack(STACK, receive).join().unwrap());
        }};
    }
    for capacity in [0, 2] {
        with_both_kinds!(capacity, |sender, receiver| check!(sender, receiver));
    }
    let (sender, receiver) = channel::unbounded();
    check!(sender, receiver);
}

#[test]
fn a_capacity_that_cannot_be_allocated_is_a_panic_that_says_so() {
    for capacity in [usize::MAX, usize::MAX / 2, usize::MAX / 16] {
        let many = catch_unwind(|| drop(channel::bounded::<[u8; 8]>(capacity)));
        let single = catch_unwind(|| drop(spsc::bounded::<[u8; 8]>(capacity)));
        for panic in [many.unwrap_err(), single.unwrap_err()] {
            let message = panic.downcast::<String>().unwrap();
            assert!(message.contains("capacity is too large") && message.contains(&capacity.to_string()));
        }
    }
}

/// Calls its closure when it is dropped.
struct OnDrop(Option<Box<dyn FnOnce()>>);

impl OnDrop {
    fn new(work: impl FnOnce() + 'static) -> Self {
        Self(Some(Box::new(work)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        if let Some(work) = self.0.take() {
            work();
        }
    }
}

#[test]
fn a_value_that_an_unbounded_channel_drops_may_use_and_drop_its_sender() {
    let refusals = std::rc::Rc::new(Cell::new(0));
    let (sender, receiver) = channel::unbounded();
    for _ in 0..20 {
        let (own, refusals) = (sender.clone(), refusals.clone());
        let send =
            move || refusals.set(refusals.get() + usize::from(own.clone().send(OnDrop(None)).is_err()));
        sender.send(OnDrop::new(send)).unwrap();
    }
    drop((sender, receiver));
    assert_eq!(refusals.get(), 20);
}

#[test]
fn a_value_that_is_refused_may_hold_the_last_receiver() {
    with_both_kinds!(0, |sender, receiver| {
        let value = OnDrop::new(move || assert!(receiver.try_recv().is_err_and(|error| error.is_empty())));
        assert!(sender.try_send(value).is_err_and(|error| error.is_full()));
        assert!(sender.try_send(OnDrop(None)).is_err_and(|error| error.is_disconnected()));
    });
}

#[test]
fn a_value_that_is_received_may_hold_the_last_sender() {
    let (sender, receiver) = channel::bounded(1);
    let own = sender.clone();
    sender.send(OnDrop::new(move || own.send(OnDrop(None)).unwrap())).unwrap();
    drop(sender);
    assert_eq!(receiver.iter().count(), 2);
}

#[test]
fn the_ends_go_where_crossbeams_go() {
    fn free<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    /// It can be sent, and has none of the other three traits.
    type Awkward = (Cell<u8>, &'static mut u8);
    free::<(crossbeam_channel::Sender<Awkward>, crossbeam_channel::Receiver<Awkward>)>();
    free::<(channel::Sender<Awkward>, channel::Receiver<Awkward>, channel::IntoIter<Awkward>)>();
    free::<(channel::Iter<'_, Awkward>, channel::TryIter<'_, Awkward>)>();
    free::<(spsc::Sender<Awkward>, spsc::Receiver<Awkward>, spsc::IntoIter<Awkward>)>();

    /// `check` is ambiguous, and does not compile, for a type that is `Send` or `Sync`.
    trait Bound<Which> {
        fn check() {}
    }
    impl<T> Bound<()> for T {}
    impl<T: Send> Bound<u8> for T {}
    impl<T: Sync> Bound<u16> for T {}
    type Local = std::rc::Rc<u8>;
    <channel::Sender<Local> as Bound<_>>::check();
    <channel::Receiver<Local> as Bound<_>>::check();
    <spsc::Sender<Local> as Bound<_>>::check();
    <spsc::Receiver<Local> as Bound<_>>::check();
}
