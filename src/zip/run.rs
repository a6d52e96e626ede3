//! Runs one zip on threads of its own.
//!
//! Each thread reports how far it got, its error or its panic through one channel. At the first bad
//! report, or at the deadline, the caller throws the stop switch, which wakes every waiting thread.
//! The vector is checked after all have been joined.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use super::{Board, Gates, NoHooks, Vector, Zip, play};
use crate::machine::os;
use crate::wait::{Cancel, Limit, WaitStrategy};
use crate::{Error, Result};

impl Zip {
    /// Runs the zip with wait strategy `W` and checks the postcondition.
    ///
    /// Fails if the settings are invalid, a thread cannot be started or pinned, or a cell is wrong.
    /// If a thread panics, the others stop and the panic continues here.
    pub fn run<W: WaitStrategy + Default>(&self) -> Result<Vector> {
        self.run_with(W::default, &Limit::none())
    }

    /// Like [`run`](Self::run), with each thread's strategy from `strategy`. Past `limit` the
    /// threads stop, and the result is [`Error::Interrupted`].
    pub fn run_with<W: WaitStrategy>(&self, strategy: impl FnMut() -> W, limit: &Limit) -> Result<Vector> {
        self.validate()?;
        let board = Board::new(self, 0)?;
        board.fill();
        let stop = Cancel::new();
        let _forwarded: Vec<_> = limit.cancels().iter().map(|cancel| cancel.forward_to(&stop)).collect();
        let gates = Gates::new(std::iter::repeat_with(strategy).take(self.threads), &stop);

        let take_part = |thread: usize| match self.cpus.iter().cycle().nth(thread) {
            Some(&cpu) if !os::pin(cpu) => {
                Err(Error::Unsupported(format!("cannot pin a thread to CPU {cpu}")))
            }
            _ => Ok(play(&board, gates.seat(thread, NoHooks))),
        };
        let (report, reports) = crossbeam_channel::unbounded();
        let outcome = thread::scope(|scope| {
            let mut outcome = Ok(());
            for thread in 0..self.threads {
                let report = &report;
                let take_part = &take_part;
                let body = move || report.send(catch_unwind(AssertUnwindSafe(|| take_part(thread))));
                if let Err(error) = thread::Builder::new().spawn_scoped(scope, body) {
                    outcome = Err(Error::no_thread(error));
                    break;
                }
            }
            let mut running = self.threads;
            while outcome.is_ok() && running > 0 {
                running -= 1;
                let next =
                    limit.deadline.map_or_else(|| reports.recv().ok(), |at| reports.recv_deadline(at).ok());
                outcome = match next {
                    Some(Ok(Ok(done))) if done == self.cells => Ok(()),
                    Some(Ok(Ok(_))) | None => Err(Error::Interrupted),
                    Some(Ok(Err(error))) => Err(error),
                    Some(Err(panic)) => {
                        stop.cancel();
                        resume_unwind(panic)
                    }
                };
            }
            stop.cancel();
            outcome
        });
        outcome?;
        board.vector.verify_prefix(self.cells)?;
        Ok(board.vector)
    }
}
