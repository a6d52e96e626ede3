//! Blocks of patterned data pass between CPUs, and arrive bit for bit.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::fault::{Fault, Planted};
use super::harness::{Case, Checked, check};
use super::relay;
use crate::Result;
use crate::machine::copy::{Copier, copiers};
use crate::machine::os;

const LARGEST_SCALE: u32 = 18;
/// A block starts anywhere within a page, so it straddles lines and pages in every way.
const PAGE: usize = 4096;
/// So many bytes on each side of a block must stay as they were.
const MARGIN: usize = 64;
const UNTOUCHED: u8 = 0xa5;

/// A block as its writer left it.
struct Block {
    place: Range<usize>,
    /// It decides the bytes, so that the reader can make them for itself.
    seed: u64,
    writer: Option<usize>,
    copier: &'static str,
}

struct Table {
    shared: Vec<u8>,
    block: Option<Block>,
    copiers: Vec<Copier>,
    planted: Planted,
}

/// Random bytes, or those that are hard on wires and cells: stripes, and a walking one or zero.
fn pattern(seed: u64, length: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    let mut bytes = vec![0; length];
    let inverse = [0, 0xff, 0x55, 0xaa][random.usize(..4)];
    let scale = random.u32(..8);
    let style = random.u8(..4);
    random.fill(&mut bytes);
    for (place, byte) in bytes.iter_mut().enumerate().filter(|_| style < 2) {
        let stripe = if (place >> scale).is_multiple_of(2) { 0 } else { 0xff };
        *byte = inverse ^ if style == 0 { stripe } else { 1 << ((place >> scale) % 8) };
    }
    bytes
}

fn copy((_, copier): Copier, to: &mut [u8], from: &[u8], planted: Planted, random: &mut Rng) {
    copier(to, from);
    if planted.strikes(Fault::FlippedBit, 8, random) {
        to[random.usize(..to.len())] ^= 1 << random.u8(..8);
    }
}

impl Table {
    fn write(&mut self, random: &mut Rng) {
        let scale = random.u32(..=LARGEST_SCALE);
        let start =
            MARGIN + if random.bool() { random.usize(..PAGE) } else { 64 * random.usize(..PAGE / 64) };
        let place = start..start + random.usize(1..=1 << scale);
        let seed = random.u64(..);
        let copier = self.copiers[random.usize(..self.copiers.len())];
        self.shared[place.start - MARGIN..place.start].fill(UNTOUCHED);
        self.shared[place.end..place.end + MARGIN].fill(UNTOUCHED);
        copy(copier, &mut self.shared[place.clone()], &pattern(seed, place.len()), self.planted, random);
        self.block = Some(Block { place, seed, writer: os::current_cpu(), copier: copier.0 });
    }

    fn read(&self, block: &Block, random: &mut Rng) -> Checked {
        let Block { place, seed, writer, copier: written_by } = block;
        let expected =
            [&[UNTOUCHED; MARGIN][..], &pattern(*seed, place.len()), &[UNTOUCHED; MARGIN]].concat();
        let offset = random.usize(..64);
        let mut own = vec![0; offset + expected.len()];
        let own = &mut own[offset..];
        let copier = self.copiers[random.usize(..self.copiers.len())];
        copy(copier, own, &self.shared[place.start - MARGIN..place.end + MARGIN], self.planted, random);
        check!(
            *own == expected,
            "a block arrives bit for bit",
            "{} wrote {} bytes by {written_by}, and {} read them by {}: {}",
            relay::name_of(*writer),
            place.len(),
            relay::name_of(os::current_cpu()),
            copier.0,
            differences(&expected, own)
        );
        Ok(())
    }
}

/// The first few wrong bytes of a block between its margins.
fn differences(expected: &[u8], found: &[u8]) -> String {
    let wrong: Vec<usize> = (0..expected.len()).filter(|&place| expected[place] != found[place]).collect();
    let describe = |&place: &usize| {
        let (expected, found) = (expected[place], found[place]);
        let place = place.cast_signed() - MARGIN.cast_signed();
        format!("byte {place} is {found:#04x} for {expected:#04x} (bits {:08b})", found ^ expected)
    };
    let first: Vec<String> = wrong.iter().take(4).map(describe).collect();
    format!("{} wrong; {}", wrong.len(), first.join(", "))
}

pub(super) fn run(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    case.description = "blocks of data passed to and fro".to_owned();
    let shared = vec![0; 2 * MARGIN + PAGE + (1 << LARGEST_SCALE)];
    let table = Arc::new(Mutex::new(Table { shared, block: None, copiers: copiers(), planted }));
    relay::run(case, &table, |table, random| {
        if let Some(block) = table.block.take() {
            table.read(&block, random)?;
        }
        table.write(random);
        Ok(())
    })
}
