//! Signals freeze the threads of a busy channel at random, and the others must keep the values moving.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use zipstep_core::wait::{Cancel, Limit};

use crate::freeze::Freezable;
use crate::ledger::{Ledger, check};
use crate::support::{channel_of, until, watched};

const THREADS_PER_SIDE: usize = 3;
const FREEZES: usize = 60;
/// Several laps of the largest ring, and more than a small block.
const VALUES_PER_FREEZE: usize = 50;
/// Senders keep an unbounded channel below this, so that it often runs empty and changes blocks.
const BACKLOG: usize = 40;

fn freeze_at_random(capacity: Option<usize>) {
    watched(move |watchdog| {
        let (sender, receiver) = channel_of(capacity, "default");
        let (is_over, cancel) = (Arc::new(AtomicBool::new(false)), Cancel::new());
        let received = Arc::new(AtomicUsize::new(0));
        // A frozen thread may hold the wake-up for one slot. At capacity 1 there is no other slot, so there the
        // others look again after a time-out.
        let limit = move |random: &mut fastrand::Rng| {
            let is_timed = capacity == Some(1) || random.u8(..4) == 0;
            let limit = if is_timed { Limit::timeout(Duration::from_micros(200)) } else { Limit::none() };
            if random.bool() { limit.or_cancel(&cancel) } else { limit }
        };
        let mut threads = Vec::new();
        for index in 0..THREADS_PER_SIDE {
            let (sender, is_over, send_limit) = (sender.clone(), is_over.clone(), limit.clone());
            threads.push(Freezable::spawn(move || {
                let (mut ledger, mut random) = (Ledger::new(index), fastrand::Rng::with_seed(index as u64));
                while !is_over.load(SeqCst) {
                    if sender.len() > BACKLOG {
                        thread::sleep(Duration::from_micros(10));
                    }
                    ledger.send(|value| match random.u8(..4) {
                        0 => sender.try_send(value).is_ok(),
                        _ => sender.send_within(value, &send_limit(&mut random)).is_ok(),
                    });
                }
                ledger
            }));
            let (receiver, received, limit) = (receiver.clone(), received.clone(), limit.clone());
            let index = THREADS_PER_SIDE + index;
            threads.push(Freezable::spawn(move || {
                let (mut ledger, mut random) = (Ledger::new(index), fastrand::Rng::with_seed(index as u64));
                loop {
                    let value = match random.u8(..4) {
                        0 => receiver.try_recv().ok(),
                        _ => match receiver.recv_within(&limit(&mut random)) {
                            Err(zipstep_core::channel::RecvWithinError::Disconnected) => return ledger,
                            result => result.ok(),
                        },
                    };
                    received.fetch_add(ledger.receive(value).into(), SeqCst);
                }
            }));
        }
        drop((sender, receiver));

        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..FREEZES {
            let index = random.usize(..threads.len());
            let side = ["sender", "receiver"][index % 2];
            watchdog.begin(format!("capacity {capacity:?}, round {round}, with a {side} frozen"));
            thread::sleep(Duration::from_micros(random.u64(..200)));
            threads[index].freeze();
            let goal = received.load(SeqCst) + VALUES_PER_FREEZE;
            until(|| received.load(SeqCst) >= goal);
            threads[index].release();
        }
        watchdog.begin(format!("capacity {capacity:?}, ending the threads"));
        is_over.store(true, SeqCst);
        check(&threads.into_iter().map(Freezable::join).collect::<Vec<_>>());
    });
}

#[test]
fn a_bounded_channel_goes_on() {
    [1, 2, 3, 16].map(Some).into_iter().for_each(freeze_at_random);
}

#[test]
fn an_unbounded_channel_goes_on() {
    freeze_at_random(None);
}
