//! Parsing the command line, with one-line errors.

use std::error::Error as _;
use std::io::Write;
use std::time::Duration;

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, Command, Parser};
use zipstep::{Error, Result};

/// Prints help or the version and exits if they are asked for.
pub fn parse<Cli: Parser>() -> Result<Cli> {
    Cli::try_parse().map_err(|error| match error.kind() {
        ErrorKind::DisplayHelp
        | ErrorKind::DisplayVersion
        | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => error.exit(),
        _ => Error::Input(one_line(&error)),
    })
}

pub fn print_completions<Cli: Parser>(shell: clap_complete::Shell) -> Result<super::Outcome> {
    let mut command = Cli::command();
    let mut script = Vec::new();
    let name = command.get_name().to_owned();
    clap_complete::generate(shell, &mut command, name, &mut script);
    std::io::stdout().write_all(&script).map_err(super::console::cannot_print)?;
    Ok(super::Outcome::Done)
}

fn one_line(error: &clap::Error) -> String {
    let flag = error.get(ContextKind::InvalidArg).map(ToString::to_string);
    if let (Some(flag), Some(cause)) =
        (flag, error.source().and_then(|source| source.downcast_ref::<Error>()))
    {
        return format!("{}: {cause}", flag.split(' ').next().unwrap_or_default());
    }
    let text = error.to_string();
    let lines = text
        .lines()
        .map(str::trim)
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let lines: Vec<&str> = lines.filter(|line| !line.is_empty()).collect();
    format!("{} (see --help)", lines.join(" ").trim_start_matches("error: "))
}

/// Parses with `FromStr`, and offers the names to help and to shell completion.
#[derive(Clone)]
pub struct OneOf<T>(Vec<&'static str>, std::marker::PhantomData<fn() -> T>);

pub fn one_of<T>(choices: &[T], name: impl Fn(T) -> &'static str) -> OneOf<T>
where
    T: Copy,
{
    OneOf(choices.iter().copied().map(name).collect(), std::marker::PhantomData)
}

impl<T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static> TypedValueParser for OneOf<T> {
    type Value = T;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        value: &std::ffi::OsStr,
    ) -> Result<T, clap::Error> {
        StringValueParser::new().try_map(|name| name.parse::<T>()).parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.0.iter().copied().map(PossibleValue::new)))
    }
}

pub fn duration(text: &str) -> Result<Duration> {
    humantime::parse_duration(text).map_err(|error| {
        Error::Input(format!("{text:?} is not a duration ({error}); write it like 250ms, 2s or 1h"))
    })
}

/// Replaces a list of settings by the chosen ones, each once, if any were chosen.
pub fn choose<T, K: PartialEq>(settings: &mut Vec<T>, chosen: Vec<T>, key: impl Fn(&T) -> K) {
    if !chosen.is_empty() {
        settings.clear();
    }
    for item in chosen {
        if settings.iter().all(|kept| key(kept) != key(&item)) {
            settings.push(item);
        }
    }
}
