//! Caches and memory: latency by size, bandwidth by threads, latency under load, and NUMA nodes.

mod bandwidth;
mod buffer;
mod chain;
mod crew;
mod latency;
mod loaded;
mod nodes;
mod plan;
mod results;
mod run;
mod steps;
mod traffic;

use std::time::{Duration, Instant};

pub use results::{
    BandwidthRow, LatencyRow, LatencyStep, LoadedRow, MemoryKernel, MemoryResults, NodeRow, PageSize,
};

use super::{Control, Measured, Warning, thread_counts};
use crate::error::require;
use crate::machine::memory::{self, caches, room};
use crate::machine::{CpuList, Placement};
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::zip::MAX_THREADS;
use crate::{Error, Result};
use crew::Slot;
use plan::Plan;
use run::Run;

/// Measures the latency and the bandwidth of caches and memory.
///
/// ```
/// use zipstep::measure::{Control, MemoryExperiment};
///
/// let mut experiment = MemoryExperiment::default();
/// experiment.sizes = vec![16 << 10, 1 << 20];
/// experiment.budget = std::time::Duration::from_millis(200);
/// for row in experiment.run(&Control::default())?.data.rows {
///     println!("{} bytes: {:.1} ns", row.bytes, row.ns.median);
/// }
/// # Ok::<(), zipstep::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MemoryExperiment {
    /// The sizes in bytes whose latency is measured. The other parts use the largest. Left empty, they go
    /// from 4 KiB to well past the last cache, within a quarter of the available memory.
    pub sizes: Vec<u64>,
    /// The counts of threads whose bandwidth is measured. Left empty, they go from one to all the
    /// CPUs: three to ten of them, as the budget allows.
    pub threads: Vec<usize>,
    /// The pages to ask for; by default huge ones. Loads and nodes are measured in the first kind.
    pub pages: Vec<PageSize>,
    /// The CPUs; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// The time to aim at; by default 20 s. Every row is measured once, however long that takes.
    pub budget: Duration,
}

impl Default for MemoryExperiment {
    fn default() -> Self {
        Self {
            sizes: Vec::new(),
            threads: Vec::new(),
            pages: vec![PageSize::Huge],
            cpus: None,
            budget: Duration::from_secs(20),
        }
    }
}

impl MemoryExperiment {
    /// Runs the experiment. A part that this machine does not allow is left out with a warning.
    pub fn run(&self, control: &Control) -> Result<Measured<MemoryResults>> {
        require!(!self.budget.is_zero(), "a budget of no time measures nothing; give one such as 10s");
        require!(!self.pages.is_empty(), "no kind of page is chosen; choose huge, small or both");
        let mut survey = Survey::start()?;
        let cpus = survey.machine.arrange(&survey.machine.select(self.cpus.as_ref())?, Placement::Compact);
        let threads = self.thread_counts(survey.machine.most_spinners(cpus.len()))?;
        let most_threads = threads[threads.len() - 1];
        if most_threads > cpus.len() {
            survey.warn(Warning::Oversubscribed { threads: most_threads, cpus: cpus.len() });
        }
        let cpu = survey.machine.best_pair(&cpus).map_or(cpus[0], |pair| pair[0]);
        survey.require_cpus(&cpus)?;
        let seats: Vec<usize> = cpus.iter().copied().cycle().take(most_threads.max(cpus.len())).collect();
        let team = Team::new(&seats, &control.interrupt)?;
        let is_pinned = survey.watch(&team);

        // The threads have their stacks by now, so what is left is there to be measured.
        let available_bytes = room::available();
        let cache_bytes = caches::bytes_by_level(cpu);
        let plan = Plan::new(&self.sizes, &cache_bytes, available_bytes)?;
        let results = MemoryResults {
            cpu: is_pinned.then_some(cpu),
            cache_bytes,
            available_bytes,
            ..Default::default()
        };
        let pages = self.pages.iter().copied().collect::<indexmap::IndexSet<_>>().into_iter().collect();
        let mut run =
            Run { survey: &mut survey, team: &team, is_pinned, cpus, cpu, threads, pages, plan, results };
        let outcome = self.run_parts(&mut run, control);
        let mut results = run.results;
        survey.absorb_interrupt(outcome)?;

        results.nodes.sort_by_key(|row| (row.from, row.to));
        if !is_pinned {
            for row in &mut results.bandwidth {
                row.cpus.clear();
            }
        }
        // A size at the edge of a cache is noisy on any machine, so only the steps and memory count.
        let latencies = results.steps.iter().map(|step| &step.ns).chain(&results.memory_ns);
        let loaded = results.loaded.iter().chain(&results.hand_off).map(|row| &row.ns);
        let nodes = results.nodes.iter().flat_map(|row| [&row.ns, &row.gb_per_sec]);
        survey.note_noise(
            latencies.chain(results.bandwidth.iter().map(|row| &row.gb_per_sec)).chain(loaded).chain(nodes),
        );
        let is_empty = results.rows.is_empty();
        survey.finish(results, is_empty)
    }

