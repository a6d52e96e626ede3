//! One thread's memory, which the kernels go round a chunk at a time.
//!
//! The sum of each chunk is known. A read checks it as it goes. What a write or a copy has changed is
//! read back once the clock has stopped.

use super::plan::Share;
use super::{MemoryKernel, PageSize};
use crate::machine::memory::kernels::{Form, GRAIN_WORDS, sum_of_ramp};
use crate::machine::memory::nodes::Node;
use crate::machine::memory::region::Region;
use crate::wait::Cancel;
use crate::{Error, Result};

/// Each ramp starts this far from the last, so that no two are alike.
const RAMP_DISTANCE: u64 = 0x9e37_79b9_7f4a_7c15;

/// A chunk of more grains than this gets an odd number of them. The places that a kernel works on at
/// once then fall in different sets of a cache; in the same ones, a copy runs at a quarter of its speed.
const MOST_EVEN_GRAINS: usize = 32;

#[derive(Clone, Copy, Default)]
struct Chunk {
    sum: u64,
    /// What has changed it since it was last read back.
    changed_by: Option<MemoryKernel>,
}

pub(super) struct Buffer {
    pub(super) region: Region,
    chunk_words: usize,
    /// An even number. A copy goes from the first half to the second.
    chunks: Vec<Chunk>,
    /// The chunk after the latest, and so the one least likely to be in a cache.
    next: usize,
    ramp: u64,
    wrong_sums: u64,
}

impl Buffer {
    /// Maps a share, for chunks of up to `chunk_bytes`.
    pub(super) fn new(share: Share, chunk_bytes: usize, pages: PageSize, node: Option<Node>) -> Result<Self> {
        let bytes = share.used as usize;
        let count = bytes.div_ceil(chunk_bytes).next_multiple_of(2);
        let mut grains = bytes / count / size_of::<u64>() / GRAIN_WORDS;
        if grains > MOST_EVEN_GRAINS && grains.is_multiple_of(2) {
            grains -= 1;
        }
        let chunk_words = grains * GRAIN_WORDS;
        let region = Region::new(share.mapped as usize, pages == PageSize::Huge, node)?;
        Ok(Self {
            region,
            chunk_words,
            chunks: vec![Chunk::default(); count],
            next: 0,
            ramp: 0,
            wrong_sums: 0,
        })
    }

    /// Writes every chunk, unless it is stopped. The pages land on the caller's node.
    pub(super) fn touch(&mut self, stop: &Cancel) {
        let form = Form::default();
        for index in (0..self.chunks.len()).take_while(|_| !stop.is_cancelled()) {
            self.write(index, form);
        }
    }

    /// Runs `kernel` on the next chunk, and returns the bytes that it read and wrote.
    pub(super) fn advance(&mut self, kernel: MemoryKernel, form: Form) -> u64 {
        let mut index = self.next;
        let mut words = self.chunk_words;
        self.next = if index + 1 == self.chunks.len() { 0 } else { index + 1 };
        match kernel {
            MemoryKernel::Read => self.read(index, form),
            MemoryKernel::Write => {
                self.write(index, form);
                self.chunks[index].changed_by = Some(kernel);
            }
            MemoryKernel::Copy => {
                let half = self.chunks.len() / 2;
                index %= half;
                let (sources, targets) = self.region.words().split_at_mut(half * words);
                let within = index * words..(index + 1) * words;
                form.copy(&sources[within.clone()], &mut targets[within]);
                self.chunks[half + index] = Chunk { sum: self.chunks[index].sum, changed_by: Some(kernel) };
                words *= 2;
            }
        }
        (words * size_of::<u64>()) as u64
    }

    /// Reads back what has changed, oldest first.
    pub(super) fn read_back(&mut self) {
        let form = Form::default();
        for index in (self.next..self.chunks.len()).chain(0..self.next) {
            let Some(kernel) = self.chunks[index].changed_by.take() else { continue };
            self.read(index, form);
            // Otherwise the next copy would pass without having done anything.
            if kernel == MemoryKernel::Copy {
                self.write(index, form);
            }
        }
    }

    pub(super) fn verify(&self) -> Result<()> {
        match self.wrong_sums {
            0 => Ok(()),
            wrong => {
                Err(Error::Check(format!("memory did not hold what was written to it, in {wrong} read(s)")))
            }
        }
    }

    fn words(&mut self, index: usize) -> &mut [u64] {
        &mut self.region.words()[index * self.chunk_words..][..self.chunk_words]
    }

    fn read(&mut self, index: usize, form: Form) {
        let sum = form.read(self.words(index));
        self.wrong_sums += u64::from(sum != self.chunks[index].sum);
    }

    fn write(&mut self, index: usize, form: Form) {
        self.ramp = self.ramp.wrapping_add(RAMP_DISTANCE);
        let first = self.ramp;
        form.write(self.words(index), first);
        self.chunks[index].sum = sum_of_ramp(first, self.chunk_words);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kernel_counts_its_bytes_and_one_wrong_bit_fails_the_check() {
        for (kernel, bytes, chunk) in
            [(MemoryKernel::Read, 4096, 0), (MemoryKernel::Write, 4096, 0), (MemoryKernel::Copy, 8192, 2)]
        {
            for is_damaged in [false, true] {
                let share = Share { used: 16 << 10, mapped: 16 << 10 };
                let mut buffer = Buffer::new(share, 4096, PageSize::Small, None).unwrap();
                buffer.touch(&Cancel::new());
                let damage = |buffer: &mut Buffer| buffer.words(chunk)[77] ^= u64::from(is_damaged);
                if kernel == MemoryKernel::Read {
                    damage(&mut buffer);
                }
                assert_eq!(buffer.advance(kernel, Form::default()), bytes);
                damage(&mut buffer);
                buffer.read_back();
                assert_eq!(buffer.verify().is_err(), is_damaged, "{kernel}");
            }
        }
    }
}
