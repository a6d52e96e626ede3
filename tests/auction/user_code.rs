//! The engine under bidders, posters and strategies that panic, block or call it back. A fault here
//! shows as a wrong value or as a hang.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use zipstep::auction::{Auction, Bid, Engine, EngineConfig, Event, Policy, Terms, Verdict};
use zipstep::wait::{Futex, WaitStrategy};

const OPEN: Terms = Terms::open(zipstep::auction::Amount::ZERO);

type Hook = Arc<dyn Fn() + Send + Sync>;

/// A bidder that runs the test's code. Its clones have its name and its hook for cloning.
#[derive(Default)]
struct Bidder {
    name: u64,
    on_clone: Option<Hook>,
    on_drop: Option<Box<dyn FnOnce() + Send>>,
}

impl Clone for Bidder {
    fn clone(&self) -> Self {
        if let Some(hook) = &self.on_clone {
            hook();
        }
        Self { name: self.name, on_clone: self.on_clone.clone(), on_drop: None }
    }
}

impl Drop for Bidder {
    fn drop(&mut self) {
        if let Some(hook) = self.on_drop.take() {
            hook();
        }
    }
}

fn plain(amount: u64) -> Bid<Bidder> {
    Bid::new(Bidder { name: amount, on_clone: None, on_drop: None }, amount.into())
}

fn on_drop(amount: u64, hook: impl FnOnce() + Send + 'static) -> Bid<Bidder> {
    let mut bid = plain(amount);
    bid.bidder.on_drop = Some(Box::new(hook));
    bid
}

fn on_clone(amount: u64, hook: impl Fn() + Send + Sync + 'static) -> Bid<Bidder> {
    let mut bid = plain(amount);
    bid.bidder.on_clone = Some(Arc::new(hook));
    bid
}

fn on_first_clone(amount: u64, hook: impl FnOnce() + Send + 'static) -> Bid<Bidder> {
    let hook = Mutex::new(Some(hook));
    on_clone(amount, move || {
        let hook = hook.lock().unwrap().take();
        if let Some(hook) = hook {
            hook();
        }
    })
}

/// Unlike `panic!`, this prints nothing.
fn fail() {
    resume_unwind(Box::new(()));
}

fn panics<T>(code: impl FnOnce() -> T) -> bool {
    catch_unwind(AssertUnwindSafe(code)).is_err()
}

fn start(workers: usize, queue: usize) -> Engine<Bidder> {
    let mut config = EngineConfig::default();
    config.workers = workers;
    config.queue = queue;
    config.start().unwrap()
}

/// The names in its posts, with `true` for the final one.
fn watched(engine: &Engine<Bidder>, terms: Terms) -> (Auction<Bidder>, Receiver<(bool, Option<u64>)>) {
    let (post, posts) = channel();
    let poster = move |event: Event<Bidder>| match event {
        Event::Next(next) => post.send((false, Some(next.bidder.name))).unwrap(),
        Event::Final(end) => post.send((true, end.winner.map(|winner| winner.name))).unwrap(),
        _ => {}
    };
    (engine.open(terms, poster), posts)
}

#[test]
fn every_bidder_is_dropped_once_and_a_panic_there_stops_nothing() {
    for &policy in Policy::ALL {
        let engine = start(1, 2);
        let auction = engine.open(Terms::new(policy, Duration::from_secs(3600), 0.into()).unwrap(), ());
        let drops = Arc::new(AtomicU64::new(0));
        let bid = |amount| {
            let drops = drops.clone();
            on_drop(amount, move || {
                drops.fetch_add(1, SeqCst);
                fail();
            })
        };
        for round in [10, 20] {
            auction.submit(bid(round));
            auction.submit(bid(0));
            auction.submit_all([1, 0, 2, 3, 0].map(|raise| bid(round + raise)).into());
            assert_eq!(auction.ask_all(vec![bid(0), bid(round + 4)]).wait().len(), 2);
            assert_eq!(auction.close().winner.unwrap().name, 14);
        }
        let period = Duration::from_millis(1);
        let timed = engine.open(Terms::new(Policy::Quiet, period, 0.into()).unwrap(), ());
        assert_eq!(timed.outcome().wait().closed_at, period);
        drop(auction);
        let summary = engine.shutdown();
        assert_eq!((summary.bids.accepted, summary.bids.too_low, summary.bids.late), (5, 4, 9));
        assert_eq!((drops.load(SeqCst), summary.bidder_panics + summary.poster_panics), (18, 18));
    }
}

