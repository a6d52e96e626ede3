//! The parts of a run: which of them this machine allows, on which CPUs, and in how much memory.

use std::collections::BTreeMap;

use super::chain::Chain;
use super::crew::{Crew, Slot};
use super::loaded::{Probe, SHORT_CHUNK};
use super::nodes::Source;
use super::plan::{Plan, Shares, cached_by_thread, in_whole_pages, past};
use super::traffic::Traffic;
use super::{MemoryResults, PageSize, bandwidth, latency, loaded, nodes, steps};
use crate::machine::memory;
use crate::machine::{Machine, Relation};
use crate::measure::Warning;
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::units::{bytes, percent};
use crate::{Error, Result};

/// With less of its pages on the node than this, a figure is not that node's.
const LEAST_AT_HOME: f64 = 0.95;

pub(super) struct Run<'a> {
    pub(super) survey: &'a mut Survey,
    pub(super) team: &'a Team,
    pub(super) is_pinned: bool,
    /// The CPUs, in the order in which threads get them.
    pub(super) cpus: Vec<usize>,
    /// The one whose latency is measured.
    pub(super) cpu: usize,
    pub(super) threads: Vec<usize>,
    /// One kind at least. Loads and nodes are measured in the first.
    pub(super) pages: Vec<PageSize>,
    pub(super) plan: Plan,
    pub(super) results: MemoryResults,
}

/// Those of `cpus` that share no core with a probe, and so compete with it only for memory.
fn clear_of(machine: &Machine, cpus: &[usize], probes: &[usize]) -> Vec<usize> {
    let is_clear =
        |cpu: &usize| probes.iter().all(|&probe| machine.relation(*cpu, probe) > Relation::SameCore);
    cpus.iter().copied().filter(is_clear).collect()
}

impl<'a> Run<'a> {
    pub(super) fn leave_out(&mut self, what: &str, why: &str) {
        self.survey.warn(Warning::LeftOut { reason: format!("{what}, because {why}") });
    }

    fn note_use(&mut self, size: u64) {
        self.results.used_bytes = self.results.used_bytes.max(size);
    }

    /// Whether the sizes reach memory. Where they do not, one warning speaks for all the parts.
    fn reaches_memory(&self) -> bool {
        self.plan.largest() >= past(&self.results.cache_bytes)
    }

    pub(super) fn latency(&mut self, slot: &Slot) -> Result<()> {
        let least = past(&self.results.cache_bytes);
        if !self.reaches_memory() {
            self.leave_out("every figure for memory itself", &self.plan.shortfall(least));
        }
        let crew = Crew::on(self.team, &[self.cpu]);
        for (index, pages) in self.pages.clone().into_iter().enumerate() {
            self.note_use(in_whole_pages(self.plan.largest(), pages));
            let mut rows = Vec::new();
            let outcome = latency::measure(
                &crew,
                &self.plan.sizes,
                pages,
                &slot.part(index, self.pages.len()),
                &mut rows,
            );
            if index == 0 {
                self.results.memory_ns = rows.last().filter(|row| row.bytes >= least).map(|row| row.ns);
            }
            self.results.steps.extend(steps::find(&rows, &self.results.cache_bytes));
            self.results.rows.extend(rows);
            outcome?;
        }
        Ok(())
    }

    pub(super) fn bandwidth(&mut self, slot: &Slot) -> Result<()> {
        for (index, pages) in self.pages.clone().into_iter().enumerate() {
            let slot = slot.part(index, self.pages.len());
            let mut crews = Vec::new();
            for threads in self.threads.clone() {
                let crew = Crew::first(self.team, threads);
                let shares = self.plan.share_out(&cached_by_thread(&crew.cpus()), self.plan.allowance, pages);
                self.note_use(shares.held());
                crews.push((crew, shares));
            }
            bandwidth::measure(&crews, &slot, &mut self.results.bandwidth)?;
        }
        Ok(())
    }

    /// The CPUs that may read beside `probes`, within the CPU quota.
    fn beside(&self, probes: &[usize]) -> Vec<usize> {
        let mut cpus = clear_of(&self.survey.machine, &self.cpus, probes);
        cpus.truncate(self.survey.machine.most_spinners(self.cpus.len()).saturating_sub(probes.len()));
        cpus
    }

