//! Programs that rely on fine points of crossbeam's behaviour.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::channel::{Receiver, after, bounded, select, tick, unbounded};
use zipstep_core::sites::{FirstOf, Monitor, timer};
use zipstep_core::wait::Limit;

#[test]
fn a_value_that_an_arm_ignores_lives_through_the_arm() {
    struct Permit<'a>(&'a RefCell<Vec<&'static str>>);
    impl Drop for Permit<'_> {
        fn drop(&mut self) {
            self.0.borrow_mut().push("dropped");
        }
    }
    let events = RefCell::new(Vec::new());
    let (sender, receiver) = unbounded();
    assert!(sender.send(Permit(&events)).is_ok());
    select! { recv(receiver) -> _ => events.borrow_mut().push("arm") }
    assert_eq!(*events.borrow(), ["arm", "dropped"]);
}

#[test]
fn a_time_out_may_use_what_the_ends_belong_to_and_an_arm_may_await() {
    struct Worker(Receiver<u8>, u32);
    impl Worker {
        fn next_timeout(&mut self) -> Duration {
            self.1 += 1;
            Duration::ZERO
        }
    }
    let (_sender, receiver) = unbounded();
    let mut worker = Worker(receiver, 0);
    let calls = select! {
        recv(worker.0) -> _ => 0,
        default(worker.next_timeout()) => worker.1,
    };
    assert_eq!(calls, 1);
    let _sendable: Box<dyn Future<Output = ()> + Send> = Box::new(async move {
        select! {
            recv(worker.0) -> _ => std::future::ready(()).await,
            default => std::future::ready(()).await,
        }
    });
}

#[test]
fn ticks_keep_their_rate_for_a_receiver_that_waits() {
    let period = Duration::from_millis(20);
    let times: Vec<_> = tick(period).iter().take(11).collect();
    // A receiver that loses its CPU for a whole period comes late, and that tick then drifts.
    assert!(times.windows(2).filter(|pair| pair[1] - pair[0] == period).count() >= 5, "{times:?}");
}

#[test]
fn a_channel_has_room_once_a_selected_send_has_been_received() {
    let ((sender, receiver), (go, may_go)) = (bounded(1), bounded(1));
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            may_go
                .iter()
                .take_while(|()| !is_over.load(SeqCst))
                .for_each(|()| select! { send(sender, 1) -> _ => {} })
        });
        let (end, mut refusals) = (Instant::now() + Duration::from_millis(500), 0);
        while Instant::now() < end {
            go.send(()).unwrap();
            receiver.recv().unwrap();
            refusals += usize::from(sender.try_send(2).is_err());
            let _ = receiver.try_recv();
        }
        is_over.store(true, SeqCst);
        go.send(()).unwrap();
        assert_eq!(refusals, 0);
    });
}

#[test]
fn a_blocked_selects_two_offers_at_one_channel_are_equally_likely() {
    let (sender, receiver) = bounded(0);
    thread::spawn(move || {
        for _ in 0..100 {
            select! {
                send(sender, 0) -> _ => {}
                send(sender, 1) -> _ => {}
            }
        }
    });
    // A `try_recv` never waits, so it meets only offers.
    let take_an_offer = |_| loop {
        match receiver.try_recv() {
            Ok(value) => return value,
            Err(_) => thread::sleep(Duration::from_micros(100)),
        }
    };
    assert!((20..=80).contains(&(0..100).map(take_an_offer).sum::<u32>()));
}

#[test]
fn no_kind_of_timer_beats_a_value_that_was_there_all_along() {
    let timers: [fn(&Limit) -> Option<bool>; 2] = [
        |limit| after(Duration::ZERO).recv_within(limit).ok().map(|_| false),
        |limit| {
            FirstOf::new()
                .or(|limit| timer(Instant::now(), limit).ok().map(|()| false))
                .run_within(limit)
                .ok()
        },
    ];
    for timer in timers {
        let is_taken = |_: &u8| {
            let (sender, receiver) = bounded(1);
            sender.send(true).unwrap();
            let slow_to_start = move |limit: &Limit| {
                thread::sleep(Duration::from_millis(1));
                limit.check().ok()?;
                receiver.recv_within(limit).ok()
            };
            FirstOf::new().or(timer).or(slow_to_start).run().unwrap()
        };
        // Under load, the sleep can outlast the 10 ms that an alternative is given.
        assert!((0..20).filter(is_taken).count() >= 10);
    }
}

#[test]
fn an_alternative_that_waits_for_a_monitors_mutex_does_not_hold_the_race() {
    let monitor = Arc::new(Monitor::new(true));
    let (sender, receiver) = bounded(1);
    let (guard, shared) = (monitor.lock(), monitor.clone());
    let race = FirstOf::new()
        .or(move |limit| shared.wait_until_within(|&is_set| is_set, limit).ok().map(|_| "monitor"))
        .or(move |limit| receiver.recv_within(limit).ok());
    thread::spawn(move || {
        thread::sleep(Duration::from_millis(20));
        sender.send("channel")
    });
    assert_eq!(race.run(), Ok("channel"));
    drop(guard);
}
