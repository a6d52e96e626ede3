//! Cancelling one blocked call wakes no other.

use zipstep_core::wait::{Cancel, Limit};

use crate::support::{Observed, channel_of, watched};

const CANCELLED: usize = 12;
/// Half of them have a `Cancel` of their own, which is never thrown.
const BYSTANDERS: usize = 8;

fn cancel_one_by_one(capacity: Option<usize>, strategy: &str, is_send: bool) {
    let (sender, receiver) = channel_of(capacity, strategy);
    while is_send && sender.try_send(()).is_ok() {}
    let block = |cancel: Option<&Cancel>| {
        let limit = cancel.map(|cancel| Limit::none().or_cancel(cancel));
        let (sender, receiver) = (sender.clone(), receiver.clone());
        Observed::blocked(move || match (is_send, limit) {
            (true, Some(limit)) => sender.send_within((), &limit).is_ok(),
            (true, None) => sender.send(()).is_ok(),
            (false, Some(limit)) => receiver.recv_within(&limit).is_ok(),
            (false, None) => receiver.recv().is_ok(),
        })
    };
    let (mut bystanders, mut cancelled) = (Vec::new(), Vec::new());
    for index in 0..CANCELLED {
        if index < BYSTANDERS {
            bystanders.push(block((index % 2 == 0).then(Cancel::new).as_ref()));
        }
        let cancel = Cancel::new();
        cancelled.push((block(Some(&cancel)), cancel));
    }
    let sleeps = || bystanders.iter().map(Observed::sleeps).sum::<usize>();
    let before = sleeps();
    fastrand::Rng::with_seed(1).shuffle(&mut cancelled);
    for (thread, cancel) in cancelled {
        cancel.cancel();
        assert!(!thread.join());
        bystanders.iter().for_each(Observed::until_asleep);
    }
    // A thread may have been seen asleep at a lock of the allocator's, before it came to its wait.
    let woken = sleeps() - before;
    assert!(woken <= 2, "{CANCELLED} cancellations woke others {woken} times");

    for _ in 0..BYSTANDERS {
        assert!(if is_send { receiver.recv().is_ok() } else { sender.send(()).is_ok() });
    }
    assert!(bystanders.into_iter().all(Observed::join));
}

fn with_each_strategy(capacities: &'static [Option<usize>], is_send: bool) {
    watched(move |watchdog| {
        for strategy in ["default", "futex", "park"] {
            for &capacity in capacities {
                watchdog.begin(format!("{strategy}, capacity {capacity:?}"));
                cancel_one_by_one(capacity, strategy, is_send);
            }
        }
    });
}

#[test]
fn cancelling_a_receiver_wakes_no_other() {
    with_each_strategy(&[Some(0), Some(2), None], false);
}

#[test]
fn cancelling_a_sender_wakes_no_other() {
    with_each_strategy(&[Some(0), Some(2)], true);
}
