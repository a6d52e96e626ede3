//! What each command's data says, a file for each.

pub(super) mod auction_bench;
mod auction_replay;
pub(super) mod auction_run;
mod contention;
mod jitter;
pub(super) mod matrix;
pub(super) mod memory;
pub(super) mod ranking;
mod scaling;
pub(super) mod sites;
mod stress;
mod sweep;
pub(super) mod topology;
mod wake;
mod wake_advice;
mod wake_notes;
pub(super) mod zip;

use super::page::{Block, Record};
use crate::machine::Machine;

pub(super) type Records<'a> = Box<dyn Iterator<Item = Record<'a>> + 'a>;

pub(super) trait View {
    /// What the data is about, as a section's name.
    fn title(&self) -> &'static str;

    /// What to take away from it, in sentences that stand alone.
    fn findings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether the findings follow the page where it stands alone, as in a terminal.
    fn concludes_with_findings(&self) -> bool {
        false
    }

    /// Whether the page starts with advice, which a doubt about the whole run must then precede.
    fn opens_with_advice(&self) -> bool {
        false
    }

    /// The page for people.
    fn blocks(&self, machine: &Machine) -> Vec<Block>;

    /// A shorter page for a terminal, where the whole would bury its point.
    fn brief(&self) -> Option<Vec<Block>> {
        None
    }

    /// The sheet for programs.
    fn records<'a>(&'a self, machine: &'a Machine) -> Records<'a>;
}
