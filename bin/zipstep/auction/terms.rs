//! The arguments that give an auction's terms.

use std::time::Duration;

use clap::Args;
use zipstep::auction::{Amount, Policy, Terms};
use zipstep::{Error, Result};

use crate::common::args::{duration, one_of};

#[derive(Args)]
pub struct TermsArgs {
    /// When to post and to close [default: quiet if there is a period, otherwise open]
    #[arg(long, value_parser = one_of(Policy::ALL, Policy::name))]
    pub policy: Option<Policy>,

    /// The quiet time or the batch window, such as 250ms, 2s or 1h [default in run: 10s]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub period: Option<Duration>,

    /// The amount that a first bid must exceed; in replay, where the file has none
    #[arg(long, value_name = "AMOUNT", default_value = "0", allow_negative_numbers = true)]
    pub minimum: Amount,
}

impl TermsArgs {
    pub fn terms(&self, default_period: Option<Duration>) -> Result<Terms> {
        match (self.policy, self.period.or(default_period)) {
            (Some(Policy::Open), _) | (None, None) => Ok(Terms::open(self.minimum)),
            (policy, Some(period)) => Terms::new(policy.unwrap_or(Policy::Quiet), period, self.minimum),
            (Some(policy), None) => {
                Err(Error::Input(format!("--policy {policy} needs a --period, such as 90s or 2d")))
            }
        }
    }
}
