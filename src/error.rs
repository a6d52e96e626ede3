//! The error type of everything that measures, reads or writes.

use std::fmt::Display;
use std::io;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run gave no result. Each message is one line that names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument or a file is wrong.
    #[error("{0}")]
    Input(String),
    /// This machine cannot do what was asked.
    #[error("{0}")]
    Unsupported(String),
    /// A zip left a cell that breaks its postcondition.
    #[error("cell {index} holds {found}, but the postcondition needs {expected}")]
    WrongCell {
        /// The first wrong cell.
        index: usize,
        /// Its owner's value.
        expected: u8,
        /// The value in it.
        found: u8,
    },
    /// Any other check of a program's result failed.
    #[error("{0}")]
    Check(String),
    /// The run was cancelled, or passed its deadline, before it had a result.
    #[error("interrupted")]
    Interrupted,
    /// Reading or writing failed.
    #[error("{context}: {source}")]
    Io {
        /// What was being done, and to which file.
        context: String,
        /// The system's error.
        source: io::Error,
    },
}

impl Error {
    /// An [`Error::Io`] that says what was being done.
    pub fn io(context: impl Display, source: io::Error) -> Self {
        Self::Io { context: context.to_string(), source }
    }

    /// Puts a file's name before an error about its content.
    #[must_use]
    pub fn in_file(self, name: impl Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{name}: {cause}")),
            Self::Io { context, source } => Self::io(format!("{name}: {context}"), source),
            other => other,
        }
    }

    pub(crate) fn unknown_name<'a>(
        what: &str,
        name: &str,
        choices: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let choices: Vec<_> = choices.into_iter().collect();
        Self::Input(format!("unknown {what} {name:?}; choose from {}", choices.join(", ")))
    }

    pub(crate) fn no_thread(source: io::Error) -> Self {
        Self::Unsupported(format!("cannot start another thread: {source}"))
    }
}

/// The text that a caught panic carries.
pub(crate) fn panic_message(panic: &(dyn std::any::Any + Send)) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}

/// Returns [`Error::Input`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
pub(crate) use require;
