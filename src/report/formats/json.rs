//! JSON: the whole report as one object.

use std::io::{self, Write};

use serde::Serialize;

pub(in crate::report) fn write(report: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, report)?;
    writeln!(out)
}
