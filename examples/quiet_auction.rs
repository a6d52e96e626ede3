//! The `quiet` auction written straight from sites, as the slides do:
//! `cargo run --example quiet_auction`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use zipstep::auction::Amount;
use zipstep::sites::{Channel, FirstOf, timer};
use zipstep::wait::Limit;

/// `nextBid(v)`: the next bid in the channel that is above `v`.
fn next_bid(v: Amount, bids: &Channel<Amount>, limit: &Limit) -> Option<Amount> {
    std::iter::from_fn(|| bids.get_within(limit).ok()).find(|&bid| bid > v)
}

/// `Tbids(v)`: posts each higher bid until none has come for `period`, and returns the final price.
pub fn quiet_auction(
    mut v: Amount,
    period: Duration,
    bids: &Arc<Channel<Amount>>,
    mut post: impl FnMut(Amount),
) -> Amount {
    loop {
        let (bids, deadline) = (bids.clone(), Instant::now() + period);
        let first = FirstOf::new()
            .or(move |limit| next_bid(v, &bids, limit))
            .or(move |limit| timer(deadline, limit).ok().map(|()| v));
        match first.run() {
            Ok(x) if x != v => v = x,
            _ => return v,
        }
        post(v);
    }
}

fn main() {
    let bids = Arc::new(Channel::new());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for (pause_ms, amount) in [(50, 120), (50, 115), (50, 135), (600, 500)] {
                std::thread::sleep(Duration::from_millis(pause_ms));
                bids.put(Amount::from(amount));
            }
        });
        let price =
            quiet_auction(100.into(), Duration::from_millis(300), &bids, |price| println!("next: {price}"));
        println!("final: {price}");
    });
    println!("too late, and still in the channel: {:?}", bids.try_get());
}
