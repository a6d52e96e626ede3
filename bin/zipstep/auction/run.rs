//! `zipstep auction run`.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use zipstep::auction::{EngineConfig, Policy, TimerMode};
use zipstep::machine::CpuList;
use zipstep::report::{AuctionEvents, Destination, EventKind, EventLine};
use zipstep::{Error, Result};

use super::bidding;
use super::terms::TermsArgs;
use crate::common::args::one_of;
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console, files};

/// How often files are rewritten while events keep coming, and Ctrl-C is looked for.
const TICK: Duration = Duration::from_millis(100);

/// Hold one live auction, with bids from standard input
///
/// Each line is BIDDER AMOUNT, or AMOUNT. At the end of the input an open auction closes, and the
/// others wait out their timers. Ctrl-C closes the auction at once.
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep auction run --item 'Brass sextant' --minimum 100 --period 30s --board sextant.html
  printf 'ada 12\\nbob 15.50\\n' | zipstep auction run --policy batch --period 250ms --format json")]
pub struct RunArgs {
    /// What is for sale
    #[arg(long, value_name = "TEXT", default_value = "an item", allow_hyphen_values = true)]
    item: String,

    #[command(flatten)]
    terms: TermsArgs,

    /// Keep a self-refreshing page of the auction in FILE
    #[arg(long, value_name = "FILE")]
    board: Option<PathBuf>,

    /// How to wait for deadlines
    #[arg(long, default_value = "sleeping", value_parser = one_of(TimerMode::ALL, TimerMode::name))]
    timer: TimerMode,

    /// Pin the engine's worker to the first of these CPUs
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    #[command(flatten)]
    output: OutputArgs,
}

impl RunArgs {
    pub fn run(self) -> Result<Outcome> {
        let terms = self.terms.terms(Some(Duration::from_secs(10)))?;
        let output = self.output.open()?;
        let board = self.board.map(files::claim_output).transpose()?;
        files::claim_input("-".as_ref())?;
        let interrupt = console::interrupt();
        let mut config = EngineConfig::default();
        config.timer = self.timer;
        config.cpus = self.cpus.unwrap_or_default();
        let engine = config.start()?;
        let (post, posts) = std::sync::mpsc::channel();
        let auction = engine.open(terms, move |event| drop(post.send(EventLine::new(event, &self.item))));

        // The thread may be blocked in a read when the auction closes, so it is left behind.
        let bidder = auction.clone();
        std::thread::spawn(move || {
            bidding::from_stdin(&bidder)
                .unwrap_or_else(|error| console::warn(&format!("cannot read more bids: {error}")));
            if terms.policy() == Policy::Open {
                bidder.close();
            }
        });

        let mut events = AuctionEvents::default();
        let mut stdout = BufWriter::new(std::io::stdout().lock());
        let mut next_draw = Instant::now();
        let mut drawn = 0;
        let mut is_over = false;
        while !is_over {
            if interrupt.is_cancelled() {
                auction.close();
            }
            for line in posts.recv_timeout(TICK).into_iter().chain(posts.try_iter().take(10_000)) {
                if output.file.is_none() {
                    line.write(output.format, &mut stdout)?;
                }
                is_over = line.event == EventKind::Final;
                if board.is_some() || output.file.is_some() {
                    events.rows.push(line);
                }
            }
            stdout.flush().map_err(crate::common::console::cannot_print)?;
            if let Some(board) = board
                .as_ref()
                .filter(|_| !is_over && drawn < events.rows.len() && Instant::now() >= next_draw)
            {
                // A page that cannot be written must not end the auction.
                draw(&events, board).unwrap_or_else(|error| console::warn(&error.to_string()));
                next_draw = Instant::now() + TICK;
                drawn = events.rows.len();
            }
        }
        let saved = output.file.as_ref().map_or(Ok(()), |file| {
            files::save(file, |out| {
                for line in &events.rows {
                    line.write(output.format, &mut *out)?;
                }
                Ok(())
            })
        });
        saved.and(board.map_or(Ok(()), |board| files::save_text(&board, &events.board()?)))?;
        Ok(if interrupt.is_cancelled() { Outcome::Interrupted } else { Outcome::Done })
    }
}

fn draw(events: &AuctionEvents, board: &Destination) -> Result<(), Error> {
    board.write_text(&events.board()?)
}
