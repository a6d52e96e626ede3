//! Submits the lines of standard input as bids.

use std::io::{self, BufRead, IsTerminal, Read};

use zipstep::auction::{Auction, Bid, Verdict};
use zipstep::{Error, Result};

use crate::common::console;

/// The most bytes in a line.
const LONGEST_LINE: usize = 4096;

/// Returns at the end of the input. A bad line gets a warning, and on a terminal so does a bid that fails.
pub fn from_stdin(auction: &Auction<String>) -> io::Result<()> {
    let mut input = io::stdin().lock();
    let mut line = Vec::new();
    let is_typed = input.is_terminal();
    for number in 1u64.. {
        line.clear();
        if input.by_ref().take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut line)? == 0 {
            break;
        }
        match parse(&line) {
            Ok(None) => {}
            Ok(Some(bid)) if !is_typed => auction.submit(bid),
            Ok(Some(bid)) => match auction.ask(bid).wait() {
                Verdict::Accepted => {}
                verdict => console::warn(&format!("that bid is {}", verdict.name().replace('_', " "))),
            },
            Err(error) => console::warn(&format!("line {number} is not a bid: {error}")),
        }
        if line.len() > LONGEST_LINE && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
        }
    }
    Ok(())
}

/// `None` for an empty line.
fn parse(line: &[u8]) -> Result<Option<Bid<String>>> {
    if line.strip_suffix(b"\n").unwrap_or(line).len() > LONGEST_LINE {
        return Err(Error::Input(format!("it is longer than the limit of {LONGEST_LINE} bytes")));
    }
    let text = std::str::from_utf8(line).map_err(|_| Error::Input("it is not UTF-8".into()))?;
    Some(text.trim_start_matches('\u{feff}').trim())
        .filter(|text| !text.is_empty())
        .map(str::parse)
        .transpose()
}
