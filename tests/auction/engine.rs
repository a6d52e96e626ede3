//! The engine's promises, on real threads and timers. Each check goes by the times that it sees,
//! so a slow machine changes what is exercised and never the outcome.

use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use zipstep::auction::{
    Amount, Auction, Bid, Engine, EngineConfig, Event, Policy, Terms, TimerMode, Verdict,
};

const HOUR: Duration = Duration::from_secs(3600);

fn start<B: Clone + Send + 'static>(workers: usize, queue: usize, timer: TimerMode) -> Engine<B> {
    let mut config = EngineConfig::default();
    (config.workers, config.queue, config.timer) = (workers, queue, timer);
    config.start().unwrap()
}

fn terms(policy: Policy, period: Duration) -> Terms {
    Terms::new(policy, period, 10.into()).unwrap()
}

fn watched<B: Clone + Send + 'static>(
    engine: &Engine<B>,
    terms: Terms,
) -> (Auction<B>, Receiver<(Instant, Event<B>)>) {
    let (post, posts) = channel();
    (engine.open(terms, move |event| drop(post.send((Instant::now(), event)))), posts)
}

#[test]
fn a_flood_of_low_bids_cannot_hold_an_auction_open_and_no_timer_is_early() {
    for &timer in TimerMode::ALL {
        let (engine, period) = (start(1, 64, timer), Duration::from_millis(20));
        let (auction, posts) = watched(&engine, terms(Policy::Quiet, period));
        let outcome = auction.outcome();
        let flood = || {
            (0..)
                .take_while(|_| !outcome.is_ready())
                .map(|_: u64| auction.submit(Bid::new((), 10.into())))
                .count()
        };
        let submitted: usize = thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(flood)).map(|bidder| bidder.join().unwrap()).iter().sum()
        });
        assert_eq!(outcome.wait().closed_at, period);
        assert!(posts.iter().last().unwrap().0 >= auction.opened_at() + period);
        assert_eq!((auction.tally().accepted, auction.tally().total()), (0, submitted as u64));
    }
}

/// A bidder whose `clone`, which the worker calls, waits for a mutex.
struct Staller(Arc<Mutex<()>>);

impl Clone for Staller {
    fn clone(&self) -> Self {
        drop(self.0.lock());
        Self(self.0.clone())
    }
}

#[test]
fn a_stalled_engine_judges_bids_by_when_they_were_submitted() {
    let mut period = Duration::from_millis(20);
    loop {
        let (engine, gate) = (start(1, 16, TimerMode::Sleeping), Arc::new(Mutex::new(())));
        let bid = |amount: u64| Bid::new(Staller(gate.clone()), amount.into());
        let stall = gate.lock().unwrap();
        engine.open(Terms::open(0.into()), ()).submit(bid(1));
        let auction = engine.open(terms(Policy::Quiet, period), ());
        let timely = auction.ask(bid(20));
        let was_timely = auction.opened_at().elapsed() < period;
        sleep(period);
        let late = auction.ask(bid(30));
        assert!(!timely.is_ready());
        drop(stall);
        assert_eq!(late.wait(), Verdict::Late);
        if was_timely {
            return assert_eq!(timely.wait(), Verdict::Accepted);
        }
        period *= 2;
    }
}

#[test]
fn no_bid_is_lost_at_a_window_s_edge() {
    let (engine, window) = (start(1, 8, TimerMode::Precise), Duration::from_micros(500));
    for _ in 0..20 {
        let (auction, posts) = watched(&engine, terms(Policy::Batch, window));
        let timed = |amount: u64| {
            let (began, ticket) = (auction.opened_at().elapsed(), auction.ask(Bid::new((), amount.into())));
            (began, auction.opened_at().elapsed(), Amount::from(amount), ticket)
        };
        let bids: Vec<_> = (11..2000).map(timed).collect();
        let outcome = auction.outcome().wait();
        let posted: Vec<_> = posts
            .iter()
            .filter_map(|(_, event)| if let Event::Next(post) = event { Some(post) } else { None })
            .collect();
        assert!(posted.iter().zip(1..).all(|(post, windows)| post.at == window * windows));
        for (began, returned, amount, ticket) in bids {
            // The post of a rising bid's own window is the first that reaches it.
            match (ticket.wait(), posted.iter().find(|post| post.price >= amount)) {
                (Verdict::Accepted, Some(post)) => assert!(began < post.at && returned >= post.at - window),
                (Verdict::Late, None) => assert!(returned >= outcome.closed_at),
                other => panic!("{amount}: {other:?}"),
            }
        }
    }
}

