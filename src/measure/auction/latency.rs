//! The time to a verdict at a fixed offered rate. It counts from when a bid was due, not from when
//! it was sent, so a stall counts against every bid that it held up.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::results::{Rung, VerdictLatency};
use super::throughput::{Stage, Waiting};
use crate::Result;
use crate::auction::{Bid, EngineConfig, Ticket, Verdict};
use crate::measure::harness::job::Job;
use crate::measure::harness::latency::Latencies;
use crate::measure::harness::stats::median;
use crate::measure::harness::team::Team;
use crate::sync::lock;
use crate::wait::Cancel;

const SAMPLE_TIME: Duration = Duration::from_millis(20);
/// Far more than a sample holds at any rate that can be kept up.
const MOST_BIDS: u64 = 100_000;

/// The share of the offered rate at which verdicts must come.
const KEEPING_UP: f64 = 0.95;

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
    /// The latencies, and the verdicts a second.
    found: Mutex<(Latencies, f64)>,
}

/// The samples so far at one offered rate.
pub(super) struct Step {
    rate: u64,
    /// The engine's, and the bare channel's.
    latencies: [Latencies; 2],
    /// The verdicts a second that the engine gave in each sample.
    achieved: Vec<f64>,
}

impl Step {
    pub(super) fn new(rate: u64) -> Self {
        Self { rate, latencies: Default::default(), achieved: Vec::new() }
    }

    /// Takes a sample of the engine and one of the bare channel.
    pub(super) fn sample(&mut self, team: &Team, wait: Waiting) -> Result<()> {
        let (sender, receiver) = crossbeam_channel::bounded(EngineConfig::default().queue);
        let responders = [Responder::Engine(Stage::new(1, wait)?), Responder::Echo(sender, receiver)];
        for (responder, all) in responders.into_iter().zip(&mut self.latencies) {
            let crowded = team.is_crowded([0, 1]);
            let job = Arc::new(Offering { responder, rate: self.rate, crowded, found: Mutex::default() });
            team.run(job.clone(), &Cancel::new(), Duration::MAX)?;
            let (latencies, per_sec) = &*lock(&job.found);
            all.merge(latencies);
            if matches!(job.responder, Responder::Engine(_)) {
                self.achieved.push(*per_sec);
            }
        }
        Ok(())
    }

    /// `None` without a sample.
    pub(super) fn into_rung(self) -> Option<Rung> {
        let [engine, echo] = self.latencies.map(|latencies| latencies.percentiles(Duration::from_micros(1)));
        let achieved_per_sec = median(self.achieved)?;
        Some(Rung {
            offered_per_sec: self.rate,
            achieved_per_sec,
            keeps_up: achieved_per_sec >= KEEPING_UP * self.rate as f64,
            verdict_us: VerdictLatency { engine: engine?, bare_channel: echo? },
        })
    }
}

impl Offering {
    fn offer(&self, ask: impl Fn(Bid<u64>) -> Ticket<Verdict>) {
        let bids = ((self.rate as f64 * SAMPLE_TIME.as_secs_f64()) as u64).min(MOST_BIDS);
        let (latencies, per_sec) = &mut *lock(&self.found);
        let mut open = VecDeque::<(Instant, Ticket<Verdict>)>::new();
        let start = Instant::now();
        let mut sent = 0;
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
        // The last bid's own gap belongs to the sample.
        *per_sec = bids as f64 / (start.elapsed().as_secs_f64() + 1.0 / self.rate as f64);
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