    /// Readers on `cpus` in up to `room` bytes, or `None` with a warning if they would not reach memory.
    fn readers(&mut self, what: &str, cpus: &[usize], room: u64) -> Result<Option<Traffic<'a>>> {
        let shares = self.plan.share_out(&cached_by_thread(cpus), room, self.pages[0]);
        let held = self.plan.allowance - room;
        if !shares.are_past_caches() {
            self.leave_out(what, &self.plan.shortfall(held + shares.needed));
            return Ok(None);
        }
        self.note_use(held + shares.held());
        Traffic::new(Crew::on(self.team, cpus), &shares, SHORT_CHUNK, None).map(Some)
    }

    pub(super) fn loaded_memory(&mut self, slot: &Slot) -> Result<()> {
        const WHAT: &str = "the latency of memory under load";
        let others = self.beside(&[self.cpu]);
        if others.is_empty() {
            self.leave_out(WHAT, "there are too few CPUs: it takes two cores");
            return Ok(());
        }
        if !self.reaches_memory() {
            return Ok(());
        }
        // The chain and the readers share the allowance.
        let size = self.plan.largest().min(self.plan.allowance / 2).max(past(&self.results.cache_bytes));
        let Some(traffic) = self.readers(WHAT, &others, self.plan.allowance - size)? else { return Ok(()) };
        let chain = Chain::linked(&Crew::on(self.team, &[self.cpu]), size, self.pages[0], None)?;
        let crew = Crew::on(self.team, &[&[self.cpu], &others[..]].concat());
        loaded::measure(&crew, &Probe::Memory(chain), Some(&traffic), slot, &mut self.results.loaded)
    }

    pub(super) fn loaded_hand_off(&mut self, slot: &Slot) -> Result<()> {
        const WHAT: &str = "a hand-off under load";
        let Some(pair) = self.survey.machine.best_pair(&self.cpus).filter(|_| self.is_pinned) else {
            self.leave_out(
                "the hand-off",
                "there are too few CPUs to pin threads to: it takes two, and three under load",
            );
            return Ok(());
        };
        let others = self.beside(&pair);
        let mut traffic = None;
        if others.is_empty() {
            self.leave_out(WHAT, "there are too few CPUs: it takes three cores");
        } else if self.reaches_memory() {
            traffic = self.readers(WHAT, &others, self.plan.allowance)?;
        }
        let readers = if traffic.is_some() { &others[..] } else { &[] };
        let crew = Crew::on(self.team, &[&pair, readers].concat());
        self.results.hand_off_cpus = Some(pair);
        loaded::measure(&crew, &Probe::HandOff, traffic.as_ref(), slot, &mut self.results.hand_off)
    }

    pub(super) fn nodes(&mut self, slot: &Slot) -> Result<()> {
        if !self.reaches_memory() || !self.is_pinned {
            return Ok(());
        }
        let mut cpus_by_node = BTreeMap::<usize, Vec<usize>>::new();
        for &cpu in &self.cpus {
            if let Some(node) = self.survey.machine.cpu(cpu).and_then(|cpu| cpu.node) {
                cpus_by_node.entry(node).or_default().push(cpu);
            }
        }
        for cpus in cpus_by_node.values_mut() {
            cpus.truncate(self.survey.machine.most_spinners(cpus.len()));
        }
        if cpus_by_node.is_empty() {
            return Ok(());
        }
        let source = |(&node, cpus): (&usize, &Vec<usize>)| Source {
            node,
            one: Crew::on(self.team, &cpus[..1]),
            all: Crew::on(self.team, cpus),
            cached: cached_by_thread(cpus),
        };
        let sources: Vec<Source<'_>> = cpus_by_node.iter().map(source).collect();
        let homes = memory::nodes::usable();
        for (index, &home) in homes.iter().enumerate() {
            if let Some(why) = self.rows_to_node(&sources, home, &slot.part(index, homes.len()))? {
                self.leave_out(&format!("the memory of node {home}"), &why);
            }
        }
        Ok(())
    }

    /// Adds the rows to the node `home`, or returns why there can be none.
    fn rows_to_node(&mut self, sources: &[Source<'_>], home: usize, slot: &Slot) -> Result<Option<String>> {
        let free = memory::nodes::available(home).unwrap_or(u64::MAX);
        let room = self.plan.allowance.min(free / 2);
        let share_out = |source: &Source<'_>| self.plan.share_out(&source.cached, room, self.pages[0]);
        let shares: Vec<Shares> = sources.iter().map(share_out).collect();
        if let Some(short) = shares.iter().find(|shares| !shares.are_past_caches()) {
            return Ok(Some(if free / 2 < short.needed {
                format!("it has only {} free", bytes(free))
            } else {
                self.plan.shortfall(short.needed)
            }));
        }
        self.note_use(shares.iter().map(Shares::held).max().unwrap_or(0));
        let mut rows = Vec::new();
        let outcome = nodes::measure(sources, home, &shares, self.plan.largest().min(room), slot, &mut rows);
        let why_not = match rows.iter().map(|row| row.home_share).reduce(f64::min) {
            None => Some("the system does not say where pages are".into()),
            Some(share) if share < LEAST_AT_HOME => {
                Some(format!("only {} of the pages landed there", percent(share)))
            }
            Some(_) => {
                self.results.nodes.extend(rows);
                None
            }
        };
        match outcome {
            Err(Error::Unsupported(why)) => Ok(Some(why)),
            outcome => outcome.map(|()| why_not),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_reader_shares_a_core_with_a_probe() {
        let machine = Machine::regular(1, 1, 3, 2);
        assert_eq!(clear_of(&machine, &machine.usable(), &[1, 2]), [0, 3]);
        assert_eq!(clear_of(&Machine::flat(0..3), &[0, 1, 2], &[1]), [0, 2]);
    }
}
