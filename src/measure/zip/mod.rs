//! The comparison of zipping programs and wait strategies.

mod candidate;
mod results;
mod setting;

use std::time::Duration;

pub use results::{ZipResults, ZipRow};

use super::{Control, Measured, Sampler, Scenario, Strategy, Warning};
use crate::Result;
use crate::error::require;
use crate::machine::CpuList;
use crate::measure::harness::scenario::Staging;
use crate::measure::harness::sizing::require_samples;
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::wait::Limit;
use crate::zip::{Layout, Ordering, Program, Vector, Zip};
use candidate::Candidate;
use setting::Setting;

/// Without a number of samples, a scenario takes as many as fit this time, within its own bounds.
const SCENARIO_BUDGET: Duration = Duration::from_secs(15);
/// The most that one sample of every row may take when the number of cells is given.
const LONGEST_ROUND: Duration = Duration::from_secs(30);
/// What one sample may take however many rows there are, and all that it may take on a shared CPU.
const LONGEST_CROWDED_SAMPLE: Duration = Duration::from_secs(2);

/// Times each combination of program, strategy and scenario, in interleaved samples beside the floor.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ZipExperiment {
    /// The programs; by default `tuned`.
    pub programs: Vec<Program>,
    /// The orderings with which `textbook` is run.
    pub orderings: Vec<Ordering>,
    /// The layouts with which `textbook` is run.
    pub layouts: Vec<Layout>,
    /// The strategies; by default all built-in ones.
    pub waits: Vec<Strategy>,
    /// The scenarios. Left empty, it is `dedicated`, or `same-cpu` where there is only one CPU.
    pub scenarios: Vec<Scenario>,
    /// The CPUs to choose from; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// The threads of each zip.
    pub threads: usize,
    /// The cells of a sample; by default as many as take a few milliseconds.
    pub cells: Option<usize>,
    /// The samples of each row; by default 15 to 101, or fewer if they are long.
    pub samples: Option<usize>,
    /// How long B computes before each turn in `slow-peer`.
    pub work: Duration,
    /// How long `hybrid` spins; by default the break-even of the CPUs at hand.
    pub spin: Option<Duration>,
    /// Whether to run the longest row once more and return its vector.
    pub keep_vector: bool,
}

impl Default for ZipExperiment {
    fn default() -> Self {
        Self {
            programs: vec![Program::default()],
            orderings: vec![Ordering::default()],
            layouts: vec![Layout::default()],
            waits: Strategy::builtins(),
            scenarios: Vec::new(),
            cpus: None,
            threads: 2,
            cells: None,
            samples: None,
            work: Duration::from_millis(1),
            spin: None,
            keep_vector: false,
        }
    }
}

impl ZipExperiment {
    /// Runs the experiment. A cell that breaks the postcondition ends it with [`Error::Check`](crate::Error::Check).
    pub fn run(&self, control: &Control) -> Result<Measured<ZipResults>> {
        self.validate()?;
        let mut survey = Survey::with_cpu_shares()?;
        let settings = self.settings(&mut survey)?;
        let mut results = ZipResults::default();
        for setting in settings.iter().take_while(|_| !control.is_interrupted()) {
            self.run_setting(setting, &mut survey, &mut results, control)?;
        }
        survey.absorb_interrupt(control.check())?;
        survey.note_noise(results.rows.iter().map(|row| &row.ns_per_cell));
        if self.keep_vector && !control.is_interrupted() {
            results.vector = self.final_vector(&results.rows, control)?.map(Into::into);
        }
        let is_empty = results.rows.is_empty();
        survey.finish(results, is_empty)
    }

    fn validate(&self) -> Result<()> {
        require!(self.cells != Some(0), "zero cells have no time a cell; choose 1 or more");
        require_samples(self.samples)?;
        require!(
            self.cells != Some(1) || !self.scenarios.contains(&Scenario::SlowPeer),
            "in a zip of one cell the slow peer has no turn; choose 2 cells or more"
        );
        require!(self.work <= Duration::from_secs(10), "the work before a turn may be 10s at most");
        require!(
            !self.waits.is_empty() && !self.zips().is_empty(),
            "choose at least one program and one wait strategy"
        );
        for zip in &self.zips() {
            zip.validate()?;
        }
        Ok(())
    }

    fn zips(&self) -> Vec<Zip> {
        let mut zips = Vec::new();
        for &program in &self.programs {
            let zip = Zip::new(program, self.cells.unwrap_or(0)).threads(self.threads);
            if program == Program::Textbook {
                for &ordering in &self.orderings {
                    zips.extend(
                        self.layouts.iter().map(|&layout| zip.clone().ordering(ordering).layout(layout)),
                    );
                }
            } else {
                zips.push(zip);
            }
        }
        zips
    }

