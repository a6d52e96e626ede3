//! Caches and memory: a section for each part of the run, and the findings.

mod bandwidth;
mod latency;
mod load;
mod nodes;

use super::{Records, View};
use crate::machine::Machine;
use crate::measure::{Estimate, MemoryResults, PageSize};
use crate::report::chart::Plot;
use crate::report::page::{Block, Record, record};
use crate::report::units::{bytes, counted, listing, percent, time};

impl MemoryResults {
    /// The latencies that programs are made of, quickest first.
    fn scale(&self) -> Vec<(&'static str, Estimate)> {
        let hand_off = self.hand_off.iter().find(|row| row.load == 0.0).map(|row| row.ns);
        let figures = [
            ("first cache", latency::first_cache(self)),
            ("last cache", latency::last_cache(self)),
            ("hand-off", hand_off),
            ("memory", self.memory_ns),
            ("wake-up", self.wake_up_ns),
        ];
        let mut scale: Vec<_> =
            figures.into_iter().filter_map(|(name, nanos)| Some((name, nanos?))).collect();
        scale.sort_by(|a, b| a.1.median.total_cmp(&b.1.median));
        scale
    }

    fn scale_finding(&self) -> Option<String> {
        let figures: Vec<String> =
            self.scale().iter().map(|(name, nanos)| format!("{name} {}", time(nanos.median))).collect();
        (figures.len() > 1).then(|| format!("On one scale: {}.", figures.join(", ")))
    }

    fn hand_off_finding(&self) -> Option<String> {
        let [a, b] = self.hand_off_cpus?;
        let hand_off = self.hand_off.iter().find(|row| row.load == 0.0)?.ns;
        let memory = self.memory_ns?;
        if !latency::has_interval(hand_off) || !latency::has_interval(memory) {
            return None;
        }
        let verdict = if load::is_clearly_below(hand_off, memory) {
            "is cheaper than"
        } else if load::is_clearly_below(memory, hand_off) {
            "is dearer than"
        } else {
            "cannot be told from"
        };
        Some(format!("A hand-off between CPUs {a} and {b} {verdict} a miss to memory."))
    }

    fn use_note(&self) -> String {
        let of = self.available_bytes.map(|available| format!(" of the {} available", bytes(available)));
        format!("The run took up to {}{}.", bytes(self.used_bytes), of.unwrap_or_default())
    }
}

/// A row of the sheet. All parts have the same columns, and leave empty those that are not theirs.
#[derive(Default)]
struct SheetRow<'a> {
    part: &'static str,
    bytes: Option<u64>,
    pages: Option<PageSize>,
    huge_share: Option<f64>,
    kernel: Option<&'static str>,
    form: Option<&'a str>,
    threads: Option<usize>,
    load: Option<f64>,
    nodes: Option<[usize; 2]>,
    ns: Option<Estimate>,
    gb_per_sec: Option<Estimate>,
}

impl<'a> SheetRow<'a> {
    fn into_record(self) -> Record<'a> {
        record![
            "part" => self.part,
            "bytes" => self.bytes,
            "pages" => self.pages.map(PageSize::name),
            "huge_share" => self.huge_share,
            "kernel" => self.kernel,
            "form" => self.form,
            "threads" => self.threads,
            "load" => self.load,
            "from_node" => self.nodes.map(|[from, _]| from),
            "to_node" => self.nodes.map(|[_, to]| to),
            "ns" => self.ns.map(|ns| ns.median),
            "ns_low" => self.ns.map(|ns| ns.low),
            "ns_high" => self.ns.map(|ns| ns.high),
            "gb_per_sec" => self.gb_per_sec.map(|speed| speed.median),
            "gb_per_sec_low" => self.gb_per_sec.map(|speed| speed.low),
            "gb_per_sec_high" => self.gb_per_sec.map(|speed| speed.high),
        ]
    }
}

