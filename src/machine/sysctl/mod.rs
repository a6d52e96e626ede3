//! A Mac's topology, from what `sysctl` prints.
//!
//! It gives how many CPUs there are of each kind, and how many share a core, a cache or a package, but
//! not which. So the CPUs are only counted off, the fastest kind first.

mod dump;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use super::cpu::number;
use super::{CoreKind, Cpu, Machine, Source};
use crate::Result;
use crate::error::require;
use dump::{Dump, lacks};

const CPUS: RangeInclusive<usize> = 1..=4096;
const CACHE_BYTES: RangeInclusive<usize> = 0..=u32::MAX as usize;
const MODEL: &str = "machdep.cpu.brand_string";

/// The CPUs of one performance level.
struct Level {
    cpus: usize,
    cores: usize,
    /// How many of them share each last-level cache.
    cpus_per_cache: Option<usize>,
    /// `None` where the level may hold several kinds.
    kind: Option<CoreKind>,
}

impl Machine {
    pub(crate) fn from_sysctl(text: &str) -> Result<Self> {
        let dump = Dump::new(text);
        let system = dump.text("kern.ostype")?.unwrap_or("Darwin");
        require!(system == "Darwin", "it is from {system:?}, and not from a Mac");
        require!(
            dump.has_any("hw."),
            "it has no line such as `hw.ncpu: 8`; save what `sysctl -a` prints on a Mac"
        );
        require!(
            !dump.is_cut_in_a_name(),
            "it is cut short within a name; save all that `sysctl -a` prints on a Mac"
        );
        let count = match dump.unless_filtered("hw.logicalcpu", CPUS)? {
            Some(count) => count,
            None => dump.required("hw.ncpu", CPUS)?,
        };
        let line_bytes = dump.unless_filtered("hw.cachelinesize", 32..=1024)?;
        let packages = dump.unless_filtered("hw.packages", 1..=count)?;
        let levels = levels(&dump, count, packages)?;
        let listed: usize = levels.iter().map(|level| level.cpus).sum();
        require!(
            listed == count,
            "it counts {count} CPUs, but the hw.perflevel lines add up to {listed}; save all that `sysctl -a` prints"
        );
        Ok(Self {
            model: model(&dump)?,
            kernel: dump.text("kern.osrelease")?.map(str::to_owned),
            virtual_machine: dump.number("kern.hv_vmm_present", 0..=1)?.map(|present| present == 1),
            line_bytes,
            page_bytes: dump.number("hw.pagesize", 4096..=1 << 20)?,
            source: Source::Sysctl,
            cpus: count_off(&levels, packages),
            kinds: levels.into_iter().filter_map(|level| level.kind).collect(),
            ..Self::flat([])
        })
    }

    /// Whether `sysctl` ran under Rosetta. Only there has Apple silicon a line of 64 bytes.
    pub(crate) fn is_translated_mac(&self) -> bool {
        self.source == Source::Sysctl && self.kinds.len() > 1 && self.line_bytes == Some(64)
    }
}

/// Only a dump of `hw` alone may lack it, and that must then reach its last lines.
fn model(dump: &Dump<'_>) -> Result<Option<String>> {
    match dump.text(MODEL)? {
        None if dump.has_any("machdep.") || dump.has_any("kern.ostype") => Err(lacks(MODEL)),
        None if dump.has_any("hw.perflevel") && !dump.has_any("hw.nperflevels") => {
            Err(lacks("hw.nperflevels"))
        }
        name => Ok(name.map(|name| name.split_whitespace().collect::<Vec<_>>().join(" "))),
    }
}

