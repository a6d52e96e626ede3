//! Whether saved results differ by more than their noise.

mod drift;
mod metric;
mod view;

use indexmap::IndexMap;

pub(super) use metric::metrics;

use super::Report;
use super::comparison::{Change, ComparedRow, Comparison, Difference};
use super::views::topology::facts;
use crate::Result;
use crate::error::require;
use metric::Metric;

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
        let floor_wanders = is_virtual && unknown.is_empty() && is_one_model;
        let rows: Vec<_> = table
            .into_iter()
            .map(|((command, row), metrics)| compared(command, row, &metrics, floor_wanders))
            .collect();

        let mut warnings = Vec::new();
        if let [(old_name, old), (new_name, new)] = files {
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

fn compared(command: &str, row: String, metrics: &[Option<Metric>], floor_wanders: bool) -> ComparedRow {
    let ratio = match metrics {
        [Some(old), Some(new)] => Some(drift::ratio(old, new, floor_wanders)),
        _ => None,
    };
    let verdict = ratio.map(|ratio| match ratio {
        _ if ratio.low > 1.0 => Change::Slower,
        _ if ratio.high < 1.0 => Change::Faster,
        _ => Change::NoClearChange,
    });
    let ns = metrics.iter().map(|metric| metric.as_ref().map(|metric| metric.nanos)).collect();
    ComparedRow { command: command.to_owned(), row, ns, ratio, verdict }
}

fn differences(files: &[(String, Report)]) -> Vec<Difference> {
    let mut all = IndexMap::<_, Vec<_>>::new();
    for (_, report) in files {
        let of_run = [("zip's CPUs", metric::zip_cpus(report)), ("zipstep", Some(report.version.clone()))];
        for (what, value) in facts(&report.machine).into_iter().chain(of_run) {
            all.entry(what).or_default().push(value);
        }
    }
    let differing = all.into_iter().filter(|(_, values)| values.iter().any(|value| *value != values[0]));
    differing.map(|(what, values)| Difference { what: what.to_owned(), values }).collect()
}
