//! What both binaries need: arguments, Ctrl-C, progress, output and exit status.

pub mod args;
pub mod console;
pub mod files;
mod memory;
mod outcome;
pub mod output;
mod signals;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::Parser;
use zipstep::{Error, Result};

pub use outcome::Outcome;

/// Parses the arguments, runs `command`, and turns what happens into a message and an exit status.
pub fn main_with<Cli: Parser>(command: fn(Cli) -> Result<Outcome>) -> ExitCode {
    memory::fail_plainly();
    let status = match args::parse().and_then(command) {
        Ok(outcome) => outcome as u8,
        // Whoever reads the output has seen enough.
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => 0,
        Err(error) => {
            console::error(&error.to_string());
            match error {
                Error::WrongCell { .. } | Error::Check(_) => Outcome::CheckFailed as u8,
                Error::Unsupported(_) => 3,
                Error::Interrupted => Outcome::Interrupted as u8,
                _ => 2,
            }
        }
    };
    ExitCode::from(status)
}
