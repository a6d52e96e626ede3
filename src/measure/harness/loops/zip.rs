//! Zips as jobs for a team.
//!
//! Role 0 fills the board before the team's barrier, and the roles then play the zip's own protocol.
//! A series needs no barrier between its zips: each has its own board, and a role that gets ahead
//! waits at the first cell that it owns.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::Result;
use crate::measure::harness::floor::LineJob;
use crate::measure::harness::job::Job;
use crate::sync::lock;
use crate::wait::{Cancel, WaitStrategy};
use crate::zip::{self, Board, Gates, NoHooks, Zip};

/// One zip. Its operations are cells.
pub(crate) struct ZipJob<W> {
    board: Board,
    gates: Gates<W>,
}

impl<W: WaitStrategy> ZipJob<W> {
    pub(crate) fn shared(board: Board, strategy_of: impl FnMut(usize) -> W, stop: &Cancel) -> Arc<dyn Job> {
        let gates = Gates::new((0..board.zip.threads).map(strategy_of), stop);
        Arc::new(Self { board, gates })
    }
}

impl<W: WaitStrategy> Job for ZipJob<W> {
    fn prepare(&self, role: usize) {
        if role == 0 {
            self.board.fill();
        }
    }

    fn run(&self, role: usize) -> u64 {
        zip::play(&self.board, self.gates.seat(role, NoHooks)) as u64
    }

    /// A zip that was stopped is checked as far as every thread got.
    fn verify(&self, cells: &[u64]) -> Result<()> {
        self.board.vector.verify_prefix(cells.iter().copied().min().unwrap_or(0) as usize)
    }
}

/// Short zips of one size, back to back, each timed by its first thread.
pub(crate) struct ZipSeries {
    zips: Vec<Arc<dyn Job>>,
    cells: u64,
    nanos_per_cell: Mutex<Vec<f64>>,
}

impl ZipSeries {
    pub(crate) fn new(zips: Vec<Arc<dyn Job>>, each: &Zip) -> Self {
        Self { nanos_per_cell: Mutex::new(Vec::with_capacity(zips.len())), zips, cells: each.cells as u64 }
    }
}

impl Job for ZipSeries {
    fn prepare(&self, role: usize) {
        for zip in &self.zips {
            zip.prepare(role);
        }
    }

    fn run(&self, role: usize) -> u64 {
        let mut total = 0;
        let mut timings = (role == 0).then(|| lock(&self.nanos_per_cell));
        for zip in &self.zips {
            let start = Instant::now();
            let cells = zip.run(role);
            // A zip that was cut short counts only where there is nothing better.
            if let Some(timings) = &mut timings
                && (cells == self.cells || (cells > 0 && timings.is_empty()))
            {
                timings.push(start.elapsed().as_nanos().max(1) as f64 / cells as f64);
            }
            total += cells;
            if cells < self.cells {
                break;
            }
        }
        total
    }

    fn verify(&self, cells: &[u64]) -> Result<()> {
        let mut left = cells.iter().copied().min().unwrap_or(0);
        for zip in &self.zips {
            let cells = left.min(self.cells);
            left -= cells;
            zip.verify(&[cells])?;
        }
        Ok(())
    }
}

impl LineJob for ZipSeries {
    fn nanos_by_line(&self) -> Vec<f64> {
        lock(&self.nanos_per_cell).clone()
    }
}
