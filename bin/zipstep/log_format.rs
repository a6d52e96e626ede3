//! The flags that say how to read a log, for the commands that read one.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use clap::Args;
use zipstep::auction::{Clock, Column, DateOrder, DecimalMark, Encoding, LogFormat, TimeUnit};
use zipstep::{Error, Result};

use crate::common::args::one_of;

#[derive(Args)]
#[command(next_help_heading = "Reading the file")]
#[group(id = "log_format")]
pub struct LogFormatArgs {
    /// Take time or date, or for bids auction, lot, amount, bidder, minimum, start or item, from the
    /// column with this NAME or position
    #[arg(long, value_name = "WHAT=NAME", value_parser = column)]
    column: Vec<(Column, String)>,

    /// The first row is data; give positions, such as --column time=3
    #[arg(long)]
    no_header: bool,

    /// The unit of times that are plain numbers, from nanoseconds to weeks, or 100ns [default: seconds]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,

    /// The decimal mark, where the file leaves it open
    #[arg(long, value_name = "MARK", value_parser = one_of(DecimalMark::ALL, DecimalMark::name))]
    decimal: Option<DecimalMark>,

    /// How to read dates such as 01/02/2024, where the file leaves it open
    #[arg(long, value_name = "ORDER", value_parser = one_of(DateOrder::ALL, DateOrder::name))]
    date_order: Option<DateOrder>,

    /// How to read times such as 18:00:05 that have no date; elapsed also says that a trace holds no gaps
    #[arg(long, value_parser = one_of(Clock::ALL, Clock::name))]
    clock: Option<Clock>,

    /// The file's encoding, such as windows-1251 or shift_jis [default: UTF-8 or UTF-16]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

/// `WHAT=NAME`, or a name alone for the time.
fn column(text: &str) -> Result<(Column, String)> {
    let (what, name) = text.split_once('=').unwrap_or(("time", text));
    Ok((what.to_lowercase().parse()?, name.to_owned()))
}

impl LogFormatArgs {
    pub fn format(self) -> LogFormat {
        let mut format = LogFormat::default();
        format.columns = self.column;
        format.no_header = self.no_header;
        format.time_unit = self.time_unit;
        format.decimal_mark = self.decimal;
        format.date_order = self.date_order;
        format.clock = self.clock;
        format.encoding = self.encoding;
        format
    }
}

/// Reads a file, or standard input for `-`. An error names it.
pub fn read_file<T>(path: &Path, read: impl FnOnce(&mut dyn Read) -> Result<T>) -> Result<T> {
    crate::common::files::claim_input(path)?;
    if path.as_os_str() == "-" {
        return read(&mut std::io::stdin().lock()).map_err(|error| error.in_file("standard input"));
    }
    let file = File::open(path).map_err(|error| Error::io("cannot read it", error));
    file.and_then(|mut file| read(&mut file)).map_err(|error| error.in_file(path.display()))
}
