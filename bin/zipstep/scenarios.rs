//! The `--scenario` of a command that runs only some of them.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Arg, Command};
use zipstep::Error;
use zipstep::measure::Scenario;

/// Offers these scenarios to help, completion and errors. Another command's still parses, so that the
/// experiment can say where it belongs.
#[derive(Clone)]
pub struct Offered(pub &'static [Scenario]);

impl TypedValueParser for Offered {
    type Value = Scenario;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        value: &OsStr,
    ) -> Result<Scenario, clap::Error> {
        let names = self.0.iter().map(|scenario| scenario.name());
        let parse = move |name: String| {
            name.parse::<Scenario>().map_err(|_| Error::unknown_name("scenario", &name, names.clone()))
        };
        StringValueParser::new().try_map(parse).parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.0.iter().map(|scenario| PossibleValue::new(scenario.name()))))
    }
}