    fn settings(&self, survey: &mut Survey) -> Result<Vec<Setting>> {
        // `Scenario::ALL` is a fair thing to ask for, so only a list with nothing else is refused.
        let mut scenarios = self.scenarios.clone();
        scenarios.retain(|&scenario| scenario != Scenario::Unpinned);
        if scenarios.len() < self.scenarios.len() {
            let reason = "unpinned is a scenario of wake, and a zip pins its threads";
            require!(!scenarios.is_empty(), "{reason}");
            survey.warn(Warning::LeftOut { reason: reason.to_owned() });
        }
        let staging = Staging::plan(&scenarios, self.cpus.as_ref(), self.threads, survey)?;
        let setting = |&scenario: &Scenario| {
            let work = (scenario == Scenario::SlowPeer).then_some(self.work);
            Setting { scenario, cpus: staging.cpus(scenario), work }
        };
        Ok(staging.scenarios.iter().map(setting).collect())
    }

    fn run_setting(
        &self,
        setting: &Setting,
        survey: &mut Survey,
        results: &mut ZipResults,
        control: &Control,
    ) -> Result<()> {
        let mut sampler = Sampler::on(Team::new(&setting.cpus, &control.interrupt)?);
        sampler.spin = self.spin;
        let pinned = survey.watch(&sampler.team);
        let zips = self.zips();
        let combinations = zips.iter().flat_map(|zip| self.waits.iter().map(move |wait| (zip, wait)));
        let mut candidates: Vec<_> =
            combinations.map(|(zip, wait)| Candidate::new(zip, *wait, setting)).collect();

        survey.absorb_interrupt(self.sample_all(&mut candidates, setting, &mut sampler, control))?;
        survey.note_load();
        let relation = survey.machine.relation(setting.cpus[0], setting.cpus[1]);
        for candidate in candidates {
            let label = candidate.label();
            match candidate.into_row(pinned, relation) {
                Some(row) => {
                    if let Some(asked) = self.cells.filter(|&asked| row.cells < asked) {
                        survey.warn(Warning::FewerCells { row: label, asked, cells: row.cells });
                    }
                    results.rows.push(row);
                }
                None if control.is_interrupted() => {}
                None => survey.warn(Warning::NoProgress { row: label }),
            }
        }
        Ok(())
    }

    fn sample_all(
        &self,
        candidates: &mut [Candidate<'_>],
        setting: &Setting,
        sampler: &mut Sampler,
        control: &Control,
    ) -> Result<()> {
        let rows = candidates.len();
        let stage = setting.scenario.name();
        let crowded = sampler.team.is_crowded(0..self.threads);
        let longest =
            LONGEST_CROWDED_SAMPLE.max(if crowded { Duration::ZERO } else { LONGEST_ROUND / rows as u32 });
        control.report(0, 1, stage);
        let mut round_time = Duration::ZERO;
        for candidate in &mut *candidates {
            round_time += candidate.choose_size(sampler, self.cells, longest)?;
        }
        let affordable = SCENARIO_BUDGET.div_duration_f64(round_time) as usize;
        let rounds = self.samples.unwrap_or(affordable.clamp(3, setting.scenario.most_samples(rows)));

        // A new order each round keeps a row from always following the same neighbour.
        let (mut order, mut random): (Vec<usize>, _) = ((0..rows).collect(), fastrand::Rng::with_seed(0));
        let mut floor_before = sampler.floor()?;
        for round in 0..rounds {
            random.shuffle(&mut order);
            for (place, &index) in order.iter().enumerate() {
                floor_before = candidates[index].sample(sampler, floor_before)?;
                control.report(round * rows + place, (rounds + 1) * rows, stage);
            }
        }
        for (place, candidate) in candidates.iter_mut().enumerate() {
            candidate.meter(sampler)?;
            control.report(rounds * rows + place, (rounds + 1) * rows, stage);
        }
        Ok(())
    }

    /// Keeping a sample's vector instead would hold two in memory at once.
    fn final_vector(&self, rows: &[ZipRow], control: &Control) -> Result<Option<Vector>> {
        let best = |a: &&ZipRow, b: &&ZipRow| {
            a.cells.cmp(&b.cells).then(b.ns_per_cell.median.total_cmp(&a.ns_per_cell.median))
        };
        let Some(row) = rows.iter().max_by(best) else { return Ok(None) };
        let Some(strategy) = self.waits.iter().find(|wait| wait.name() == row.wait) else { return Ok(None) };
        let zip = Zip::new(row.program, row.cells)
            .threads(self.threads)
            .ordering(row.ordering.unwrap_or_default())
            .layout(row.layout.unwrap_or_default())
            .pinned(row.cpus.iter().copied().filter(|_| row.pinned));
        let make = || (strategy.factory.make)(Default::default());
        zip.run_with(make, &Limit::none().or_cancel(&control.interrupt)).map(Some)
    }
}