    /// They rise, and there is one at least.
    fn thread_counts(&self, cpus: usize) -> Result<Vec<usize>> {
        if self.threads.is_empty() {
            return Ok(default_counts(cpus, self.budget));
        }
        let mut counts = self.threads.clone();
        for &count in &counts {
            require!(
                (1..=MAX_THREADS).contains(&count),
                "the number of threads must be from 1 to {MAX_THREADS}, not {count}"
            );
        }
        counts.sort_unstable();
        counts.dedup();
        Ok(counts)
    }

    fn run_parts<'a>(&self, run: &mut Run<'a>, control: &Control) -> Result<()> {
        type Part<'a> = (&'static str, u32, fn(&mut Run<'a>, &Slot) -> Result<()>);
        let mut parts: Vec<Part<'a>> = vec![
            ("latency", 9, Run::latency),
            ("bandwidth", 8, Run::bandwidth),
            ("memory under load", 2, Run::loaded_memory),
            ("hand-off under load", 1, Run::loaded_hand_off),
        ];
        let nodes = memory::nodes::usable().len();
        if nodes > 1 {
            parts.push(("nodes", weight_of_nodes(nodes), Run::nodes));
        }
        let total: u32 = parts.iter().map(|(_, weight, _)| weight).sum();
        let started = Instant::now();
        let mut done = 0;
        for (stage, weight, part) in parts {
            // What one part leaves or overruns is shared among the rest.
            let length = self.budget.saturating_sub(started.elapsed()) / (total - done) * weight;
            let [before, share] = [done, weight].map(|weight| f64::from(weight) / f64::from(total));
            match part(run, &Slot::new(control.for_part(before, share), stage, length)) {
                // Refused memory costs only the part that wanted it. A lost CPU ends the run.
                Err(Error::Unsupported(why))
                    if !run.results.rows.is_empty() && run.survey.require_cpus(&run.cpus).is_ok() =>
                {
                    run.leave_out(&format!("the rest of the part on {stage}"), &why);
                }
                outcome => outcome?,
            }
            done += weight;
        }
        Ok(())
    }
}

/// Every pair of nodes is measured, so many of them get up to two thirds of the budget.
fn weight_of_nodes(nodes: usize) -> u32 {
    (nodes * nodes / 3).clamp(4, 40) as u32
}

/// From one thread to `cpus`, with a count for every 2 s of the budget, and both ends always.
fn default_counts(cpus: usize, budget: Duration) -> Vec<usize> {
    let mut all = thread_counts(cpus);
    all.retain(|&threads| threads <= cpus);
    let gaps = (budget.as_secs() / 2).clamp(3, 10) as usize - 1;
    let mut counts: Vec<usize> = (0..=gaps).map(|place| all[place * (all.len() - 1) / gaps]).collect();
    counts.dedup();
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_budget_drops_counts_of_threads_from_the_middle() {
        let counts = |cpus, seconds| default_counts(cpus, Duration::from_secs(seconds));
        assert_eq!(counts(256, 20), [1, 2, 4, 8, 16, 32, 64, 128, 192, 256]);
        assert_eq!(counts(256, 10), [1, 4, 16, 64, 256]);
        assert_eq!(counts(256, 1), [1, 16, 256]);
        assert_eq!([1, 2, 4].map(|cpus| counts(cpus, 20).len()), [1, 2, 4]);
    }
}
