//! Reads the records of Windows's `GetLogicalProcessorInformationEx`. It makes no call, so it is
//! tested on every system.

use std::collections::BTreeMap;

use super::cpu::{Cache, Cpu};

/// The kinds of record.
const CORE: usize = 0;
const NODE: usize = 1;
const CACHE: usize = 2;
const PACKAGE: usize = 3;
const NODE_OF_GROUPS: usize = 6;
/// A cache's type.
const INSTRUCTIONS: usize = 1;

/// Where a record's masks begin. Their count stands in the two bytes before.
pub(super) const MASKS: usize = 32;
pub(super) const CACHE_MASKS: usize = 40;
const WORD: usize = size_of::<usize>();
/// A mask, its group, and six reserved bytes.
pub(super) const MASK_BYTES: usize = WORD + 8;

/// A processor group, and a number in it.
pub(super) type Address = (u16, u8);

/// The machine. A CPU's id is its place in the order of groups and numbers, as in Task Manager.
pub(super) struct Layout {
    pub(super) addresses: Vec<Address>,
    pub(super) cpus: Vec<Cpu>,
    pub(super) caches: Vec<Cache>,
    /// The largest line of a first-level cache.
    pub(super) line_bytes: Option<usize>,
}

struct Record<'a>(&'a [u8]);

