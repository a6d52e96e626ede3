//! A ring of cache lines in a random order, each holding the address of the next.
//!
//! The order is a keyed permutation, and not a shuffled list. So it takes no memory, and says where any
//! number of loads must end. Lines are linked in the order in which they are followed, which leaves the
//! caches as a whole lap would.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::PageSize;
use super::crew::Crew;
use super::plan::{in_whole_pages, require_room};
use crate::machine::geometry::line_bytes;
use crate::machine::memory::nodes::Node;
use crate::machine::memory::region::Region;
use crate::measure::harness::stats::median;
use crate::sync::lock;
use crate::wait::Cancel;
use crate::{Error, Result};

/// The loads between two readings of the clock, and the links between two looks at the stop switch.
const STRETCH: usize = 1 << 14;

/// A sample lasts this long, and three stretches at least.
const SAMPLE: Duration = Duration::from_millis(4);

/// A random order of the numbers below `len`.
struct Order {
    len: u64,
    bits: u32,
    keys: [u64; 3],
}

impl Order {
    fn new(len: u64, random: &mut fastrand::Rng) -> Self {
        Self { len, bits: len.next_power_of_two().ilog2().max(2), keys: [(); 3].map(|()| random.u64(..)) }
    }

    /// Each step maps the numbers of so many bits onto themselves. One that lands beyond `len` goes again.
    fn at(&self, place: u64) -> u64 {
        let mask = (1 << self.bits) - 1;
        let mut number = place;
        loop {
            for key in self.keys {
                number = number.wrapping_add(key >> 32).wrapping_mul(key | 1) & mask;
                number ^= number >> (self.bits / 2);
            }
            if number < self.len {
                return number;
            }
        }
    }
}

pub(super) struct Chain {
    pub(super) region: Region,
    random: fastrand::Rng,
    /// `None` until a whole ring is linked.
    order: Option<Order>,
    /// The place in the order from which the next load goes.
    place: u64,
    /// The latest sample, if its loads ended where they should.
    nanos: Option<f64>,
}

impl Chain {
    /// Maps room for a ring of up to `size` bytes.
    pub(super) fn new(size: u64, pages: PageSize, node: Option<Node>) -> Result<Self> {
        require_room(size)?;
        let bytes = in_whole_pages(size, pages) as usize;
        let region = Region::new(bytes, pages == PageSize::Huge, node)?;
        Ok(Self { region, random: fastrand::Rng::new(), order: None, place: 0, nanos: None })
    }

    /// A whole ring, which the one member of `crew` has linked, and so touched first.
    pub(super) fn linked(
        crew: &Crew<'_>,
        size: u64,
        pages: PageSize,
        node: Option<Node>,
    ) -> Result<Arc<Mutex<Self>>> {
        let chain = Arc::new(Mutex::new(Self::new(size, pages, node)?));
        let own = chain.clone();
        crew.run(move |_, stop| lock(&own).link(size, stop))?;
        Ok(chain)
    }

    /// Links the first `size` bytes in a new order, unless it is stopped.
    pub(super) fn link(&mut self, size: u64, stop: &Cancel) {
        self.order = None;
        self.place = 0;
        let line_words = line_bytes() / size_of::<u64>();
        let order = Order::new(size / line_bytes() as u64, &mut self.random);
        let words = self.region.words();
        let base = words.as_ptr().addr();
        let mut line = order.at(0) as usize;
        for place in 1..=order.len {
            let next = order.at(if place == order.len { 0 } else { place }) as usize;
            words[line * line_words] = (base + next * line_words * size_of::<u64>()) as u64;
            line = next;
            if place.is_multiple_of(STRETCH as u64) && stop.is_cancelled() {
                return;
            }
        }
        self.order = Some(order);
    }

    /// Goes on round the ring, and notes the time of a load in the median stretch.
    pub(super) fn sample(&mut self) {
        self.nanos = None;
        let Some(order) = &self.order else { return };
        let base = self.region.words().as_ptr();
        let line_at = |place| base.wrapping_byte_add(order.at(place) as usize * line_bytes());
        let mut line = line_at(self.place);
        let mut stretches = Vec::with_capacity(512);
        let started = Instant::now();
        while stretches.len() < 3 || started.elapsed() < SAMPLE {
            let start = Instant::now();
            for _ in 0..STRETCH {
                // SAFETY: the ring is whole, so each of its lines starts with the address of another.
                line = base.with_addr(unsafe { line.read_volatile() } as usize);
            }
            stretches.push(start.elapsed().as_nanos() as f64 / STRETCH as f64);
        }
        self.place = (self.place + (stretches.len() * STRETCH) as u64) % order.len;
        if line == line_at(self.place) {
            self.nanos = median(stretches);
        }
    }

    /// The nanoseconds of a load in the latest sample.
    pub(super) fn nanos(&self) -> Result<f64> {
        self.nanos
            .ok_or_else(|| Error::Check("a chain of loads did not end on the line that it leads to".into()))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn an_order_visits_every_line_once_with_no_stride_to_follow() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [4, 5, 96, 1000, 4096, 6144] {
            let order = Order::new(len, &mut random);
            let mut lines: Vec<u64> = (0..len).map(|place| order.at(place)).collect();
            let mut strides = HashMap::<u64, u64>::new();
            for pair in lines.windows(2) {
                *strides.entry(pair[1].wrapping_sub(pair[0])).or_default() += 1;
            }
            assert!(strides.values().all(|&count| count <= 8 + len / 200), "{len}");
            lines.sort_unstable();
            assert!(lines.into_iter().eq(0..len));
        }
    }

    #[test]
    fn a_ring_that_leads_astray_gives_no_time() {
        let mut chain = Chain::new(3 << 10, PageSize::Small, None).unwrap();
        chain.link(3 << 10, &Cancel::new());
        chain.sample();
        assert!(chain.nanos().unwrap() > 0.0);

        // Every line now leads to one on which no whole number of stretches ends.
        let trap = chain.order.as_ref().unwrap().at(1) as usize * line_bytes();
        let words = chain.region.words();
        let trap = words.as_ptr().addr() + trap;
        words.fill(trap as u64);
        chain.sample();
        assert!(matches!(chain.nanos(), Err(Error::Check(_))));
    }
}
