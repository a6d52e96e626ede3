//! The unbounded list delivers each value once and in order, and reuses no block that is still in use.
//! Under loom a block has two slots.

use std::sync::Arc;

use super::support::{
    STRATEGIES, assert_interleaves, assert_reached, explore, spawn_with, with_and_without_fences,
};
use crate::channel::unbounded;
use crate::sync::model::Weakening::{NoFences, RelaxedWrites};
use crate::sync::model::weaken;
use crate::sync::thread;

const RECORD_IS_REPLACED: (&str, &str) = ("hazard.rs", "self.current.compare_exchange(");
const BLOCK_IS_ENDED: (&str, &str) = ("list/mod.rs", "compare_exchange(EMPTY, END");
const BLOCK_IS_RECYCLED: (&str, &str) = ("list/mod.rs", "self.head.spare.swap(block.as_ptr()");
const BLOCK_STAYS_RETIRED: (&str, &str) = ("list/mod.rs", "self.head.retired.fetch_update(");
const RETIRED_BLOCK_IS_TRIED_AGAIN: (&str, &str) = ("list/mod.rs", "link(next).load(");

/// The fifth value goes in the memory of the first block, if the receiver has left that by then.
fn stream_through_three_blocks() {
    let (sender, receiver) = unbounded();
    let sending = spawn_with(&sender, |end| (1..=5).for_each(|value| end.send(value).unwrap()));
    let mut received: Vec<u32> = receiver.try_iter().collect();
    sending.join().unwrap();
    received.extend(receiver.try_iter());
    assert_eq!(received, [1, 2, 3, 4, 5]);
}

#[test]
fn values_cross_the_ends_of_blocks_in_order() {
    with_and_without_fences(3, stream_through_three_blocks);
    assert_reached(&[BLOCK_IS_RECYCLED, BLOCK_STAYS_RETIRED, RETIRED_BLOCK_IS_TRIED_AGAIN]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_list_needs_its_orderings() {
    weaken(RelaxedWrites("list/mod.rs"));
    with_and_without_fences(3, stream_through_three_blocks);
}

fn race_two_senders() {
    let (sender, receiver) = unbounded();
    let other = spawn_with(&sender, |end| [1, 2].map(|value| end.send(value).unwrap()));
    sender.send(3).unwrap();
    sender.send(4).unwrap();
    // Whatever the other sender is doing, values that were sent after its own can be received.
    let mut received = [(); 2].map(|()| receiver.try_recv().expect("two values have been sent")).to_vec();
    other.join().unwrap();
    received.extend(receiver.try_iter());
    assert_interleaves(&received, &[&[1, 2], &[3, 4]]);
}

#[test]
fn a_sender_goes_round_one_that_has_stopped() {
    with_and_without_fences(2, race_two_senders);
    assert_reached(&[RECORD_IS_REPLACED, BLOCK_IS_ENDED, BLOCK_IS_RECYCLED, BLOCK_STAYS_RETIRED]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn handing_over_a_hazard_record_needs_its_orderings() {
    weaken(RelaxedWrites("list/hazard.rs"));
    with_and_without_fences(2, race_two_senders);
}

#[test]
fn a_blocking_receiver_gets_the_values_of_two_senders() {
    for strategy in STRATEGIES {
        explore(1, move || {
            let (sender, receiver) = strategy.channel(None);
            let first = spawn_with(&sender, |end| [1, 2].map(|value| end.send(value).unwrap()));
            let second = spawn_with(&sender, |end| end.send(3).unwrap());
            let received = [(); 3].map(|()| receiver.recv().unwrap());
            first.join().unwrap();
            second.join().unwrap();
            assert_interleaves(&received, &[&[1, 2], &[3]]);
        });
    }
}

/// One receiver may still be in the first block when the other leaves it, and then sends in its memory.
fn race_two_receivers() {
    let (sender, receiver) = unbounded();
    (1..=4).for_each(|value| sender.send(value).unwrap());
    let other = spawn_with(&receiver, |end| end.try_recv().expect("there is a value"));
    let mut received = [(); 3].map(|()| receiver.try_recv().expect("there is a value")).to_vec();
    sender.send(5).unwrap();
    let others = other.join().unwrap();
    received.extend(receiver.try_iter());
    assert!(received.into_iter().eq((1..=5).filter(|&value| value != others)));
}

#[test]
fn a_block_is_not_reused_while_a_receiver_is_in_it() {
    with_and_without_fences(2, race_two_receivers);
    assert_reached(&[RECORD_IS_REPLACED, BLOCK_IS_RECYCLED, BLOCK_STAYS_RETIRED]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn protecting_a_block_needs_its_fence() {
    weaken(NoFences("list/hazard.rs"));
    with_and_without_fences(2, race_two_receivers);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn retiring_a_block_needs_its_fence() {
    weaken(NoFences("list/mod.rs"));
    with_and_without_fences(2, race_two_receivers);
}

#[test]
fn the_length_is_one_that_the_list_has_had() {
    with_and_without_fences(2, || {
        let (sender, receiver) = unbounded();
        sender.send(0).unwrap();
        let looking = spawn_with(&receiver, |end| {
            assert!(matches!(end.len(), 1 | 2));
            assert!(!end.is_empty());
        });
        for value in 1..=2 {
            sender.send(value).unwrap();
            assert_eq!(receiver.try_recv(), Ok(value - 1));
        }
        looking.join().unwrap();
    });
}

/// With two values sent already, the one that races goes in a new block.
fn race_the_last_receiver() {
    for strategy in STRATEGIES {
        for (earlier, preemptions) in [(0, 3), (2, 2)] {
            explore(preemptions, move || {
                let value = Arc::new(());
                let (sender, receiver) = strategy.channel(None);
                (0..earlier).for_each(|_| sender.send(value.clone()).unwrap());
                let dropper = thread::spawn(move || drop(receiver));
                drop(sender.send(value.clone()));
                dropper.join().unwrap();
                assert_eq!(Arc::strong_count(&value), 1, "a value was left behind");
            });
        }
    }
}

#[test]
fn a_value_that_races_the_last_receiver_is_not_left_behind() {
    race_the_last_receiver();
}

#[test]
#[should_panic(expected = "a value was left behind")]
fn discarding_the_last_value_needs_the_fences() {
    weaken(NoFences("queue/buffered/mod.rs"));
    race_the_last_receiver();
}