fn levels(dump: &Dump<'_>, cpus: usize, packages: Option<usize>) -> Result<Vec<Level>> {
    let prefixes =
        (0..).map(|level| format!("hw.perflevel{level}.")).take_while(|prefix| dump.has_any(prefix));
    let mut levels = prefixes.map(|prefix| level(dump, &prefix)).collect::<Result<Vec<_>>>()?;
    // Before macOS 12 there are no levels.
    if !dump.has_any("hw.perflevel") && !dump.has_any("hw.nperflevels") {
        let mut whole = level(dump, "hw.")?;
        // On Apple silicon the plain names describe the slowest kind alone.
        if dump.has_any("hw.optional.arm") || dump.text("hw.cputype")? == Some("16777228") {
            whole.kind = None;
            return Ok(vec![whole]);
        }
        levels.push(whole);
    }
    if let [only] = &mut levels[..] {
        // A processor may count threads that it does not have.
        let sharers =
            only.cpus_per_cache.map_or_else(|| last_cache_sharers(dump), |sharers| Ok(Some(sharers)))?;
        only.cpus_per_cache = sharers.map(|sharers| sharers.min(cpus / packages.unwrap_or(1)));
    }
    Ok(levels)
}

fn level(dump: &Dump<'_>, prefix: &str) -> Result<Level> {
    let name = |last: &str| format!("{prefix}{last}");
    let cpus = dump.required(&name("logicalcpu"), CPUS)?;
    let size =
        |last| Ok::<_, crate::Error>(dump.number(&name(last), CACHE_BYTES)?.filter(|&bytes| bytes > 0));
    let kind = CoreKind {
        name: dump.text(&name("name"))?.map(str::to_owned),
        l1d_bytes: size("l1dcachesize")?,
        l2_bytes: size("l2cachesize")?,
        l3_bytes: size("l3cachesize")?,
    };
    let has_l3 = kind.l3_bytes.is_some() || dump.number(&name("cpusperl3"), 0..=*CPUS.end())? > Some(0);
    let sharers = name(if has_l3 { "cpusperl3" } else { "cpusperl2" });
    Ok(Level {
        cpus,
        cores: dump.required(&name("physicalcpu"), 1..=cpus)?,
        cpus_per_cache: dump.number(&sharers, 0..=*CPUS.end())?.filter(|&sharers| sharers > 0),
        kind: Some(kind),
    })
}

/// `hw.cacheconfig` has how many CPUs share the memory, then each level of cache, and then zeros.
fn last_cache_sharers(dump: &Dump<'_>) -> Result<Option<usize>> {
    let Some(text) = dump.text("hw.cacheconfig")? else { return Ok(None) };
    let counts: Vec<usize> = text.split_whitespace().map_while(|count| count.parse().ok()).collect();
    require!(
        counts.len() == text.split_whitespace().count(),
        "hw.cacheconfig is {text:?}, and not a list of numbers"
    );
    Ok(counts.into_iter().skip(1).take_while(|&sharers| sharers > 0).last())
}

fn count_off(levels: &[Level], packages: Option<usize>) -> Vec<Cpu> {
    let places =
        || levels.iter().enumerate().flat_map(|(rank, level)| (0..level.cpus).map(move |cpu| (rank, cpu)));
    // Groups that cannot all be of one size are unknown.
    let groups = |size: &dyn Fn(&Level) -> Option<usize>| {
        number(places().map(|(rank, cpu)| {
            let size = size(&levels[rank]).filter(|&size| levels[rank].cpus.is_multiple_of(size))?;
            Some((rank, cpu / size))
        }))
    };
    let share = |level: &Level, parts: usize| level.cpus.is_multiple_of(parts).then_some(level.cpus / parts);
    let cores = groups(&|level| share(level, level.cores));
    let caches = groups(&|level| level.cpus_per_cache.map(|sharers| sharers.min(level.cpus)));
    let cpu = |(id, (rank, cpu)): (usize, (usize, usize))| Cpu {
        core: cores[id],
        llc: caches[id],
        package: packages.and_then(|packages| share(&levels[rank], packages)).map(|size| cpu / size),
        kind: levels[rank].kind.as_ref().map(|_| rank),
        ..Cpu::unknown(id)
    };
    places().enumerate().map(cpu).collect()
}