impl View for Box<MemoryResults> {
    fn title(&self) -> &'static str {
        "Memory"
    }

    fn findings(&self) -> Vec<String> {
        let short = self.rows.iter().map(|row| row.bytes).max().filter(|_| self.memory_ns.is_none());
        let findings = [
            self.scale_finding(),
            self.hand_off_finding(),
            short.map(|size| {
                format!("There is no figure for memory: {} is not well past the last cache.", bytes(size))
            }),
            bandwidth::finding(self),
            load::finding(self),
            nodes::finding(&self.nodes),
        ];
        findings.into_iter().flatten().collect()
    }

    fn concludes_with_findings(&self) -> bool {
        true
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let rows = self.scale().into_iter().map(|(name, nanos)| (name.to_owned(), vec![nanos])).collect();
        let scale = Plot::Dots { series: vec!["median"], rows, floor: None };
        let mut blocks = vec![scale.titled("memory-scale", "Latencies on one scale")];
        blocks.extend(latency::blocks(self));
        blocks.push(Block::Text(self.use_note()));
        blocks.extend(bandwidth::blocks(self));
        blocks.extend(load::blocks(self));
        blocks.extend(nodes::blocks(&self.nodes));
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        let mut sheet = Vec::new();
        for row in &self.rows {
            sheet.push(SheetRow {
                part: "latency",
                bytes: Some(row.bytes),
                pages: Some(row.pages),
                huge_share: row.huge_share,
                ns: Some(row.ns),
                ..SheetRow::default()
            });
        }
        for row in &self.bandwidth {
            sheet.push(SheetRow {
                part: "bandwidth",
                bytes: Some(row.bytes),
                pages: Some(row.pages),
                huge_share: row.huge_share,
                kernel: Some(row.kernel.name()),
                form: Some(&row.form),
                threads: Some(row.threads),
                gb_per_sec: Some(row.gb_per_sec),
                ..SheetRow::default()
            });
        }
        for (part, rows) in [("loaded", &self.loaded), ("hand-off", &self.hand_off)] {
            sheet.extend(rows.iter().map(|row| SheetRow {
                part,
                threads: Some(row.threads),
                load: Some(row.load),
                ns: Some(row.ns),
                gb_per_sec: Some(row.gb_per_sec),
                ..SheetRow::default()
            }));
        }
        for row in &self.nodes {
            sheet.push(SheetRow {
                part: "nodes",
                threads: Some(row.threads),
                nodes: Some([row.from, row.to]),
                ns: Some(row.ns),
                gb_per_sec: Some(row.gb_per_sec),
                ..SheetRow::default()
            });
        }
        Box::new(sheet.into_iter().map(SheetRow::into_record))
    }
}

/// The pages that the kernel gave for each kind that was asked for, for `compare`.
pub(in crate::report) fn pages(memory: &MemoryResults) -> String {
    let curves = memory.rows.chunk_by(|a, b| a.pages == b.pages);
    listing(curves.map(|rows| latency::pages_given(rows[0].pages, rows[0].huge_share)))
}

/// Each row's label and time, for `compare`. A bandwidth is the time that 1 GB takes.
pub(in crate::report) fn times(memory: &MemoryResults) -> Vec<(String, Estimate)> {
    let per_gb = |speed: Estimate| Estimate {
        median: 1e9 / speed.median,
        low: 1e9 / speed.high,
        high: 1e9 / speed.low,
    };
    let mut times = Vec::new();
    for row in &memory.rows {
        // Sizes that round alike stay apart.
        let size =
            if row.bytes.count_ones() <= 2 && row.bytes.trailing_zeros() + 1 >= row.bytes.max(1).ilog2() {
                bytes(row.bytes)
            } else {
                format!("{} bytes", row.bytes)
            };
        times.push((format!("a load in {size}, {} pages", row.pages), row.ns));
    }
    for row in &memory.bandwidth {
        let place = if row.past_caches { "memory".to_owned() } else { bytes(row.bytes) };
        let threads = counted(row.threads, "thread");
        let label = format!("1 GB of {} in {place}, {threads}, {} pages", row.kernel, row.pages);
        times.push((label, per_gb(row.gb_per_sec)));
    }
    for (what, rows) in [("a load from memory", &memory.loaded), ("a hand-off", &memory.hand_off)] {
        for row in rows {
            let load = if row.load == 0.0 {
                "no load".to_owned()
            } else {
                format!("{} at {}", counted(row.threads, "thread"), percent(row.load))
            };
            times.push((format!("{what}, {load}"), row.ns));
        }
    }
    for row in &memory.nodes {
        let pair = format!("CPUs of node {}, memory of node {}", row.from, row.to);
        times.push((format!("a load, {pair}"), row.ns));
        times.push((format!("1 GB of read, {pair}"), per_gb(row.gb_per_sec)));
    }
    times.retain(|(_, nanos)| nanos.high.is_finite());
    times
}
