//! CSV: a header and one line for each row, with numbers in full.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::report::page::{Field, Record};
use crate::report::text::for_spreadsheet;

pub(in crate::report) fn write<'a>(
    records: impl Iterator<Item = Record<'a>>,
    with_header: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut sheet = csv::Writer::from_writer(out);
    for (index, record) in records.enumerate() {
        if index == 0 && with_header {
            sheet.write_record(record.iter().map(|(column, _)| column)).map_err(into_io)?;
        }
        for (_, field) in &record {
            let cell: Cow<'_, str> = match field {
                Field::Text(text) => for_spreadsheet(text),
                Field::Plain(value) => value.into(),
            };
            sheet.write_field(cell.as_bytes()).map_err(into_io)?;
        }
        sheet.write_record(None::<&[u8]>).map_err(into_io)?;
    }
    sheet.flush()
}

/// Keeps the kind of an I/O error, so that a closed pipe is still known as one.
fn into_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
