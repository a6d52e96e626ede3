//! Auctions under three policies, on real timers or on a virtual clock.
//!
//! [`Rules`] is one auction as a pure state machine. An [`Engine`] drives many of them on a few
//! threads with real timers, and a [`BidLog`] replays a file through either.
//!
//! ```
//! use std::time::Duration;
//! use zipstep::auction::{Bid, EngineConfig, Event, Policy, Terms, Verdict};
//!
//! let engine = EngineConfig::default().start()?;
//! let terms = Terms::new(Policy::Quiet, Duration::from_secs(3600), 10.into())?;
//! let auction = engine.open(terms, |event: Event<&str>| println!("{event:?}"));
//! auction.submit(Bid::new("ada", "12.50".parse()?));
//! assert_eq!(auction.ask(Bid::new("bob", 12.into())).wait(), Verdict::TooLow);
//! assert_eq!(auction.close().winner, Some("ada"));
//! # Ok::<(), zipstep::Error>(())
//! ```

mod bid;
pub(crate) mod engine;
mod event;
mod log;
mod replay;
mod rules;
mod terms;

pub use bid::{Bid, Tally, Verdict};
pub use engine::{Auction, Engine, EngineConfig, Summary, Ticket, TimerMode};
pub use event::{Event, Outcome, Post, Poster};
pub use log::BidLog;
pub use replay::{ReplayResults, ReplayRow};
pub use rules::Rules;
pub use terms::{Policy, Terms};

pub use crate::input::amount::Amount;
pub use crate::input::format::{Clock, DateOrder, DecimalMark, LogFormat};
pub use crate::input::names::Column;
pub use crate::input::sheet::Encoding;
pub use crate::input::time::TimeUnit;

pub(crate) use rules::{Referee, Sink};
