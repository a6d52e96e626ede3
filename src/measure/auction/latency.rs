//! The time to a verdict at a fixed offered rate. It counts from when a bid was due, not from when
//! it was sent, so a stall counts against every bid that it held up.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::throughput::Stage;
use crate::Result;
use crate::auction::{Bid, EngineConfig, Ticket, Verdict};
use crate::measure::latency::Latencies;
use crate::measure::team::{Job, Team};
use crate::sync::lock;
use crate::wait::Cancel;

const SAMPLE_TIME: Duration = Duration::from_millis(20);
/// Far more than a sample holds at any rate that can be kept up.
const MOST_BIDS: u64 = 100_000;

/// A bid and where to answer it, or `None` at the end.
type Question = Option<(Bid<u64>, Sender<Verdict>)>;

enum Responder {
    Engine(Stage),
    Echo(Sender<Question>, Receiver<Question>),
}

struct Offering {
    responder: Responder,
    rate: u64,
    crowded: bool,
    latencies: Mutex<Latencies>,
}

/// Adds a sample to the engine's latencies and one to the bare channel's.
pub(super) fn sample(team: &Team, rate: u64, latencies: &mut [Latencies; 2]) -> Result<()> {
    let (sender, receiver) = crossbeam_channel::bounded(EngineConfig::default().queue);
    for (responder, latencies) in
        [Responder::Engine(Stage::new(1)?), Responder::Echo(sender, receiver)].into_iter().zip(latencies)
    {
        let job = Arc::new(Offering {
            responder,
            rate,
            crowded: team.is_crowded([0, 1]),
            latencies: Mutex::default(),
        });
        team.run(job.clone(), &Cancel::new(), Duration::MAX)?;
        latencies.merge(&lock(&job.latencies));
    }
    Ok(())
}

impl Offering {
    fn offer(&self, ask: impl Fn(Bid<u64>) -> Ticket<Verdict>) {
        let bids = ((self.rate as f64 * SAMPLE_TIME.as_secs_f64()) as u64).min(MOST_BIDS);
        let (mut latencies, mut open) =
            (lock(&self.latencies), VecDeque::<(Instant, Ticket<Verdict>)>::new());
        let (start, mut sent) = (Instant::now(), 0);
        while sent < bids || !open.is_empty() {
            let due = start + Duration::from_nanos(sent * 1_000_000_000 / self.rate);
            if let Some((was_due, _)) = open.pop_front_if(|(_, ticket)| ticket.is_ready()) {
                latencies.record(was_due.elapsed());
            } else if sent < bids && Instant::now() >= due {
                // Level bids are too low, so that both responders have nothing to post.
                open.push_back((due, ask(Bid::new(0, 0.into()))));
                sent += 1;
            } else if self.crowded {
                std::thread::yield_now();
            }
        }
    }
}

impl Job for Offering {
    fn run(&self, role: usize) -> u64 {
        match (&self.responder, role) {
            (Responder::Engine(stage), 0) => {
                self.offer(|bid| stage.auctions[0].ask(bid));
                stage.leave();
            }
            (Responder::Engine(stage), _) => drop(stage.serve(0)),
            (Responder::Echo(questions, _), 0) => {
                self.offer(|bid| Ticket::new(|reply| drop(questions.send(Some((bid, reply))))));
                let _ = questions.send(None);
            }
            (Responder::Echo(_, questions), _) => {
                while let Ok(Some((_, reply))) = questions.recv() {
                    let _ = reply.send(Verdict::TooLow);
                }
            }
        }
        0
    }
}
