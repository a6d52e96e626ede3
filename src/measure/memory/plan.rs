//! How much memory a run takes, and in which sizes. It is settled before anything is allocated.

use super::PageSize;
use crate::error::require;
use crate::machine::memory::kernels::GRAIN_WORDS;
use crate::machine::memory::region::USUAL_HUGE_PAGE;
use crate::machine::memory::{caches, room};
use crate::units::bytes;
use crate::{Error, Result};

const SMALLEST: u64 = 1 << 10;
const SMALLEST_DEFAULT: u64 = 4 << 10;

/// A copy goes from one half of a thread's share to the other.
const SMALLEST_SHARE: u64 = (2 * GRAIN_WORDS * size_of::<u64>()) as u64;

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

/// The most cache that each of the threads on `cpus` has to itself.
pub(super) fn cached_by_thread(cpus: &[usize]) -> Vec<u64> {
    let running = cpus.iter().collect::<std::collections::HashSet<_>>().len() as u64;
    caches::bytes_by_thread(cpus)
        .filter(|portions| !portions.contains(&0))
        .unwrap_or_else(|| vec![ASSUMED_CACHE / running; cpus.len()])
}

/// What `size` takes in these pages. A kernel gives a huge page only where all of one is mapped.
pub(super) fn in_whole_pages(size: u64, pages: PageSize) -> u64 {
    if pages == PageSize::Huge { size.next_multiple_of(USUAL_HUGE_PAGE as u64) } else { size }
}

/// The most that may be asked for.
fn most_of(available: Option<u64>) -> u64 {
    (available.unwrap_or(ASSUMED_AVAILABLE) / 10 * 9).saturating_sub(RESERVE).min(isize::MAX as u64 / 2)
}

/// Fails if others have taken so much memory since the run was planned that `size` no longer fits.
pub(super) fn require_room(size: u64) -> Result<()> {
    if room::available().is_some_and(|available| size > available / 20 * 19) {
        return Err(Error::Unsupported(format!(
            "the available memory shrank during the run, and no longer holds {}; run again",
            bytes(size)
        )));
    }
    Ok(())
}

/// Each power of two, and the size halfway to the next.
fn ladder() -> impl Iterator<Item = u64> {
    (SMALLEST_DEFAULT.ilog2()..60).flat_map(|power| [2 << (power - 1), 3 << (power - 1)])
}

/// One thread's bytes.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub(super) used: u64,
    pub(super) mapped: u64,
}

/// A size, shared out among threads.
pub(super) struct Shares {
    pub(super) size: u64,
    /// The least size at which every share is well past its thread's caches.
    pub(super) needed: u64,
    pub(super) pages: PageSize,
    pub(super) by_thread: Vec<Share>,
}

impl Shares {
    pub(super) fn are_past_caches(&self) -> bool {
        self.size >= self.needed
    }

    pub(super) fn held(&self) -> u64 {
        self.by_thread.iter().map(|share| share.mapped).sum()
    }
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
        let largest = plan.size_for(past(caches));
        plan.sizes.extend(ladder().take_while(|&size| size <= largest));
        Ok(plan)
    }

    pub(super) fn largest(&self) -> u64 {
        self.sizes[self.sizes.len() - 1]
    }

    /// Shares out up to `room` bytes in proportion to each thread's `cached` bytes. With equal shares, a
    /// thread that is alone under a cache would never leave it.
    pub(super) fn share_out(&self, cached: &[u64], room: u64, pages: PageSize) -> Shares {
        let all_cached: u64 = cached.iter().sum();
        let needed = PAST_CACHES * all_cached;
        let size = self.size_for(needed).min(room).max(SMALLEST_SHARE * cached.len() as u64);
        let share_of = |&own: &u64| {
            let used = (u128::from(size) * u128::from(own) / u128::from(all_cached)) as u64;
            let used = used.max(SMALLEST_SHARE);
            Share { used, mapped: in_whole_pages(used, pages) }
        };
        let mut shares = Shares { size, needed, pages, by_thread: cached.iter().map(share_of).collect() };
        if shares.held() > room {
            for share in &mut shares.by_thread {
                share.mapped = share.used;
            }
        }
        shares
    }

    /// A size well beyond `needed`, if that is allowed.
    fn size_for(&self, needed: u64) -> u64 {
        if self.is_chosen {
            return self.largest();
        }
        let wanted = (2 * needed).clamp(512 << 20, 2 << 30).max(needed);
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
            format!("the largest size given is {}", bytes(self.largest()))
        } else {
            format!(
                "by default a run takes at most {} of the available memory; free some, or give --size",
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
    fn each_share_is_well_past_its_own_thread_s_cache() {
        // Eight chiplets of eight busy cores, and one thread alone on a ninth.
        let cached = [vec![4 * MIB; 64], vec![32 * MIB]].concat();
        let plan = Plan::new(&[], &[32 * MIB], Some(1 << 40)).unwrap();
        let shares = plan.share_out(&cached, plan.allowance, PageSize::Small);
        assert!(shares.are_past_caches() && shares.held() <= shares.size);
        assert!(shares.by_thread.iter().zip(cached).all(|(share, cached)| share.used >= 4 * cached));

        // Threads that take turns on a CPU each have its cache.
        let plan = Plan::new(&[512 * MIB], &[32 * MIB], Some(1 << 40)).unwrap();
        assert!(!plan.share_out(&[16 * MIB; 64], plan.allowance, PageSize::Small).are_past_caches());
    }

    #[test]
    fn shares_are_mapped_in_whole_huge_pages_where_there_is_room() {
        let plan = Plan::new(&[3 * MIB], &[], Some(1 << 40)).unwrap();
        let held = |room, pages| plan.share_out(&[MIB; 2], room, pages).held() / MIB;
        assert_eq!(held(4 * MIB, PageSize::Huge), 4);
        assert_eq!(held(3 * MIB, PageSize::Huge), 3);
        assert_eq!(held(4 * MIB, PageSize::Small), 3);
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