impl Record<'_> {
    fn number(&self, at: usize, bytes: usize) -> Option<usize> {
        Some(self.0.get(at..at + bytes)?.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    fn members(&self, masks: usize) -> Option<Vec<Address>> {
        // Before Windows 11, nodes and caches leave the count at zero and have one mask.
        let mut members = Vec::new();
        for at in (masks..).step_by(MASK_BYTES).take(self.number(masks - 2, 2)?.max(1)) {
            let mask = self.number(at, WORD)?;
            let group = self.number(at + WORD, 2)? as u16;
            members.extend((0..usize::BITS as u8).filter(|bit| mask >> bit & 1 == 1).map(|bit| (group, bit)));
        }
        Some(members)
    }
}

/// What the records say of one CPU.
#[derive(Default)]
struct Facts {
    /// A core, a package and a cache are known by the place of their record.
    core: Option<usize>,
    package: Option<usize>,
    level_and_cache: Option<(usize, usize)>,
    node: Option<usize>,
    /// Higher is faster.
    class: usize,
}

impl Layout {
    /// `None` if the records are cut short or name no core.
    pub(super) fn parse(mut bytes: &[u8]) -> Option<Self> {
        let mut all = BTreeMap::<Address, Facts>::new();
        let mut line_bytes = None;
        let mut sized_caches = Vec::new();
        while !bytes.is_empty() {
            let (own, rest) =
                bytes.split_at_checked(Record(bytes).number(4, 4).filter(|size| *size >= 8)?)?;
            let record = Record(own);
            let place = rest.len();
            bytes = rest;
            // A node's number and a cache's level come first in their records, and a core's class second.
            let kind = record.number(0, 4)?;
            let node = record.number(8, 4);
            let level = record.number(8, 1);
            let members = match kind {
                CORE | NODE | PACKAGE | NODE_OF_GROUPS => record.members(MASKS)?,
                CACHE if record.number(16, 4)? != INSTRUCTIONS => record.members(CACHE_MASKS)?,
                _ => continue,
            };
            if kind == CACHE {
                sized_caches.push((level? as u8, record.number(12, 4)? as u64, members.clone()));
            }
            for address in members {
                let facts = all.entry(address).or_default();
                match kind {
                    CORE => (facts.core, facts.class) = (Some(place), record.number(9, 1)?),
                    PACKAGE => facts.package = Some(place),
                    CACHE if level == Some(1) => line_bytes = line_bytes.max(record.number(10, 2)),
                    CACHE => facts.level_and_cache = facts.level_and_cache.max(Some((level?, place))),
                    _ => facts.node = node,
                }
            }
        }
        all.retain(|_, facts| facts.core.is_some());
        let numbered = |place: fn(&Facts) -> Option<usize>| super::cpu::number(all.values().map(place));
        let cores = numbered(|facts| facts.core);
        let packages = numbered(|facts| facts.package);
        let caches = numbered(|facts| Some(facts.level_and_cache?.1));
        let classes: std::collections::BTreeSet<usize> = all.values().map(|facts| facts.class).collect();
        let cpu = |(id, facts): (usize, &Facts)| Cpu {
            core: cores[id],
            package: packages[id],
            llc: caches[id],
            node: facts.node,
            kind: Some(classes.range(facts.class + 1..).count()),
            ..Cpu::unknown(id)
        };
        let cpus = all.values().enumerate().map(cpu).collect();
        let addresses: Vec<Address> = all.into_keys().collect();
        let cache = |(level, bytes, members): (u8, u64, Vec<Address>)| {
            let cpus = members.iter().filter_map(|member| addresses.binary_search(member).ok()).collect();
            Cache { level, bytes, cpus }
        };
        let caches = sized_caches.into_iter().map(cache).collect();
        (!addresses.is_empty()).then_some(Self { addresses, cpus, caches, line_bytes })
    }
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    use super::*;

    /// A record whose own fields begin with `start`.
    fn record(kind: usize, start: &[u8], count: u16, masks: &[(u16, usize)]) -> Vec<u8> {
        let mut bytes = [&(kind as u32).to_le_bytes(), &[0; 4], start].concat();
        bytes.resize(if kind == CACHE { CACHE_MASKS } else { MASKS } - 2, 0);
        bytes.extend(count.to_le_bytes());
        for (group, mask) in masks {
            bytes.extend([&mask.to_le_bytes()[..], &group.to_le_bytes(), &[0; 6]].concat());
        }
        let size = bytes.len() as u32;
        bytes[4..8].copy_from_slice(&size.to_le_bytes());
        bytes
    }

    /// One package and one node of 96 CPUs in two groups of 48, with a cache for every 16. The last 8 are slower.
    fn workstation() -> Vec<u8> {
        let both = [(0, (1 << 48) - 1), (1, (1 << 48) - 1)];
        let mut bytes =
            [record(PACKAGE, &[], 2, &both), record(NODE, &[5], 2, &both), record(4, &[], 0, &[])].concat();
        for (group, first) in
            [1, 0].into_iter().flat_map(|group| (0..48).step_by(2).map(move |first| (group, first)))
        {
            let core = [(group, 3 << first)];
            bytes.extend(record(CORE, &[1, u8::from(group == 0 || first < 40)], 1, &core));
            if first % 16 == 0 {
                bytes.extend(record(CACHE, &[3, 16, 64, 0, 0, 0, 0, 2], 0, &[(group, 0xffff << first)]));
            }
            bytes.extend(record(CACHE, &[2, 8, 64], 1, &core));
            bytes.extend(record(CACHE, &[1, 8, 64, 0, 0, 0, 0, 0, 2], 1, &core));
            bytes.extend(record(CACHE, &[1, 8, 128, 0, 0, 0, 0, 0, 1], 1, &core));
        }
        bytes
    }

    #[test]
    fn more_than_64_cpus_are_numbered_across_their_groups() {
        let layout = Layout::parse(&workstation()).unwrap();
        assert_eq!((layout.cpus.len(), layout.line_bytes), (96, Some(64)));
        assert_eq!(layout.addresses[47..=48], [(0, 47), (1, 0)]);
        for Cpu { id, core, llc, package, node, kind, .. } in layout.cpus {
            assert_eq!(
                [core, llc, package, node, kind],
                [id / 2, id / 16, 0, 5, id / 88].map(Some),
                "CPU {id}"
            );
        }
    }

    #[test]
    fn a_cache_has_its_size_and_the_ids_of_its_cpus() {
        let caches = Layout::parse(&workstation()).unwrap().caches;
        assert_eq!(caches.len(), 6 + 2 * 48, "caches of instructions do not count");
        assert!(caches.contains(&Cache { level: 3, bytes: 32 << 20, cpus: (64..80).collect() }));
    }

    #[test]
    fn damaged_records_give_no_layout() {
        let bytes = workstation();
        assert!(
            [&bytes[..bytes.len() - 1], &[0; 64], &[]].iter().all(|bytes| Layout::parse(bytes).is_none())
        );
    }
}
