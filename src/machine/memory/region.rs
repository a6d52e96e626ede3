//! A long stretch of untouched memory, in pages of a chosen size, and what the kernel really gave.

use std::ops::Range;

use super::nodes::{Census, Node};
use crate::machine::environment::live_tree;
use crate::machine::geometry::page_bytes;
use crate::machine::tree::bytes_of;
use crate::{Error, Result};

/// The size of a huge page where small ones have 4 KiB.
pub(crate) const USUAL_HUGE_PAGE: usize = 2 << 20;

pub(crate) struct Region {
    map: memmap2::MmapMut,
    /// The part in use. The margins are never touched, and keep the kernel from merging it with a neighbour.
    used: Range<usize>,
}

impl Region {
    /// Only asks for huge pages, or for small ones: [`huge_share`] tells what came of it.
    pub(crate) fn new(bytes: usize, wants_huge: bool, node: Option<Node>) -> Result<Self> {
        let huge_page =
            live_tree().and_then(|tree| tree.value("sys/kernel/mm/transparent_hugepage/hpage_pmd_size"));
        let alignment = huge_page.filter(|&huge| wants_huge && huge <= bytes).unwrap_or(0).max(page_bytes());
        let bytes = bytes.next_multiple_of(page_bytes());
        let map =
            memmap2::MmapMut::map_anon(bytes.saturating_add(alignment + page_bytes())).map_err(|error| {
                Error::Unsupported(format!("the system refused {bytes} bytes of memory: {error}"))
            })?;
        let start = alignment - map.as_ptr().addr() % alignment;
        #[cfg(target_os = "linux")]
        {
            let advice = if wants_huge { memmap2::Advice::HugePage } else { memmap2::Advice::NoHugePage };
            // A kernel without huge pages refuses both, and gives small ones.
            let _ = map.advise_range(advice, start, bytes);
        }
        let region = Self { map, used: start..start + bytes };
        if let Some(node) = node {
            node.attract(region.addresses())?;
        }
        Ok(region)
    }

    pub(crate) fn addresses(&self) -> Range<usize> {
        let base = self.map.as_ptr().addr();
        base + self.used.start..base + self.used.end
    }

    /// They start on a page.
    pub(crate) fn words(&mut self) -> &mut [u64] {
        let bytes = &mut self.map[self.used.clone()];
        // SAFETY: the bytes are aligned to a page, and any eight of them are a valid word.
        unsafe { std::slice::from_raw_parts_mut(bytes.as_mut_ptr().cast(), bytes.len() / size_of::<u64>()) }
    }

    pub(crate) fn census(&self, node: Node) -> Census {
        node.census(self.addresses())
    }
}

/// The share of the touched memory at these regions' addresses that is in huge pages, if the system says.
pub(crate) fn huge_share(regions: &[Range<usize>]) -> Option<f64> {
    huge_share_in(&live_tree()?.text("proc/self/smaps")?, regions)
}

fn huge_share_in(smaps: &str, regions: &[Range<usize>]) -> Option<f64> {
    let mut is_ours = false;
    let mut resident = 0;
    let mut huge = 0;
    for line in smaps.lines() {
        if let Some(mapping) = addresses_in(line) {
            is_ours = regions.iter().any(|region| mapping.contains(&region.start));
        } else if is_ours {
            resident += bytes_of(line, "Rss").unwrap_or(0);
            huge += bytes_of(line, "AnonHugePages").unwrap_or(0);
        }
    }
    (resident > 0).then(|| huge as f64 / resident as f64)
}

/// The addresses of a mapping, if this line is its first.
fn addresses_in(line: &str) -> Option<Range<usize>> {
    let (start, end) = line.split(' ').next()?.split_once('-')?;
    Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_regions_own_mappings_count_towards_the_share_of_huge_pages() {
        let smaps = "1000-2000 rw-p 0 00:00 0\nRss: 8192 kB\nAnonHugePages: 2048 kB\n\
                     2000-3000 rw-p 0 00:00 0\nRss: 4096 kB\nAnonHugePages: 4096 kB\n\
                     3000-4000 rw-p 0 00:00 0\nRss: 8192 kB\nAnonHugePages: 0 kB\n";
        assert_eq!(huge_share_in(smaps, &[0x1000..0x2000, 0x3000..0x4000]), Some(0.125));
        assert_eq!(huge_share_in(smaps, &[0x4000..0x5000, 0x6000..0x7000]), None);
    }
}
