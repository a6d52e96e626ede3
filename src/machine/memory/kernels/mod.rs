//! Loops that read, write and copy memory as fast as a core can, in every form that this processor runs.
//!
//! Which form is fastest depends on the processor, the size and the number of threads, so the caller
//! tries them.

#[cfg(target_arch = "aarch64")]
mod arm;
mod loops;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;

#[cfg(target_arch = "aarch64")]
use arm::vector_sets;
pub(crate) use loops::{GRAIN_WORDS, sum_of_ramp};
use loops::{InstructionSet, Pass, STREAM_COUNTS, Shape};
#[cfg(target_arch = "x86_64")]
use x86::vector_sets;

#[cfg(not(any(target_arch = "aarch64", target_arch = "x86_64")))]
fn vector_sets() -> Vec<InstructionSet> {
    Vec::new()
}

/// One way to run the loops. Their slices start on a cache line, and hold a multiple of [`GRAIN_WORDS`].
#[derive(Clone, Copy)]
pub(crate) struct Form {
    set: InstructionSet,
    shape: Shape,
}

impl Form {
    /// The forms in the `widest` so many instruction sets. The first is the plainest of the widest set.
    pub(crate) fn all(widest: usize) -> Vec<Self> {
        let mut forms = Vec::new();
        for set in vector_sets().into_iter().chain([loops::PORTABLE]).take(widest) {
            for is_streaming in
                [false, true].into_iter().filter(|&is_streaming| set.can_stream || !is_streaming)
            {
                for streams in STREAM_COUNTS {
                    forms.push(Self { set, shape: Shape { streams, is_streaming } });
                }
            }
        }
        forms
    }

    /// Whether its stores go past the caches.
    pub(crate) fn is_streaming(self) -> bool {
        self.shape.is_streaming
    }

    /// The wrapping sum of the words.
    pub(crate) fn read(self, words: &[u64]) -> u64 {
        self.run(Pass::Read(words))
    }

    /// Writes a ramp: `first`, `first + 1` and so on.
    pub(crate) fn write(self, words: &mut [u64], first: u64) {
        self.run(Pass::Write(words, first));
    }

    pub(crate) fn copy(self, from: &[u64], to: &mut [u64]) {
        self.run(Pass::Copy(from, to));
    }

    fn run(self, pass: Pass<'_>) -> u64 {
        // SAFETY: a form is only made of an instruction set that the processor has.
        unsafe { (self.set.run)(pass, self.shape) }
    }
}

impl Default for Form {
    fn default() -> Self {
        Self::all(1)[0]
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.set.name)?;
        if self.shape.streams > 1 {
            write!(f, ", {} places at once", self.shape.streams)?;
        }
        if self.shape.is_streaming {
            f.write_str(", streaming stores")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[repr(align(128))]
    struct Words([u64; 5 * GRAIN_WORDS]);

    #[test]
    fn every_form_moves_every_word_and_no_other() {
        let inner = GRAIN_WORDS..4 * GRAIN_WORDS;
        let first = u64::MAX - 100;
        let mut random = fastrand::Rng::with_seed(1);
        for form in Form::all(usize::MAX) {
            let source = Words(std::array::from_fn(|_| random.u64(..)));
            let source = &source.0[inner.clone()];
            assert_eq!(form.read(source), source.iter().copied().fold(0, u64::wrapping_add), "{form}");

            let mut target = Words([7; _]);
            let mut expected = target.0;
            form.copy(source, &mut target.0[inner.clone()]);
            expected[inner.clone()].copy_from_slice(source);
            assert_eq!(target.0, expected, "{form}");

            form.write(&mut target.0[inner.clone()], first);
            for (word, index) in expected[inner.clone()].iter_mut().zip(0..) {
                *word = first.wrapping_add(index);
            }
            assert_eq!(target.0, expected, "{form}");
            assert_eq!(form.read(&target.0[inner.clone()]), sum_of_ramp(first, inner.len()), "{form}");
        }
    }
}
