//! Saved JSON. When the schema changes, older versions are migrated here, and the files in
//! `tests/saved` hold that to account.

use std::io::Read;

use serde::Deserialize;
use serde_json::Value;

use crate::error::require;
use crate::machine::Machine;
use crate::measure::MatrixResults;
use crate::report::{AuctionEvents, Body, Report, SCHEMA};
use crate::{Error, Result};

/// Room for the matrix of the largest machines.
const LARGEST_FILE: u64 = 1 << 30;

/// What every version of the JSON has.
#[derive(Deserialize)]
struct Envelope {
    schema: Option<Value>,
    command: Option<Value>,
    event: Option<Value>,
}

pub(super) fn read(input: impl Read) -> Result<Report> {
    let mut bytes = Vec::new();
    input
        .take(LARGEST_FILE + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Error::io("cannot read it", error))?;
    require!(bytes.len() as u64 <= LARGEST_FILE, "it is larger than the limit of 1 GiB");
    if let Some(events) = read_events(&bytes) {
        return Ok(Report::new(Machine::flat([]), events?));
    }
    let foreign =
        || Error::Input("it is JSON, but not a zipstep result, which has \"schema\" and \"command\"".into());
    let envelope: Envelope = serde_json::from_slice(&bytes).map_err(|error| match error.classify() {
        serde_json::error::Category::Eof => Error::Input(format!("the JSON is truncated ({error})")),
        serde_json::error::Category::Data => foreign(),
        _ => Error::Input(format!("it is not one valid JSON object: {error}")),
    })?;
    let schema = envelope.schema.and_then(|schema| schema.as_u64()).filter(|&schema| schema > 0);
    let (Some(schema), Some(_)) = (schema, envelope.command) else { return Err(foreign()) };
    require_known(schema)?;
    let report = serde_json::from_slice(&bytes)
        .map_err(|error| Error::Input(format!("it is not a whole zipstep result: {error}")))?;
    check(&report)?;
    Ok(report)
}

fn require_known(schema: u64) -> Result<()> {
    require!(
        schema <= SCHEMA.into(),
        "it has schema {schema}, newer than the {SCHEMA} that this zipstep reads; upgrade zipstep"
    );
    Ok(())
}

/// The lines of `auction run`, or `None` if the first line is not one of them.
fn read_events(bytes: &[u8]) -> Option<Result<AuctionEvents>> {
    let first: Envelope = serde_json::from_slice(bytes.split(|&byte| byte == b'\n').next()?).ok()?;
    let schema = first.event.and(first.schema)?.as_u64()?;
    Some(require_known(schema).and_then(|()| {
        let rows = serde_json::Deserializer::from_slice(bytes).into_iter().collect::<Result<_, _>>();
        Ok(AuctionEvents {
            rows: rows.map_err(|error| Error::Input(format!("an event is truncated or wrong: {error}")))?,
        })
    }))
}

/// Refuses what no run could have saved, and no view could draw.
fn check(report: &Report) -> Result<()> {
    if let Body::Collection(collection) = &report.body {
        for part in &collection.parts {
            check(&part.report)?;
        }
        return Ok(());
    }
    if let Body::Zip(zip) = &report.body {
        for row in &zip.rows {
            require!(
                row.ns_per_cell.median > 0.0,
                "its row for {} has a time of {} ns",
                row.wait,
                row.ns_per_cell.median
            );
        }
    }
    if let Body::Matrix(matrix) = &report.body {
        let most = MatrixResults::MOST_CPUS;
        require!(matrix.cpus.len() <= most, "its matrix has more than the limit of {most} CPUs");
        for row in &matrix.rows {
            require!(row.ns.median > 0.0, "CPUs {:?} have a time of {} ns", row.cpus, row.ns.median);
        }
    }
    Ok(())
}
