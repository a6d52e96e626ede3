//! Decides whether a table of numbers is a matrix, a curve, or nothing that can be told.

use super::curve::{self, Header};
use super::format::{TableFormat, TableKind};
use super::matrix::Start;
use crate::error::require;
use crate::input::reading::{Reading, choose};
use crate::input::sheet::Sheet;
use crate::report::Report;
use crate::{Error, Result};

pub(super) fn read(sheet: Sheet<'_>, format: &TableFormat) -> Result<Report> {
    let is_matrix = format.kind == Some(TableKind::Matrix) || format.labels.is_some();
    let is_curve = format.kind == Some(TableKind::Curve) || !format.columns.is_empty();
    require!(
        !(is_matrix && is_curve),
        "--as matrix and --labels are for a matrix, --as curve and --column for a curve; give only one kind"
    );
    let start = Start::of(&sheet, format);
    if is_matrix {
        return start.read(sheet)?.into_report();
    }
    let header = Header::find(&sheet, format);
    if is_curve {
        let no_table = || Error::Input("it has no table of numbers in its first 100 lines".into());
        return curve::read(sheet, &header.ok_or_else(no_table)?, format);
    }
    if let Some(header) = header.as_ref().filter(|header| header.evidence > 0 && !header.is_a_title()) {
        let reading = |kind, words, evidence| Reading::new(kind, words, format!("--as {kind}"), evidence);
        let readings = vec![
            reading(TableKind::Curve, "a curve by thread count", header.evidence),
            reading(TableKind::Matrix, "latencies between CPUs", start.evidence()),
        ];
        if choose("what the table holds", readings)?.is_some_and(|chosen| chosen.value == TableKind::Curve) {
            return curve::read(sheet, header, format);
        }
    }

    // A fault is reported as a matrix's only if the file began like one.
    let began_as_matrix = start.evidence() > 0;
    let mut doubt = start.doubt();
    let mut advice = Vec::new();
    let as_curve = header.and_then(|header| curve::advice(&sheet, &header));
    match start.read(sheet) {
        Ok(found) if found.is_empty() => {}
        Ok(found) if found.signs.evidence > 0 => return found.into_report(),
        Ok(found) => {
            doubt = found.signs.doubt();
            advice.push("if it does hold nanoseconds between CPUs, give --as matrix".to_owned());
        }
        Err(Error::Input(cause)) if !began_as_matrix => {
            if doubt.is_empty() && cause.starts_with("line ") {
                doubt = format!(" ({cause})");
            }
        }
        Err(error) => return Err(error),
    }
    advice.push(as_curve.unwrap_or_else(|| "a curve has a row for each count of threads".to_owned()));
    advice.insert(0, format!("it reads as neither zipstep's JSON, a matrix of latencies{doubt} nor a curve"));
    Err(Error::Input(advice.join("; ")))
}