#[test]
fn a_drop_may_make_any_call_before_and_after_the_shutdown() {
    let engine = start(1, 1);
    let (auction, other) = (engine.open(OPEN, ()), engine.open(OPEN, ()));
    let (tell, told) = channel();
    let caller = || {
        let (other, tell) = (other.clone(), tell.clone());
        on_drop(0, move || {
            for amount in 1..=50 {
                other.submit(plain(amount));
            }
            tell.send((other.close().winner.unwrap().name, other.tally().total())).unwrap();
        })
    };
    auction.submit(caller());
    assert_eq!(told.recv(), Ok((50, 50)));
    engine.shutdown();
    auction.submit(caller());
    assert_eq!(told.recv(), Ok((50, 100)));
}

#[test]
fn a_poster_a_drop_or_a_clone_may_own_the_engine() {
    for place in ["poster", "drop", "clone"] {
        for asks_for_summary in [false, true] {
            let engine = start(2, 1);
            let (tell, told) = channel();
            let (give, given) = channel::<Engine<Bidder>>();
            let stop = move || {
                let engine = given.recv().unwrap();
                let has_panicked =
                    panics(|| if asks_for_summary { _ = engine.shutdown() } else { drop(engine) });
                tell.send(has_panicked).unwrap();
            };
            let (bystander, posts) = watched(&engine, OPEN);
            let auction = engine.open(OPEN, |event: Event<Bidder>| {
                if let Event::Next(mut post) = event
                    && post.bidder.name == 7
                {
                    // One more clone, on the posting thread.
                    post.bidder = post.bidder.clone();
                }
            });
            auction.submit(match place {
                "drop" => on_drop(0, stop),
                "clone" => on_first_clone(1, stop),
                _ => {
                    let (stop, worker) = (Mutex::new(Some(stop)), AtomicBool::new(true));
                    on_clone(7, move || {
                        let stop =
                            if worker.swap(false, SeqCst) { None } else { stop.lock().unwrap().take() };
                        if let Some(stop) = stop {
                            stop();
                        }
                    })
                }
            });
            give.send(engine).unwrap();
            assert_eq!(told.recv(), Ok(place == "clone" && asks_for_summary), "{place}");
            assert_eq!(bystander.ask(plain(9)).wait(), Verdict::Late);
            assert_eq!(posts.iter().collect::<Vec<_>>(), [(true, None)]);
        }
    }
}

#[test]
fn a_long_chain_of_winners_and_handles_is_dropped_without_recursion() {
    let engine = start(2, 64);
    let (tell, told) = channel();
    let mut head = engine.open(OPEN, ());
    head.submit(on_drop(1, move || tell.send(()).unwrap()));
    for _ in 0..20_000 {
        let next = std::mem::replace(&mut head, engine.open(OPEN, ()));
        head.submit(on_drop(1, move || drop(next)));
    }
    engine.shutdown();
    assert!(told.try_recv().is_err());
    drop(head);
    assert!(told.try_recv().is_ok());
}

#[test]
fn a_blocked_drop_stops_no_verdict_and_holds_back_a_flood() {
    let engine = start(1, 4);
    let auction = engine.open(OPEN, ());
    let (release, blocked) = channel::<()>();
    let (tell, told) = channel();
    auction.submit(on_drop(0, move || {
        tell.send(()).unwrap();
        let _ = blocked.recv();
    }));
    told.recv().unwrap();
    assert_eq!(auction.ask(plain(5)).wait(), Verdict::Accepted);

    auction.submit_all((0..20_000).map(|_| plain(0)).collect());
    assert_eq!(auction.tally().too_low, 20_001);
    thread::scope(|scope| {
        let held_back = scope.spawn(|| auction.ask(plain(6)).wait());
        for _ in 0..200 {
            thread::yield_now();
            assert_eq!(auction.tally().accepted, 1);
        }
        drop(release);
        assert_eq!(held_back.join().unwrap(), Verdict::Accepted);
    });
}

