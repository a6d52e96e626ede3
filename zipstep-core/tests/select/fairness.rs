//! Which operation a select takes, and who gets a channel's values and places.

use std::sync::Arc;
use std::thread;

use zipstep_core::channel::{Select, TrySendError, bounded, bounded_with, select, unbounded};

use crate::support::{BRIEFLY, Counts, watched};

/// A select that starts at a random place and goes round would give the first of these 14 turns in 16.
#[test]
fn ready_operations_are_equally_likely_among_idle_ones() {
    const READY: [usize; 3] = [4, 5, 6];
    let channels: Vec<_> = (0..16).map(|_| unbounded()).collect();
    READY.iter().for_each(|&index| channels[index].0.send(()).unwrap());
    let mut list = Select::new();
    channels.iter().for_each(|(_, receiver)| _ = list.recv(receiver));
    // A list that is used again keeps the order of its last shuffle, and a new one does not.
    for is_reused in [false, true] {
        let mut counts = [0; 16];
        for _ in 0..3000 {
            let operation = if is_reused { list.select() } else { list.clone().select() };
            let index = operation.index();
            operation.recv(&channels[index].1).unwrap();
            channels[index].0.send(()).unwrap();
            counts[index] += 1;
        }
        // The select's generator cannot be seeded, so the bounds are more than seven standard deviations.
        assert!(READY.iter().all(|&index| (800..1200).contains(&counts[index])), "{counts:?}");
    }
}

#[test]
fn a_select_and_plain_receivers_all_get_turns() {
    const VALUES: usize = 150;
    watched(|| {
        for capacity in [0, 1] {
            let counts = Arc::<Counts>::default();
            let (sender, receiver) = bounded_with(capacity, counts.strategy());
            let (taken, takers) = unbounded();
            let mut turns = [0; 3];
            thread::scope(|scope| {
                scope.spawn(|| {
                    let mut select = Select::new();
                    select.wait_with(Arc::new(counts.strategy()));
                    select.recv(&receiver);
                    while select.select().recv(&receiver).is_ok() {
                        taken.send(0).unwrap();
                    }
                });
                for taker in [1, 2] {
                    let (receiver, taken) = (&receiver, &taken);
                    scope.spawn(move || receiver.iter().for_each(|()| taken.send(taker).unwrap()));
                }
                for _ in 0..VALUES {
                    counts.until_waiting(3);
                    sender.send(()).unwrap();
                    turns[takers.recv().unwrap()] += 1;
                }
                drop(sender);
            });
            assert!(turns.iter().all(|&turns| turns >= VALUES / 30), "at capacity {capacity}: {turns:?}");
        }
    });
}

#[test]
fn a_selected_send_keeps_its_place() {
    watched(|| {
        for capacity in [1, 2, 5] {
            let counts = Arc::<Counts>::default();
            let (sender, receiver) = bounded_with(capacity, counts.strategy());
            let mut list = Select::new();
            list.send(&sender);
            let operation = list.select();
            (1..capacity).for_each(|value| sender.try_send(value).unwrap());
            assert_eq!(sender.try_send(0), Err(TrySendError::Full(0)));
            assert!(sender.send_timeout(0, BRIEFLY).is_err() && list.try_select().is_err());
            thread::scope(|scope| {
                scope.spawn(|| sender.send(capacity + 1).unwrap());
                counts.until_waiting(1);
                operation.send(&sender, capacity).unwrap();
                assert!(receiver.iter().take(capacity + 1).eq(1..=capacity + 1));
            });
        }
    });
}

/// Nobody receives, so a send that had lost its place would hang or overfill the channel.
#[test]
fn racing_selected_and_plain_sends_fill_a_channel_exactly() {
    watched(|| {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..100 {
            let capacity = random.usize(1..40);
            let (sender, receiver) = bounded(capacity);
            let slowly = || thread::yield_now();
            let selected = || select! { send(sender, slowly()) -> sent => sent.is_ok(), default => false };
            let plain = || sender.try_send(()).is_ok();
            let fill = |send: &dyn Fn() -> bool| (0..).take_while(|_| send()).count();
            let sent = thread::scope(|scope| {
                let others = [scope.spawn(|| fill(&selected)), scope.spawn(|| fill(&plain))];
                fill(&selected) + others.map(|other| other.join().unwrap()).iter().sum::<usize>()
            });
            assert_eq!((sent + fill(&plain), receiver.len()), (capacity, capacity));
        }
    });
}
