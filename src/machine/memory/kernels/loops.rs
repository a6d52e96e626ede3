//! The three loops, written once for any width of vector.
//!
//! A loop cuts its words into `STREAMS` equal parts, and takes a turn in each. One core has more misses
//! in flight that way, because a prefetcher runs only so far ahead in each part.

const SOME_STREAMS: usize = 4;
const MOST_STREAMS: usize = 8;

/// The numbers of parts that the loops are compiled for.
pub(super) const STREAM_COUNTS: [usize; 3] = [1, SOME_STREAMS, MOST_STREAMS];

/// The words of a turn. They are whole lines, so that streaming stores never leave one half written.
const TURN_WORDS: usize = 16;

/// The loops take multiples of this many words.
pub(crate) const GRAIN_WORDS: usize = MOST_STREAMS * TURN_WORDS;

/// The words of the widest vector.
const MOST_LANES: usize = 8;

pub(super) enum Pass<'a> {
    Read(&'a [u64]),
    /// With the first word's value.
    Write(&'a mut [u64], u64),
    Copy(&'a [u64], &'a mut [u64]),
}

#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// One of [`STREAM_COUNTS`].
    pub(super) streams: usize,
    pub(super) is_streaming: bool,
}

#[derive(Clone, Copy)]
pub(super) struct InstructionSet {
    pub(super) name: &'static str,
    pub(super) can_stream: bool,
    /// [`run`], compiled for these instructions. The processor must have them.
    pub(super) run: unsafe fn(Pass<'_>, Shape) -> u64,
}

pub(super) const PORTABLE: InstructionSet =
    InstructionSet { name: "portable", can_stream: false, run: run::<u64> };

/// Words side by side.
///
/// # Safety
///
/// The type must be a power of two of words, up to [`MOST_LANES`], and nothing else. Its methods may
/// only be called on a processor that has their instructions.
pub(super) unsafe trait Vector: Copy {
    const LANES: usize = size_of::<Self>() / size_of::<u64>();

    /// Adds lane by lane, and wraps.
    unsafe fn add(self, other: Self) -> Self;

    /// Stores past the caches, to a place that is valid and aligned.
    unsafe fn stream(self, to: *mut Self);

    /// Orders the streaming stores before whatever follows.
    #[inline(always)]
    unsafe fn finish_streaming() {}
}

// SAFETY: it is one word.
unsafe impl Vector for u64 {
    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut Self) {
        // SAFETY: the caller gives a valid place.
        unsafe { to.write(self) }
    }
}

/// The wrapping sum of `first`, `first + 1` and so on.
pub(crate) fn sum_of_ramp(first: u64, words: usize) -> u64 {
    let words = words as u64;
    first.wrapping_mul(words).wrapping_add(words * words.saturating_sub(1) / 2)
}

/// Returns the sum of a read, and otherwise 0.
///
/// # Safety
///
/// The processor must have `V`'s instructions.
#[inline(always)]
pub(super) unsafe fn run<V: Vector>(pass: Pass<'_>, shape: Shape) -> u64 {
    // SAFETY: the caller keeps the same contract.
    unsafe {
        match (shape.streams, shape.is_streaming) {
            (MOST_STREAMS, false) => run_as::<V, MOST_STREAMS, false>(pass),
            (MOST_STREAMS, true) => run_as::<V, MOST_STREAMS, true>(pass),
            (SOME_STREAMS, false) => run_as::<V, SOME_STREAMS, false>(pass),
            (SOME_STREAMS, true) => run_as::<V, SOME_STREAMS, true>(pass),
            (_, false) => run_as::<V, 1, false>(pass),
            (_, true) => run_as::<V, 1, true>(pass),
        }
    }
}

#[inline(always)]
unsafe fn run_as<V: Vector, const STREAMS: usize, const STREAMING: bool>(pass: Pass<'_>) -> u64 {
    // SAFETY: the caller's processor has the instructions.
    unsafe {
        match pass {
            Pass::Read(words) => return read::<V, STREAMS>(words),
            Pass::Write(words, first) => write::<V, STREAMS, STREAMING>(words, first),
            Pass::Copy(from, to) => copy::<V, STREAMS, STREAMING>(from, to),
        }
        if STREAMING {
            V::finish_streaming();
        }
    }
    0
}

