//! Concurrent zipping: threads that each write every cell of one vector, in order, so that each
//! cell ends with its owner's value.
//!
//! Thread `t` of `K` writes `t` and owns the cells `k` with `k mod K == t`. It passes freely over
//! the cells of others, and waits at its own until every other thread has been there. The turn thus
//! passes once a cell, and the time per cell is the cost of one hand-off between cores.
//!
//! ```
//! use zipstep::wait::Futex;
//! use zipstep::zip::{Program, Zip};
//!
//! let vector = Zip::new(Program::Textbook, 7).threads(3).run::<Futex>()?;
//! assert_eq!(vector.to_vec(), [0, 1, 2, 0, 1, 2, 0]);
//! # Ok::<(), zipstep::Error>(())
//! ```

mod block;
mod board;
mod inband;
mod inline;
mod kway;
mod lanes;
mod play;
mod run;
mod seat;
mod settings;
pub(crate) mod textbook;
mod tuned;
mod validate;
mod vector;

pub use settings::{Layout, MAX_THREADS, Ordering, Program, Zip};
pub use vector::Vector;

pub(crate) use board::Board;
pub(crate) use play::play;
#[cfg(zipstep_loom)]
pub(crate) use play::play_textbook;
pub(crate) use seat::{Gates, Hooks, NoHooks, Seat, Step};
pub(crate) use vector::{UNWRITTEN, value_of};