#[test]
fn clones_on_two_workers_may_overfill_each_other_s_queues_and_keep_their_order() {
    let engine = start(2, 1);
    let targets = [(); 4].map(|()| engine.open(OPEN, ()));
    let triggers = [(); 2].map(|()| engine.open(OPEN, ()));
    let (tell, told) = channel();
    for (trigger, pair) in triggers.iter().zip(targets.chunks(2)) {
        let (pair, tell) = (pair.to_vec(), tell.clone());
        trigger.submit(on_first_clone(1, move || {
            for amount in 1..=300 {
                pair[0].submit(plain(amount));
                pair[1].submit(plain(amount));
            }
            tell.send(pair).unwrap();
        }));
    }
    for target in told.iter().take(2).flatten() {
        assert_eq!(target.ask(plain(301)).wait(), Verdict::Accepted);
        assert_eq!(target.tally().accepted, 301);
    }
}

#[test]
fn a_clone_that_waits_for_its_own_engine_panics_before_and_after_the_shutdown() {
    let engine = start(1, 1);
    let (auction, other) = (engine.open(OPEN, ()), engine.open(OPEN, ()));
    let (tell, told) = channel();
    let inner = other.clone();
    auction.submit(on_clone(1, move || {
        inner.submit(plain(0));
        tell.send(panics(|| inner.tally())).unwrap();
    }));
    engine.shutdown();
    assert_eq!(auction.close().winner.unwrap().name, 1);
    // For the post, the final post and the ticket.
    assert_eq!(told.try_iter().collect::<Vec<_>>(), [true; 3]);
    assert_eq!(other.tally().total(), 3);
}

#[test]
fn a_clone_s_timed_wait_for_its_own_engine_holds_up_no_worker() {
    let engine = start(1, 1);
    let (auction, other) = (engine.open(OPEN, ()), engine.open(OPEN, ()));
    let (tell, told) = channel();
    auction.submit(on_first_clone(1, move || {
        let later = Instant::now() + Duration::from_secs(5);
        tell.send(panics(|| other.ask(plain(1)).wait_until(later))).unwrap();
    }));
    assert!(told.recv().unwrap());
}

#[test]
fn a_strategy_whose_drop_panics_costs_no_summary() {
    struct Spiteful(Futex);

    impl WaitStrategy for Spiteful {
        const NAME: &'static str = "spiteful";

        fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
            self.0.wait(ready, deadline)
        }

        fn notify(&self) {
            self.0.notify();
        }
    }

    impl Drop for Spiteful {
        fn drop(&mut self) {
            fail();
        }
    }

    let engine = EngineConfig::default().start_with_wait(|| Spiteful(Futex::default())).unwrap();
    engine.open(OPEN, ()).submit(plain(1));
    assert_eq!(engine.shutdown().bids.total(), 1);
}

#[test]
fn a_clone_that_panics_once_costs_only_what_it_was_for() {
    for failing in 0..3 {
        let engine = start(1, 4);
        let (auction, posts) = watched(&engine, OPEN);
        let clones = AtomicU64::new(0);
        let bid = on_clone(5, move || {
            if clones.fetch_add(1, SeqCst) == failing {
                fail();
            }
        });
        assert_eq!(auction.ask(bid).wait(), Verdict::Accepted);
        assert_eq!(panics(|| auction.close()), failing == 2);
        assert_eq!(auction.close().winner.unwrap().name, 5);
        assert_eq!(engine.shutdown().bidder_panics, 1);
        let all = [(false, Some(5)), (true, Some(5))];
        assert_eq!(posts.iter().collect::<Vec<_>>(), all[usize::from(failing == 0)..]);
    }
}

#[test]
fn a_winner_that_can_never_be_cloned_is_still_in_the_final_post() {
    let engine = start(1, 4);
    let (auction, posts) = watched(&engine, OPEN);
    auction.submit_all(vec![plain(4), on_clone(5, fail)]);
    let early = auction.outcome();
    assert_eq!(engine.shutdown().bids.accepted, 2);
    assert_eq!(posts.iter().collect::<Vec<_>>(), [(false, Some(4)), (true, Some(5))]);
    for ticket in [early, auction.outcome()] {
        assert!(ticket.is_ready());
        assert!(panics(|| ticket.wait_until(Instant::now()).is_ok()));
    }
}

