//! The error type of this crate and of `zipstep`.

use std::fmt::{self, Display};
use std::io;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run gave no result. Each message is one line that names the cause.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// An argument or a file is wrong.
    Input(String),
    /// This machine cannot do what was asked.
    Unsupported(String),
    /// A zip left a cell that breaks its postcondition.
    WrongCell {
        /// The first wrong cell.
        index: usize,
        /// The value that the thread which owns the cell should have written.
        expected: u8,
        /// The value that the cell holds.
        found: u8,
    },
    /// Any other check of a program's result failed.
    Check(String),
    /// The run was cancelled, or passed its deadline, before it had a result.
    Interrupted,
    /// Reading or writing failed.
    Io {
        /// What was being done, and to which file.
        context: String,
        /// The system's error.
        source: io::Error,
    },
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(cause) | Self::Unsupported(cause) | Self::Check(cause) => write!(f, "{cause}"),
            Self::WrongCell { index, expected, found } => {
                write!(f, "cell {index} holds {found}, but the postcondition needs {expected}")
            }
            Self::Interrupted => f.write_str("interrupted"),
            Self::Io { context, source } => write!(f, "{context}: {source}"),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Io { source, .. } => Some(source),
            _ => None,
        }
    }
}

impl Error {
    /// An [`Error::Io`] that says what was being done.
    pub fn io(context: impl Display, source: io::Error) -> Self {
        Self::Io { context: context.to_string(), source }
    }

    /// Prefixes the message with a file's name, if this is an [`Error::Input`] or an [`Error::Io`].
    #[must_use]
    pub fn in_file(self, name: impl Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{name}: {cause}")),
            Self::Io { context, source } => Self::io(format!("{name}: {context}"), source),
            other => other,
        }
    }

    /// An [`Error::Input`] for a name that is not among `choices`.
    #[doc(hidden)]
    pub fn unknown_name<'a>(what: &str, name: &str, choices: impl IntoIterator<Item = &'a str>) -> Self {
        let choices: Vec<_> = choices.into_iter().collect();
        Self::Input(format!("unknown {what} {name:?}; choose from {}", choices.join(", ")))
    }

    /// An [`Error::Unsupported`] for a thread that could not be spawned.
    #[doc(hidden)]
    pub fn no_thread(source: io::Error) -> Self {
        Self::Unsupported(format!("cannot start another thread: {source}"))
    }
}
