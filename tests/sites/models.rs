//! Seeded sequences of calls, each site against a plain model. A blocking call gets no time, so it
//! succeeds exactly when the model says that it need not wait.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zipstep::sites::{
    BoundedChannel, Channel, Lazy, Lock, Majority, Merge, Register, Rendezvous, Semaphore, SemaphoreLock,
    Word,
};
use zipstep::wait::{Limit, Stopped};

fn no_time() -> Limit {
    Limit::timeout(Duration::ZERO)
}

/// Each call is a choice of method and a value.
fn calls() -> impl Strategy<Value = Vec<(u8, u8)>> {
    prop::collection::vec((0..4u8, any::<u8>()), 0..60)
}

/// The model of the word and the channels.
struct Queue(VecDeque<u8>, usize);

impl Queue {
    fn put(&mut self, value: u8) -> Result<(), u8> {
        (self.0.len() < self.1).then(|| self.0.push_back(value)).ok_or(value)
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn locks_are_a_bit_that_must_change(mut full: bool, calls in calls()) {
        let (lock, again) = (Lock::new(full), SemaphoreLock::new(full));
        for (method, _) in calls {
            let fills = method < 2;
            let results = match fills {
                true => [lock.put_within(&no_time()), again.put_within(&no_time())],
                false => [lock.get_within(&no_time()), again.get_within(&no_time())],
            };
            prop_assert_eq!(results, [if full == fills { Err(Stopped::TimedOut) } else { Ok(()) }; 2]);
            full = fills;
        }
    }

    #[test]
    fn the_semaphore_is_a_bit_and_the_register_a_variable(mut one: bool, calls in calls()) {
        let (semaphore, register, mut last) = (Semaphore::new(one), Register::new(0), 0);
        for (method, value) in calls {
            if method < 2 {
                semaphore.v();
                register.write(value);
                (one, last) = (true, value);
            } else {
                prop_assert_eq!((semaphore.p_within(&no_time()).is_ok(), register.read()), (std::mem::take(&mut one), last));
            }
        }
    }

    #[test]
    fn the_word_is_a_queue_of_one(calls in calls()) {
        let (word, mut model) = (Word::new(), Queue(VecDeque::new(), 1));
        for (method, value) in calls {
            match method {
                0 => prop_assert_eq!(word.put_within(value, &no_time()).map_err(|unsent| unsent.value), model.put(value)),
                1 => prop_assert_eq!(word.try_put(value), model.put(value)),
                2 => prop_assert_eq!(word.get_within(&no_time()).ok(), model.0.pop_front()),
                _ => prop_assert_eq!(word.try_get(), model.0.pop_front()),
            }
        }
    }

    #[test]
    fn the_channel_is_a_queue(calls in calls()) {
        let (channel, mut model) = (Channel::new(), VecDeque::new());
        for (method, value) in calls {
            match method {
                0 => prop_assert_eq!(channel.get_within(&no_time()).ok(), model.pop_front()),
                1 => prop_assert_eq!(channel.try_get(), model.pop_front()),
                _ => {
                    channel.put(value);
                    model.push_back(value);
                }
            }
        }
    }

    #[test]
    fn the_bounded_channel_is_a_queue_of_n_and_a_lone_rendezvous_one_of_none(capacity in 1..5usize, calls in calls()) {
        let (channel, rendezvous) = (BoundedChannel::new(capacity).unwrap(), Rendezvous::new());
        let mut model = Queue(VecDeque::new(), capacity);
        for (method, value) in calls {
            if method < 2 {
                prop_assert_eq!(channel.put_within(value, &no_time()).map_err(|unsent| unsent.value), model.put(value));
                prop_assert_eq!(rendezvous.put_within(value, &no_time()).map_err(|unsent| unsent.value), Err(value));
            } else {
                prop_assert_eq!(channel.get_within(&no_time()).ok(), model.0.pop_front());
                prop_assert_eq!(rendezvous.get_within(&no_time()), Err(Stopped::TimedOut));
            }
        }
    }

    #[test]
    fn the_merge_is_the_union_whenever_it_is_asked(calls in calls()) {
        let (merge, mut inputs) = Merge::new();
        let (mut last, mut union, mut merged) = ([0u32; 2], BTreeSet::new(), Vec::new());
        for (method, step) in calls {
            let side = usize::from(method);
            if side < 2 {
                last[side] += u32::from(step % 3) + u32::from(last[side] == 0);
                union.insert(last[side]);
                prop_assert_eq!((inputs[side].put(last[side]), inputs[side].put(0)), (Ok(()), Err(0)));
            } else {
                merged.extend(merge.get_within(&no_time()).ok().flatten());
            }
        }
        drop(inputs);
        merged.extend(std::iter::from_fn(|| merge.get()));
        prop_assert_eq!((merged, merge.get()), (Vec::from_iter(union), None));
    }

    #[test]
    fn a_majority_is_more_than_half_and_lazy_is_its_value(answers in prop::collection::vec(any::<bool>(), 0..7)) {
        let votes = answers.iter().fold(Majority::new(), |votes, &answers| votes.or(move |_| answers.then_some(())));
        let (count, calls) = (answers.iter().filter(|&&answers| answers).count(), answers.len());
        prop_assert_eq!(votes.run().map(|votes| 2 * votes.len() > calls).ok(), (2 * count > calls).then_some(true));
        prop_assert_eq!(Lazy::new(move || count).get().copied(), Ok(count));
    }
}