#[test]
fn a_panic_whose_payload_panics_too_stops_no_post() {
    let engine = start(1, 4);
    let _failing = engine.open(OPEN, |_| resume_unwind(Box::new(on_drop(0, fail))));
    let (_auction, posts) = watched(&engine, OPEN);
    assert_eq!(engine.shutdown().poster_panics, 2);
    assert_eq!(posts.iter().collect::<Vec<_>>(), [(true, None)]);
}

/// Panics in `wait`, or else in a `notify` that wakes nobody.
struct Broken {
    in_wait: bool,
    is_waiting: Arc<AtomicBool>,
    waiters: Futex,
}

impl WaitStrategy for Broken {
    const NAME: &'static str = "broken";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let noting = || {
            let is_ready = ready();
            self.is_waiting.store(true, SeqCst);
            is_ready
        };
        let is_ready = self.waiters.wait(noting, deadline);
        if self.in_wait {
            fail();
        }
        is_ready
    }

    fn notify(&self) {
        if !self.in_wait {
            fail();
        }
        self.waiters.notify();
    }
}

#[test]
fn a_strategy_that_panics_loses_no_message_and_no_timer() {
    for in_wait in [true, false] {
        let is_waiting = Arc::new(AtomicBool::new(false));
        let broken = || Broken { in_wait, is_waiting: is_waiting.clone(), waiters: Futex::default() };
        let engine = EngineConfig::default().start_with_wait(broken).unwrap();
        while !is_waiting.load(SeqCst) {
            thread::yield_now();
        }
        assert_eq!(engine.open(OPEN, ()).ask(plain(1)).wait(), Verdict::Accepted);
        let period = Duration::from_millis(1);
        let timed = engine.open(Terms::new(Policy::Quiet, period, 0.into()).unwrap(), ());
        assert_eq!(timed.outcome().wait().closed_at, period);
        assert_eq!(engine.shutdown().bids.total(), 1);
    }
}

#[test]
fn once_one_worker_has_shut_down_no_other_accepts_a_bid() {
    let engine = start(3, 1);
    let [first, stalled, last] = [(); 3].map(|()| engine.open(OPEN, ()));
    let (release, blocked) = channel::<()>();
    stalled.submit(on_first_clone(1, move || _ = blocked.recv()));
    stalled.submit(plain(2));
    let stopping = thread::spawn(move || engine.shutdown());
    first.outcome().wait();
    assert_eq!(last.ask(plain(1)).wait(), Verdict::Late);
    drop(release);
    assert_eq!(stopping.join().unwrap().bids.accepted, 2);
}

#[test]
fn dropped_tickets_cost_no_clone_and_kept_ones_are_all_answered() {
    let engine = start(1, 64);
    let auction = engine.open(OPEN, ());
    let clones = Arc::new(AtomicU64::new(0));
    let count = clones.clone();
    auction.submit(on_clone(1, move || _ = count.fetch_add(1, SeqCst)));
    let kept: Vec<_> = (0..1000).map(|_| auction.outcome()).step_by(100).collect();
    engine.shutdown();
    // The post and the final post have one each.
    assert_eq!(clones.load(SeqCst), 12);
    for ticket in kept {
        assert_eq!(ticket.wait().winner.unwrap().name, 1);
    }
}

#[test]
fn the_engine_works_in_a_thread_local_s_destructor() {
    thread_local! {
        static LAST_ACT: RefCell<Option<Bid<Bidder>>> = const { RefCell::new(None) };
    }
    let (tell, told) = channel();
    let ending = thread::spawn(move || {
        // Used first, so that it is destroyed after the thread-locals that the engine uses.
        LAST_ACT.set(None);
        let engine = start(1, 1);
        let auction = engine.open(OPEN, ());
        auction.ask(plain(1)).wait();
        LAST_ACT.set(Some(on_drop(0, move || {
            let before = auction.ask(plain(2)).wait();
            let accepted = engine.shutdown().bids.accepted;
            tell.send((before, accepted, auction.ask(plain(3)).wait())).unwrap();
        })));
    });
    ending.join().unwrap();
    assert_eq!(told.recv(), Ok((Verdict::Accepted, 2, Verdict::Late)));
}
