//! How much memory a run takes, and in which sizes. It is settled before anything is allocated.

use crate::error::require;
use crate::machine::memory::room;
use crate::units::bytes;
use crate::{Error, Result};

const SMALLEST: u64 = 1 << 10;
const SMALLEST_DEFAULT: u64 = 4 << 10;

/// By default a run takes no more than one part in so many of the available memory.
const MODEST_PART: u64 = 4;

/// What the rest of the process may yet need.
const RESERVE: u64 = 8 << 20;

/// A size counts as memory's from so many times the caches on.
const PAST_CACHES: u64 = 4;

/// What is assumed where the system does not say.
const ASSUMED_CACHE: u64 = 128 << 20;
const ASSUMED_AVAILABLE: u64 = 2 << 30;

/// The least size that counts as memory's, given the bytes at each level of cache.
pub(super) fn past(caches: &[u64]) -> u64 {
    PAST_CACHES * caches.iter().copied().max().unwrap_or(ASSUMED_CACHE)
}

/// The most that may be asked for.
fn most_of(available: Option<u64>) -> u64 {
    (available.unwrap_or(ASSUMED_AVAILABLE) / 10 * 9).saturating_sub(RESERVE).min(isize::MAX as u64 / 2)
}

/// Fails if others have taken so much memory since the run was planned that `size` no longer fits.
pub(super) fn require_room(size: u64) -> Result<usize> {
    if room::available().is_some_and(|available| size > available / 20 * 19) {
        return Err(Error::Unsupported(format!(
            "the available memory shrank during the run, and no longer holds {}; run again",
            bytes(size)
        )));
    }
    Ok(size as usize)
}

/// Each power of two, and the size halfway to the next.
fn ladder() -> impl Iterator<Item = u64> {
    (SMALLEST_DEFAULT.ilog2()..60).flat_map(|power| [2 << (power - 1), 3 << (power - 1)])
}

pub(super) struct Plan {
    /// The sizes whose latency is measured, rising. There is one at least.
    pub(super) sizes: Vec<u64>,
    /// The most to hold at once.
    pub(super) allowance: u64,
    /// Whether the caller chose the sizes.
    pub(super) is_chosen: bool,
}

impl Plan {
    pub(super) fn new(chosen: &[u64], caches: &[u64], available: Option<u64>) -> Result<Self> {
        let most = most_of(available);
        let modest = most.min(available.unwrap_or(ASSUMED_AVAILABLE) / MODEST_PART);
        let mut sizes = chosen.to_vec();
        sizes.sort_unstable();
        sizes.dedup();
        if let (Some(&smallest), Some(&largest)) = (sizes.first(), sizes.last()) {
            require!(
                smallest >= SMALLEST,
                "a size of {} measures nothing; give {} or more",
                bytes(smallest),
                bytes(SMALLEST)
            );
            require!(
                largest <= most,
                "a size of {} does not fit in the available memory; choose at most {}MiB",
                bytes(largest),
                most >> 20
            );
            return Ok(Self { sizes, allowance: modest.max(largest), is_chosen: true });
        }
        if modest < SMALLEST_DEFAULT {
            return Err(Error::Unsupported(format!(
                "only {} of memory is available, which leaves none to measure",
                bytes(available.unwrap_or(0))
            )));
        }
        let mut plan = Self { sizes, allowance: modest, is_chosen: false };
        let largest = plan.size_for(caches);
        plan.sizes.extend(ladder().take_while(|&size| size <= largest));
        Ok(plan)
    }

    pub(super) fn largest(&self) -> u64 {
        self.sizes[self.sizes.len() - 1]
    }

    /// The size for threads that have `caches` between them: well past those, if that is allowed.
    pub(super) fn size_for(&self, caches: &[u64]) -> u64 {
        if self.is_chosen {
            return self.largest();
        }
        let wanted = (2 * past(caches)).clamp(512 << 20, 2 << 30).max(past(caches));
        let mut size = SMALLEST_DEFAULT;
        for next in ladder() {
            if size >= wanted || next > self.allowance {
                break;
            }
            size = next;
        }
        size
    }

    /// Why a part that needs `needed` bytes cannot have them, and what to do.
    pub(super) fn shortfall(&self, needed: u64) -> String {
        let cause = if self.is_chosen {
            "the sizes given, or the available memory, allow less".to_owned()
        } else {
            format!(
                "a quarter of the available memory is {}; free some, or give --size",
                bytes(self.allowance)
            )
        };
        format!("it takes {} to get well past the last cache, and {cause}", bytes(needed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    fn largest(cache: u64, available: u64) -> u64 {
        Plan::new(&[], &[32 << 10, cache * MIB], Some(available * MIB)).unwrap().largest() / MIB
    }

    #[test]
    fn the_default_goes_well_past_the_last_cache_within_a_quarter_of_what_is_available() {
        assert_eq!(
            [8, 32, 105, 320, 1152].map(|cache| largest(cache, 64 << 10)),
            [512, 512, 1024, 2048, 6144]
        );
        assert_eq!([2048, 2047, 200, 12].map(|available| largest(32, available)), [512, 384, 48, 2]);
        assert!(matches!(Plan::new(&[], &[], Some(MIB)), Err(Error::Unsupported(_))));
    }

    #[test]
    fn chosen_sizes_are_sorted_and_must_fit() {
        let plan = |sizes: &[u64]| Plan::new(sizes, &[], Some(100 * MIB));
        assert_eq!(plan(&[80 * MIB, 4096, 4096]).unwrap().sizes, [4096, 80 * MIB]);
        for size in [0, 1023, 90 * MIB, u64::MAX] {
            assert!(matches!(plan(&[4096, size]), Err(Error::Input(_))), "{size}");
        }
    }
}
