//! Where a scenario's sender and waiter run.

use std::sync::Arc;

use crate::Result;
use crate::machine::Relation;
use crate::measure::harness::loops::relay::{Relayed, Schedule, Sender, Waiter};
use crate::measure::harness::scenario::{Neighbours, Scenario, Staging};
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::wait::Cancel;

pub(super) struct Stage {
    pub(super) scenario: Scenario,
    pub(super) cpus: Vec<usize>,
    pub(super) relation: Relation,
    pub(super) pinned: bool,
    /// `None` in `unpinned`, where each round has new threads, so that no one placement decides a row.
    team: Option<Team>,
    interrupt: Cancel,
}

impl Stage {
    pub(super) fn new(
        scenario: Scenario,
        staging: &Staging,
        survey: &mut Survey,
        interrupt: &Cancel,
    ) -> Result<Self> {
        let interrupt = interrupt.clone();
        if scenario == Scenario::Unpinned {
            let cpus = staging.range.clone();
            survey.watch_cpus(cpus.clone());
            return Ok(Self {
                scenario,
                cpus,
                relation: Relation::Unknown,
                pinned: false,
                team: None,
                interrupt,
            });
        }
        let cpus = staging.cpus(scenario);
        let team = Team::new(&cpus, &interrupt)?;
        let relation = survey.machine.relation(cpus[0], cpus[1]);
        Ok(Self { scenario, cpus, relation, pinned: survey.watch(&team), team: Some(team), interrupt })
    }

    pub(super) fn sender(&self) -> Sender {
        match self.scenario {
            Scenario::Dedicated => Sender::Spinning,
            Scenario::Unpinned => Sender::Ordinary,
            _ => Sender::Punctual,
        }
    }

    /// Whether sharing the waiter's CPU is the point of the scenario, and not a disturbance.
    pub(super) fn is_shared(&self) -> bool {
        self.scenario.shares_cpus()
    }

    /// Plays one round.
    pub(super) fn play(&self, waiter: &dyn Waiter, schedule: &Arc<Schedule>) -> Result<Option<Relayed>> {
        let is_busy = self.scenario == Scenario::BusyNeighbours;
        let _neighbours = is_busy.then(|| Neighbours::start(&self.cpus)).transpose()?;
        match &self.team {
            Some(team) => waiter.relay(team, schedule, self.sender()),
            None => waiter.relay(&Team::roaming(2, &self.cpus, &self.interrupt)?, schedule, self.sender()),
        }
    }
}
