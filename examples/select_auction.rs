//! The `quiet` auction as a loop over a select, with no thread but the bidder's:
//! `cargo run --example select_auction`.

use std::time::Duration;

use zipstep::channel::{Receiver, after, never, select, unbounded};

/// Posts each higher bid until none has come for `period`, and returns the final price.
fn quiet_auction(
    mut price: u64,
    period: Duration,
    mut bids: Receiver<u64>,
    mut post: impl FnMut(u64),
) -> u64 {
    let mut quiet = after(period);
    loop {
        select! {
            recv(bids) -> bid => match bid {
                Ok(bid) if bid > price => {
                    price = bid;
                    post(price);
                    quiet = after(period);
                }
                Ok(_too_low) => {}
                // The bidders have gone, and a disconnected channel would always be ready.
                Err(_) => bids = never(),
            },
            recv(quiet) -> _ => return price,
        }
    }
}

fn main() {
    let (bidder, bids) = unbounded();
    std::thread::spawn(move || {
        for (pause_ms, amount) in [(50, 120), (50, 115), (50, 135), (600, 500)] {
            std::thread::sleep(Duration::from_millis(pause_ms));
            // The last bid comes after the close, when nobody receives any more.
            let _ = bidder.send(amount);
        }
    });
    let price = quiet_auction(100, Duration::from_millis(300), bids, |price| println!("next: {price}"));
    println!("final: {price}");
}
