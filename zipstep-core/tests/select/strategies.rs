//! A select waits in its own strategy, whatever those of its channels are.

use std::sync::Arc;
use std::thread;

use zipstep_core::channel::{Select, bounded_with, unbounded_with};
use zipstep_core::wait::AnyWait;

use crate::support::{Counts, STRATEGIES, watched};

#[test]
fn the_chosen_strategy_is_the_one_that_waits() {
    watched(|| {
        for capacity in [0, 1] {
            let [own, channels] = [(); 2].map(|()| Arc::<Counts>::default());
            let (sender, receiver) = bounded_with(capacity, channels.strategy());
            let mut select = Select::new();
            select.wait_with(Arc::new(own.strategy()));
            select.recv(&receiver);
            thread::scope(|scope| {
                scope.spawn(|| {
                    own.until_waiting(1);
                    sender.try_send(7).unwrap();
                });
                assert_eq!(select.select().recv(&receiver), Ok(7));
            });
            assert_eq!((own.waits(), channels.waits()), (1, 0));
        }
    });
}

#[test]
fn every_strategy_selects_among_channels_of_other_strategies() {
    const VALUES: usize = 10;
    watched(|| {
        let strategy = |index: usize| STRATEGIES[index % STRATEGIES.len()].parse::<AnyWait>().unwrap();
        for (own, name) in STRATEGIES.into_iter().enumerate() {
            let (senders, receivers): (Vec<_>, Vec<_>) = [
                bounded_with(0, strategy(own + 3)),
                bounded_with(1, strategy(own + 6)),
                unbounded_with(strategy(own + 9)),
            ]
            .into_iter()
            .unzip();
            let mut select = Select::new();
            select.wait_with(Arc::new(strategy(own)));
            receivers.iter().for_each(|receiver| _ = select.recv(receiver));
            for sender in senders {
                thread::spawn(move || (0..VALUES).for_each(|value| sender.send(value).unwrap()));
            }
            let (mut counts, mut open) = ([0; 3], 3);
            while open > 0 {
                let operation = select.select();
                let index = operation.index();
                if let Ok(value) = operation.recv(&receivers[index]) {
                    assert_eq!(value, counts[index]);
                    counts[index] += 1;
                } else {
                    select.remove(index);
                    open -= 1;
                }
            }
            assert_eq!(counts, [VALUES; 3], "with {name}");
        }
    });
}
