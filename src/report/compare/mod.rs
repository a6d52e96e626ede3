//! Whether saved results differ by more than their noise.

mod doubts;
mod drift;
mod floor;
mod metric;
mod view;

use indexmap::IndexMap;

pub(super) use metric::metrics;

use super::Report;
use super::comparison::{Change, ComparedRow, Comparison, Difference};
use super::views::topology::facts;
use crate::Result;
use crate::error::require;
use drift::Pair;
use metric::Metric;

/// How the machines of a comparison stand to each other.
#[derive(Clone, Copy, PartialEq)]
enum Machines {
    /// Their processors differ, or may.
    Different,
    /// They name one processor.
    Alike,
    /// They do, and all are virtual.
    AlikeGuests,
}

impl Report {
    /// Compares reports, each with the name of its file: two as old and new, and more as a table.
    /// Fails if one has no times, or if two have no row in common.
    pub fn compare(files: &[(String, Self)]) -> Result<Self> {
        require!(files.len() >= 2, "a comparison needs two files at least");
        let mut table = IndexMap::<_, Vec<Option<Metric>>>::new();
        for (index, (name, report)) in files.iter().enumerate() {
            let metrics = metrics(report);
            require!(
                !metrics.is_empty(),
                "{name}: this result of {} has no times to compare",
                report.body.command()
            );
            for metric in metrics {
                let row = table
                    .entry((metric.command, metric.label.clone()))
                    .or_insert_with(|| vec![None; files.len()]);
                require!(
                    row[index].is_none(),
                    "{name}: it has {} twice; compare the runs' own files",
                    metric.label
                );
                row[index] = Some(metric);
            }
        }
        let is_virtual = files.iter().all(|(_, report)| report.machine.virtual_machine == Some(true));
        let unknown = files.iter().filter(|(_, report)| !report.machine.is_model_known());
        let unknown: Vec<String> = unknown.map(|(name, _)| name.clone()).collect();
        let is_one_model = files.iter().all(|(_, report)| report.machine.model == files[0].1.machine.model);
        let machines = match (unknown.is_empty() && is_one_model, is_virtual) {
            (false, _) => Machines::Different,
            (true, false) => Machines::Alike,
            (true, true) => Machines::AlikeGuests,
        };
        let mut rows: Vec<_> =
            table.iter().map(|((command, row), metrics)| listed(command, row, metrics)).collect();

        let mut warnings = Vec::new();
        if let [(old_name, old), (new_name, new)] = files {
            warnings = judge(&mut rows, table.values(), machines, [old_name, new_name]);
            let unmatched = rows.iter().filter(|row| row.ratio.is_none()).count();
            let old = old.body.command();
            let new = new.body.command();
            require!(
                unmatched < rows.len(),
                "{old_name} (from {old}) and {new_name} (from {new}) have no row in common"
            );
            if unmatched > 0 {
                warnings.push(format!("{unmatched} row(s) are in only one file, and are not judged."));
            }
        }
        let partial = files.iter().filter(|(_, report)| report.interrupted);
        warnings.extend(
            partial.map(|(name, _)| format!("{name} is from an interrupted run, so its intervals are wide.")),
        );
        let comparison = Comparison {
            files: files.iter().map(|(name, _)| name.clone()).collect(),
            differences: differences(files),
            unknown_machines: unknown,
            rows,
        };
        Ok(Self { warnings, ..Self::new(files[files.len() - 1].1.machine.clone(), comparison) })
    }
}

fn listed(command: &str, row: &str, metrics: &[Option<Metric>]) -> ComparedRow {
    let ns = metrics.iter().map(|metric| metric.as_ref().map(|metric| metric.nanos)).collect();
    ComparedRow { command: command.to_owned(), row: row.to_owned(), ns, ratio: None, verdict: None }
}

/// Gives a ratio and a verdict to each of the `rows` that has `metrics` from both files. Returns the warnings.
fn judge<'a>(
    rows: &mut [ComparedRow],
    metrics: impl Iterator<Item = &'a Vec<Option<Metric>>>,
    machines: Machines,
    files: [&str; 2],
) -> Vec<String> {
    let mut by_command = IndexMap::<_, (Vec<usize>, Vec<Pair<'_>>)>::new();
    for (place, metrics) in metrics.enumerate() {
        if let [Some(old), Some(new)] = &metrics[..] {
            let (places, pairs) = by_command.entry(old.command).or_default();
            places.push(place);
            // A scheduler moves unpinned threads as a host moves its guest's CPUs.
            let is_hosted =
                machines == Machines::AlikeGuests || (machines == Machines::Alike && old.roams && new.roams);
            pairs.push(Pair::new(old, new, is_hosted));
        }
    }
    let all_rows = by_command.values().map(|(places, _)| places.len()).sum();
    let mut open_doubts = Vec::new();
    for (places, pairs) in by_command.values() {
        for ((&place, pair), ratio) in places.iter().zip(pairs).zip(drift::ratios(pairs, all_rows)) {
            let verdict = match ratio {
                _ if ratio.low > 1.0 => Change::Slower,
                _ if ratio.high < 1.0 => Change::Faster,
                _ => Change::NoClearChange,
            };
            rows[place].ratio = Some(ratio);
            rows[place].verdict = Some(verdict);
            open_doubts.extend(pair.doubt().filter(|_| verdict == Change::NoClearChange));
        }
    }
    let mut warnings = doubts::explained(open_doubts, files);
    warnings.extend(doubts::without_floor(rows).filter(|_| machines == Machines::AlikeGuests));
    warnings
}

fn differences(files: &[(String, Report)]) -> Vec<Difference> {
    let mut all = IndexMap::<_, Vec<_>>::new();
    for (_, report) in files {
        let of_run = metric::terms(report).into_iter().chain([("zipstep", Some(report.version.clone()))]);
        for (what, value) in facts(&report.machine).into_iter().chain(of_run) {
            all.entry(what).or_default().push(value);
        }
    }
    let differing = all.into_iter().filter(|(_, values)| values.iter().any(|value| *value != values[0]));
    differing.map(|(what, values)| Difference { what: what.to_owned(), values }).collect()
}
