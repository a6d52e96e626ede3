//! `zipstep memory`.

use std::time::Duration;

use clap::Args;
use zipstep::machine::CpuList;
use zipstep::measure::{MemoryExperiment, PageSize};
use zipstep::{Error, Result};

use crate::common::args::{choose, duration, one_of};
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};

/// Measure caches and memory: latency by size, bandwidth by threads, load and nodes
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep memory
  zipstep memory --pages huge,small              what walking the page tables costs
  zipstep memory --size 16KiB,512MiB --threads 1,8
  zipstep memory --cpus 0-15 -o memory.json")]
pub struct MemoryArgs {
    /// Sizes whose latency to measure, such as 16KiB,512MiB; the other parts use the largest
    /// [default: 4KiB to well past the last cache, within a quarter of the available memory]
    #[arg(long, value_name = "SIZES", value_delimiter = ',', allow_hyphen_values = true, value_parser = size)]
    size: Vec<u64>,

    /// Counts of threads whose bandwidth to measure, such as 1,2,4 [default: from one to all the CPUs]
    #[arg(long, value_name = "COUNTS", value_delimiter = ',')]
    threads: Vec<usize>,

    /// Pages to ask for; the result says which the kernel gave [default: huge]
    #[arg(long, value_delimiter = ',', value_parser = one_of(PageSize::ALL, PageSize::name))]
    pages: Vec<PageSize>,

    /// CPUs to measure, such as 0-3,8 [default: the usable ones]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// The time to aim at; every row is measured once, however long that takes
    #[arg(long, value_name = "DURATION", default_value = "20s", value_parser = duration)]
    budget: Duration,

    #[command(flatten)]
    output: OutputArgs,
}

/// `K` and `KiB` are 1,024 bytes, and `kB` is 1,000.
fn size(text: &str) -> Result<u64> {
    let parse = || {
        let text = text.trim().to_lowercase();
        let (number, unit) =
            text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        let unit = unit.trim_start();
        let power = unit.chars().next().and_then(|prefix| "kmgtp".find(prefix)).map_or(0, |index| index + 1);
        let base: f64 = match (power, &unit[power.min(1)..]) {
            (_, "b") => 1000.0,
            (_, "") | (1.., "i" | "ib") => 1024.0,
            _ => return None,
        };
        Some((number.parse::<f64>().ok()? * base.powi(power as i32)).round() as u64)
    };
    parse().ok_or_else(|| Error::Input(format!("{text:?} is not a size; write it like 16KiB, 512MiB or 2GB")))
}

impl MemoryArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = MemoryExperiment::default();
        experiment.sizes = self.size;
        experiment.threads = self.threads;
        choose(&mut experiment.pages, self.pages, |pages| *pages);
        experiment.cpus = self.cpus;
        experiment.budget = self.budget;
        let output = self.output.open()?;
        output.deliver(&console::supervise(|control| experiment.run(control))?.into())
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_are_binary_unless_they_end_in_a_plain_b() {
        let sizes = ["4096", "64B", "16KiB", "16k", "16 kB", "1.5GiB", "2GB"].map(|text| size(text).unwrap());
        assert_eq!(sizes, [4096, 64, 16 << 10, 16 << 10, 16_000, 3 << 29, 2_000_000_000]);
        for text in ["", "MiB", "-1", "1e3", "3 lines", "1..2M", "5ib", "1é"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