#[test]
fn every_bid_gets_one_verdict_though_the_engine_shuts_down_under_the_bidders() {
    for head_start in [0, 1, 5] {
        let engine = start(2, 4, TimerMode::Sleeping);
        let auctions: Vec<_> =
            Policy::ALL.iter().map(|&policy| watched(&engine, terms(policy, HOUR))).collect();
        let bidders = [0u64, 1, 2, 3].map(|bidder| {
            let auctions: Vec<_> = auctions.iter().map(|(auction, _)| auction.clone()).collect();
            thread::spawn(move || {
                for (amount, auction) in (0..300).zip(auctions.iter().cycle()) {
                    let bid = Bid::new(bidder, Amount::from(amount));
                    auction.submit(bid);
                    auction.submit_all(vec![bid; 2]);
                    assert_ne!(auction.ask(bid).wait(), Verdict::Accepted);
                    assert_eq!(auction.ask_all(vec![bid; 2]).wait().len(), 2);
                }
            })
        });
        sleep(Duration::from_millis(head_start));
        let summary = engine.shutdown();
        for bidder in bidders {
            bidder.join().unwrap();
        }
        assert_eq!(
            auctions.iter().map(|(auction, _)| auction.tally().accepted).sum::<u64>(),
            summary.bids.accepted
        );
        for (auction, posts) in auctions {
            assert_eq!(
                (auction.tally().total(), auction.ask(Bid::new(9, 999.into())).wait()),
                (4 * 100 * 6, Verdict::Late)
            );
            let events: Vec<_> = posts.iter().map(|(_, event)| event).collect();
            let [Event::Advertised(_), posts @ .., Event::Final(end)] = &events[..] else {
                panic!("{events:?}")
            };
            let price = |event: &Event<u64>| {
                if let Event::Next(post) = event { post.price } else { panic!("{event:?}") }
            };
            assert!(posts.iter().map(price).is_sorted_by(|a, b| a < b));
            assert_eq!((posts.last().map_or(10.into(), price), end), (end.price, &auction.close()));
        }
    }
}

#[test]
fn a_blocked_or_panicking_poster_changes_no_result() {
    let (engine, (release, blocked), (count, calls)) =
        (start(1, 2, TimerMode::Sleeping), channel::<()>(), channel());
    let slow = engine.open(terms(Policy::Quiet, HOUR), move |_| assert!(blocked.recv().is_err()));
    let failing = engine.open(terms(Policy::Quiet, HOUR), move |_| {
        count.send(()).unwrap();
        std::panic::resume_unwind(Box::new("the poster failed"))
    });
    for auction in [slow, failing] {
        for amount in 11..=5010 {
            auction.submit(Bid::new(amount, amount.into()));
        }
        assert_eq!(auction.close().winner, Some(5010));
    }
    drop(release);
    assert_eq!((engine.shutdown().poster_panics, calls.iter().count()), (5002, 5002));
}

#[test]
fn many_auctions_close_by_themselves_after_their_handles_are_dropped() {
    let (engine, (post, finals)) = (start(2, 256, TimerMode::Sleeping), channel());
    for (index, &policy) in (0..6000u64).zip(Policy::ALL.iter().cycle()) {
        let post = post.clone();
        let auction = engine.open(terms(policy, Duration::from_millis(1 + index % 30)), move |event| {
            if let Event::Final(outcome) = event {
                post.send((index, outcome)).unwrap();
            }
        });
        auction.submit(Bid::new(index, (11 + index).into()));
    }
    drop(post);
    let mut sold = 0;
    let closed = finals.iter().inspect(|(index, outcome)| {
        sold += outcome.bids.accepted;
        assert!(outcome.winner.is_none_or(|winner| winner == *index && outcome.price == (11 + index).into()));
    });
    assert_eq!(closed.count(), 6000);
    let bids = engine.shutdown().bids;
    assert!(sold >= 2000 && (bids.accepted, bids.total()) == (sold, 6000), "{bids}");
}

#[test]
fn a_worker_with_a_wait_strategy_answers_and_keeps_time() {
    let engine = EngineConfig::default().start_with_wait(zipstep::wait::Futex::default).unwrap();
    let auction = engine.open(terms(Policy::Quiet, HOUR), ());
    assert_eq!(auction.ask(Bid::new("ada", 11.into())).wait(), Verdict::Accepted);
    let period = Duration::from_millis(5);
    assert_eq!(engine.open(terms(Policy::Quiet, period), ()).outcome().wait().closed_at, period);
}
