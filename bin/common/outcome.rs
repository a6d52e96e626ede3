//! How a command ends.

/// How a command that produced its result ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Done = 0,
    CheckFailed = 1,
    Interrupted = 130,
}
