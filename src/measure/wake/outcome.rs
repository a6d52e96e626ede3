//! A whole run's rows, with the advice that follows from them.

use serde::{Deserialize, Serialize};

use super::advice::Advice;
use super::bound::Bound;
use super::results::WakeRow;
use crate::machine::SleepSettings;
use crate::measure::BreakEven;

/// The rows and the advice of a [`WakeExperiment`](super::WakeExperiment).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WakeResults {
    /// The spin after which sleeping would have been cheaper.
    pub break_even_ns: Option<f64>,
    /// How that was found.
    pub break_even: Option<BreakEven>,
    /// What part of a trace was replayed, and how it was read.
    pub trace: Option<String>,
    /// One for each scenario, pattern and gap.
    pub advice: Vec<Advice>,
    /// One row for each scenario, pattern, gap and strategy, in that order.
    #[serde(rename = "results")]
    pub rows: Vec<WakeRow>,
    /// The advice from `unpinned_rows`. Each of `advice` has the gist of its counterpart here.
    #[serde(default)]
    pub unpinned_advice: Vec<Advice>,
    /// The `unpinned` rows of a run that named no scenario. Strategies that spend a long wait as
    /// `futex`, `pause` or `yield` does are left to that one.
    #[serde(default, rename = "unpinned_results")]
    pub unpinned_rows: Vec<WakeRow>,
    /// What makes a sleeper late on the measured CPUs.
    #[serde(default)]
    pub sleep_settings: SleepSettings,
}

impl WakeResults {
    /// The results of a run that found these rows, and nothing else.
    pub(crate) fn of(rows: Vec<WakeRow>, unpinned_rows: Vec<WakeRow>, bound: Option<Bound>) -> Self {
        let advise = |rows: &[WakeRow]| -> Vec<Advice> {
            rows.chunk_by(WakeRow::is_rival_of).map(|rivals| Advice::of(rivals, bound)).collect()
        };
        let mut advice = advise(&rows);
        let mut unpinned_advice = advise(&unpinned_rows);
        let sources = [advice.clone(), unpinned_advice.clone()].concat();
        for advice in advice.iter_mut().chain(&mut unpinned_advice) {
            let mut counterparts = sources.iter().filter(|source| source.has_events_of(advice));
            advice.unpinned =
                counterparts.find_map(|source| source.as_unpinned(rows.iter().chain(&unpinned_rows)));
        }
        Self {
            break_even_ns: None,
            break_even: None,
            trace: None,
            advice,
            rows,
            unpinned_advice,
            unpinned_rows,
            sleep_settings: SleepSettings::default(),
        }
    }
}
