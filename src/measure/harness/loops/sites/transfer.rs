//! Producers pass numbered values to consumers, who check that each arrives once and in order.
//!
//! A producer puts its values in rising order, and then one end mark, even when it is stopped. A
//! consumer gets until it meets an end mark. There are as many of each, so every consumer ends and
//! nothing is left in the site. A consumer checks that each producer's values rise, and at the end
//! the sums of all that was put and got must agree.

use std::sync::{Arc, Mutex};

use super::Demand;
use crate::measure::harness::job::Job;
use crate::sync::lock;
use crate::{Error, Result};

/// Each producer's last value. Each consumer stops at one.
pub(super) const END: u64 = u64::MAX;
/// A value is its producer's number above these bits, and its own within them.
const SERIAL_BITS: u32 = 40;

/// What the threads have put and got, as sums of scrambled values.
#[derive(Default)]
struct Ledger {
    put: u64,
    got: u64,
    out_of_order: Option<u64>,
}

/// Spreads a value over all bits, so that a loss and a repeat do not cancel in a sum.
fn scrambled(value: u64) -> u64 {
    let product = (value + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ (product >> 29)
}

/// Even roles produce, and odd roles consume.
pub(super) struct Stream {
    demand: Demand,
    ledger: Mutex<Ledger>,
}

impl Stream {
    pub(super) fn new(demand: Demand) -> Self {
        Self { demand, ledger: Mutex::default() }
    }

    #[inline(always)]
    pub(super) fn produce(&self, role: usize, mut put: impl FnMut(u64)) -> u64 {
        let producer = role as u64 / 2;
        let mut count = 0;
        let mut sum = 0u64;
        let operations = self.demand.operations as u64;
        let stop = &self.demand.stop.clone();
        while count < operations && !stop.is_cancelled() {
            let value = producer << SERIAL_BITS | count;
            put(value);
            count += 1;
            sum = sum.wrapping_add(scrambled(value));
        }
        put(END);
        let mut ledger = lock(&self.ledger);
        ledger.put = ledger.put.wrapping_add(sum);
        count
    }

    #[inline(always)]
    pub(super) fn consume(&self, get: impl FnMut() -> u64) -> u64 {
        let mut count = 0;
        let mut sum = 0u64;
        let mut out_of_order = None;
        let mut least_next = vec![0; self.demand.pairs];
        for value in std::iter::repeat_with(get).take_while(|&value| value != END) {
            match least_next.get_mut((value >> SERIAL_BITS) as usize) {
                Some(least) if value >= *least => *least = value + 1,
                _ => out_of_order = out_of_order.or(Some(value)),
            }
            count += 1;
            sum = sum.wrapping_add(scrambled(value));
        }
        let mut ledger = lock(&self.ledger);
        ledger.got = ledger.got.wrapping_add(sum);
        ledger.out_of_order = ledger.out_of_order.or(out_of_order);
        count
    }

    pub(super) fn verify(&self, operations: &[u64]) -> Result<()> {
        let [put, got] = [0, 1].map(|first| operations.iter().skip(first).step_by(2).sum::<u64>());
        let ledger = lock(&self.ledger);
        match ledger.out_of_order {
            Some(value) => Err(Error::Check(format!("value {value:#x} arrived twice or out of order"))),
            None if (put, ledger.put) != (got, ledger.got) => {
                Err(Error::Check(format!("{put} values were put, but {got} arrived, and not the same ones")))
            }
            None => Ok(()),
        }
    }
}

/// A stream through a site that all roles share.
pub(super) struct Transfer<S, Put, Get> {
    site: S,
    put: Put,
    get: Get,
    stream: Stream,
}

impl<S, Put, Get> Transfer<S, Put, Get>
where
    Self: Send + Sync + 'static,
    Put: Fn(&S, u64),
    Get: Fn(&S) -> u64,
{
    pub(super) fn job(demand: Demand, site: S, put: Put, get: Get) -> Arc<dyn Job> {
        Arc::new(Self { site, put, get, stream: Stream::new(demand) })
    }
}

impl<S, Put, Get> Job for Transfer<S, Put, Get>
where
    Self: Send + Sync + 'static,
    Put: Fn(&S, u64),
    Get: Fn(&S) -> u64,
{
    fn run(&self, role: usize) -> u64 {
        if role.is_multiple_of(2) {
            self.stream.produce(role, |value| (self.put)(&self.site, value))
        } else {
            self.stream.consume(|| (self.get)(&self.site))
        }
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        self.stream.verify(operations)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::measure::Site;

    fn verdict(put: fn(&mut VecDeque<u64>, u64)) -> Result<(), String> {
        let demand =
            Demand { site: Site::Word, pairs: 1, requests: None, operations: 5, stop: Default::default() };
        let get = |queue: &Mutex<VecDeque<u64>>| lock(queue).pop_front().unwrap();
        let job =
            Transfer::job(demand, Mutex::default(), move |queue, value| put(&mut lock(queue), value), get);
        job.verify(&[job.run(0), job.run(1)]).map_err(|error| error.to_string())
    }

    #[test]
    fn a_lost_or_reordered_value_fails_the_check() {
        assert_eq!(verdict(VecDeque::push_back), Ok(()));
        assert!(
            verdict(|queue, value| queue.extend((value != 3).then_some(value)))
                .unwrap_err()
                .contains("but 4 arrived")
        );
        assert!(
            verdict(|queue, value| queue.insert(if value == 3 { 0 } else { queue.len() }, value))
                .unwrap_err()
                .contains("order")
        );
    }
}
