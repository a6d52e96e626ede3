//! A client sends a few requests through one site, and then reads their answers from another.
//!
//! Requests are numbered, and the server answers each at once with its complement. The client checks
//! every answer against the request in its place. It finishes a round even when it is stopped, and
//! then sends an end mark, so the server ends and nothing is left in either site.

use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;

use super::Demand;
use crate::measure::harness::job::Job;
use crate::{Error, Result};

/// The client's last value, which gets no answer.
const END: u64 = u64::MAX;

/// Role 0 is the client, and role 1 the server. Both count rounds.
pub(super) struct Exchange<S, Put, Get> {
    requests: CachePadded<S>,
    answers: CachePadded<S>,
    put: Put,
    get: Get,
    /// The requests of one round.
    depth: u64,
    demand: Demand,
    /// The first request that got a wrong answer, and the request which that answer was for.
    mismatch: OnceLock<[u64; 2]>,
}

impl<S, Put, Get> Exchange<S, Put, Get>
where
    Self: Send + Sync + 'static,
    Put: Fn(&S, u64),
    Get: Fn(&S) -> u64,
{
    pub(super) fn job(demand: Demand, depth: usize, sites: [S; 2], put: Put, get: Get) -> Arc<dyn Job> {
        let [requests, answers] = sites.map(CachePadded::new);
        Arc::new(Self { requests, answers, put, get, depth: depth as u64, demand, mismatch: OnceLock::new() })
    }

    fn ask(&self) -> u64 {
        let mut rounds = 0;
        let operations = self.demand.operations as u64;
        let stop = &self.demand.stop.clone();
        while rounds < operations && !stop.is_cancelled() {
            let round = rounds * self.depth..(rounds + 1) * self.depth;
            for request in round.clone() {
                (self.put)(&self.requests, request);
            }
            for request in round {
                let answered = !(self.get)(&self.answers);
                if answered != request {
                    self.mismatch.get_or_init(|| [request, answered]);
                }
            }
            rounds += 1;
        }
        (self.put)(&self.requests, END);
        rounds
    }

    fn serve(&self) -> u64 {
        let mut served = 0u64;
        loop {
            let request = (self.get)(&self.requests);
            if request == END {
                return served.div_ceil(self.depth);
            }
            (self.put)(&self.answers, !request);
            served += 1;
        }
    }
}

impl<S, Put, Get> Job for Exchange<S, Put, Get>
where
    Self: Send + Sync + 'static,
    Put: Fn(&S, u64),
    Get: Fn(&S) -> u64,
{
    fn run(&self, role: usize) -> u64 {
        if role == 0 { self.ask() } else { self.serve() }
    }

    fn verify(&self, rounds: &[u64]) -> Result<()> {
        if let Some([request, answered]) = self.mismatch.get() {
            return Err(Error::Check(format!("request {request} got the answer to request {answered}")));
        }
        if rounds[0] != rounds[1] {
            return Err(Error::Check(format!(
                "{} rounds of requests were sent, but {} arrived",
                rounds[0], rounds[1]
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Site;
    use crate::sites::Channel;

    fn verdict(put: fn(&Channel<u64>, u64)) -> Result<u64, String> {
        let site = Site::UnboundedChannel;
        let demand = Demand { site, pairs: 1, requests: Some(3), operations: 2, stop: Default::default() };
        let job = Exchange::job(demand, 3, [Channel::new(), Channel::new()], put, Channel::get);
        let rounds = std::thread::scope(|scope| {
            let server = scope.spawn(|| job.run(1));
            [job.run(0), server.join().unwrap()]
        });
        job.verify(&rounds).map(|()| rounds[0]).map_err(|error| error.to_string())
    }

    #[test]
    fn a_wrong_answer_or_a_repeated_request_fails_the_check() {
        assert_eq!(verdict(Channel::put), Ok(2));
        let altered = verdict(|site, value| site.put(if value == 4 { 3 } else { value }));
        assert!(altered.unwrap_err().contains("request 4 got the answer to request 3"));
        let repeated = verdict(|site, value| {
            site.put(value);
            if value == 5 {
                site.put(value);
            }
        });
        assert!(repeated.unwrap_err().contains("but 3 arrived"));
    }
}