/// The vectors in each part of `words`, and in each turn. Panics unless the words suit the loops.
#[inline(always)]
fn cut<V: Vector, const STREAMS: usize>(words: &[u64]) -> (usize, usize) {
    assert!(words.as_ptr().cast::<V>().is_aligned() && words.len().is_multiple_of(GRAIN_WORDS));
    (words.len() / V::LANES / STREAMS, TURN_WORDS / V::LANES)
}

/// The vector whose lanes start at `first` and rise by `rise`.
#[inline(always)]
fn ramp<V: Vector>(first: u64, rise: u64) -> V {
    let lanes: [u64; MOST_LANES] = std::array::from_fn(|lane| first.wrapping_add(rise * lane as u64));
    // SAFETY: a vector is no more than so many words.
    unsafe { lanes.as_ptr().cast::<V>().read_unaligned() }
}

#[inline(always)]
unsafe fn read<V: Vector, const STREAMS: usize>(words: &[u64]) -> u64 {
    let (part, turn) = cut::<V, STREAMS>(words);
    let from = words.as_ptr().cast::<V>();
    // With two sums, an addition need not wait for the one before.
    let mut sums = [ramp::<V>(0, 0); 2];
    let mut lanes = [0u64; MOST_LANES];
    // SAFETY: `cut` found the words aligned, and they are `STREAMS` parts of whole turns. `lanes` holds any vector.
    unsafe {
        for start in (0..part).step_by(turn) {
            for stream in 0..STREAMS {
                for index in 0..turn {
                    sums[index % 2] = sums[index % 2].add(from.add(stream * part + start + index).read());
                }
            }
        }
        lanes.as_mut_ptr().cast::<V>().write_unaligned(sums[0].add(sums[1]));
    }
    lanes.into_iter().fold(0, u64::wrapping_add)
}

#[inline(always)]
unsafe fn write<V: Vector, const STREAMS: usize, const STREAMING: bool>(words: &mut [u64], first: u64) {
    let (part, turn) = cut::<V, STREAMS>(words);
    let to = words.as_mut_ptr().cast::<V>();
    let rise = ramp::<V>(V::LANES as u64, 0);
    let mut values: [V; STREAMS] =
        std::array::from_fn(|stream| ramp(first.wrapping_add((stream * part * V::LANES) as u64), 1));
    for start in (0..part).step_by(turn) {
        for (stream, value) in values.iter_mut().enumerate() {
            for index in 0..turn {
                // SAFETY: `cut` found the words aligned, and they are `STREAMS` parts of whole turns.
                unsafe {
                    store::<V, STREAMING>(*value, to.add(stream * part + start + index));
                    *value = value.add(rise);
                }
            }
        }
    }
}

#[inline(always)]
unsafe fn copy<V: Vector, const STREAMS: usize, const STREAMING: bool>(from: &[u64], to: &mut [u64]) {
    let (part, turn) = cut::<V, STREAMS>(from);
    assert!(cut::<V, STREAMS>(to) == (part, turn));
    let from = from.as_ptr().cast::<V>();
    let to = to.as_mut_ptr().cast::<V>();
    for start in (0..part).step_by(turn) {
        for stream in 0..STREAMS {
            for index in 0..turn {
                let at = stream * part + start + index;
                // SAFETY: `cut` found both aligned, and each is `STREAMS` parts of whole turns.
                unsafe { store::<V, STREAMING>(from.add(at).read(), to.add(at)) };
            }
        }
    }
}

#[inline(always)]
unsafe fn store<V: Vector, const STREAMING: bool>(value: V, to: *mut V) {
    // SAFETY: the caller gives a valid and aligned place.
    unsafe { if STREAMING { value.stream(to) } else { to.write(value) } }
}
