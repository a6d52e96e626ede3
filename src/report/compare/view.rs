//! A comparison for people and for programs.

use crate::machine::Machine;
use crate::report::comparison::{Change, ComparedRow, Comparison};
use crate::report::page::{Block, Table, record};
use crate::report::text::{counted, listing, shortened};
use crate::report::units::{MISSING, figure, or_missing, time};
use crate::report::views::{Records, View};

/// A page for people lists no more rows than this, and then those that changed come first.
const MOST_LISTED: usize = 200;

impl Comparison {
    fn is_pair(&self) -> bool {
        self.files.len() == 2
    }

    fn column_names(&self) -> Vec<String> {
        // A leading mark would be taken for the table's own.
        let name = |file: &String| shortened(file).replacen('<', "‹", usize::from(file.starts_with('<')));
        if self.is_pair() { vec!["old".into(), "new".into()] } else { self.files.iter().map(name).collect() }
    }

    fn table(&self, rows: &[&ComparedRow]) -> Table {
        let cells =
            |row: &&ComparedRow| {
                let mut cells = vec![row.command.clone(), row.row.clone()];
                cells.extend((0..self.files.len()).map(|file| {
                    or_missing(row.ns.get(file).copied().flatten().map(|nanos| nanos.median), time)
                }));
                if self.is_pair() {
                    cells.push(or_missing(row.ratio.map(|ratio| ratio.median), figure));
                    cells.push(row.ratio.map_or(MISSING.to_owned(), |ratio| {
                        format!("{}–{}", figure(ratio.low), figure(ratio.high))
                    }));
                    cells.push(row.verdict.map_or("in one file only", Change::name).to_owned());
                }
                cells
            };
        let judged =
            ["ratio", "interval", "<verdict"].into_iter().filter(|_| self.is_pair()).map(str::to_owned);
        let columns =
            ["<command", "<row"].map(str::to_owned).into_iter().chain(self.column_names()).chain(judged);
        let table = Table::new(columns).with_rows(rows.iter().map(cells));
        if rows.iter().all(|row| row.command == rows[0].command) { table.without("command") } else { table }
    }

    fn machine_table(&self) -> Table {
        let cells = |difference: &super::Difference| {
            let value = |file: usize| {
                difference
                    .values
                    .get(file)
                    .cloned()
                    .flatten()
                    .map_or("unknown".to_owned(), |value| shortened(&value))
            };
            std::iter::once(difference.what.clone())
                .chain((0..self.files.len()).map(value))
                .collect::<Vec<_>>()
        };
        let columns =
            std::iter::once("differs".to_owned()).chain(self.column_names()).map(|name| format!("<{name}"));
        Table::new(columns).with_rows(self.differences.iter().map(cells))
    }

    /// Whether a ratio is far from that of the two medians, because the host's part was taken out.
    fn is_restated(&self) -> bool {
        self.rows.iter().any(|row| match (&row.ns[..], row.ratio) {
            ([Some(old), Some(new)], Some(ratio)) => {
                (new.median / old.median / ratio.median).ln().abs() > 0.02
            }
            _ => false,
        })
    }
}

impl View for Comparison {
    fn title(&self) -> &'static str {
        "Comparison"
    }

    fn findings(&self) -> Vec<String> {
        let count = |change| self.rows.iter().filter(|row| row.verdict == Some(change)).count();
        let [faster, slower, same] = [Change::Faster, Change::Slower, Change::NoClearChange].map(count);
        let total = counted(faster + slower + same, "matching row");
        self.is_pair()
            .then(|| format!("Of {total}: {faster} faster, {slower} slower, {same} with no clear change."))
            .into_iter()
            .collect()
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut rows: Vec<&ComparedRow> = self.rows.iter().collect();
        if rows.len() > MOST_LISTED {
            rows.sort_by_key(|row| {
                (row.verdict != Some(Change::Slower), row.verdict != Some(Change::Faster))
            });
        }
        let (listed, unlisted) = rows.split_at(rows.len().min(MOST_LISTED));
        let heading = match &self.files[..] {
            [old, new] => format!("From {old} to {new}"),
            files => format!("Median times in {}", counted(files.len(), "file")),
        };
        let mut blocks = vec![Block::Heading(heading), Block::Table(self.table(listed))];
        let notes = [
            (!unlisted.is_empty())
                .then(|| format!("… and {} more, which --format csv or json lists.", unlisted.len())),
            self.is_restated().then(|| {
                "Ratios leave out what the floor and the other rows show to be the host's doing.".to_owned()
            }),
            match &self.unknown_machines[..] {
                [] => {
                    self.differences.is_empty().then(|| "The machines' descriptions are the same.".to_owned())
                }
                files => Some(format!(
                    "The processor behind {} is unknown, so the machines may differ, and times count as they are.",
                    listing(files.iter().map(|file| shortened(file)))
                )),
            },
        ];
        blocks.extend(self.findings().into_iter().chain(notes.into_iter().flatten()).map(Block::Text));
        if !self.differences.is_empty() {
            blocks.push(Block::Table(self.machine_table()));
        }
        blocks
    }

    /// A line for each row and file. The ratio stands on the new file's.
    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().flat_map(|row| {
            self.files.iter().zip(&row.ns).enumerate().map(|(index, (file, nanos))| {
                let ratio = row.ratio.filter(|_| index == 1);
                record![
                    "command" => row.command.as_str(),
                    "row" => row.row.as_str(),
                    "file" => file.as_str(),
                    "ns" => nanos.map(|nanos| nanos.median),
                    "ratio" => ratio.map(|ratio| ratio.median),
                    "ratio_low" => ratio.map(|ratio| ratio.low),
                    "ratio_high" => ratio.map(|ratio| ratio.high),
                    "verdict" => ratio.and(row.verdict).map(Change::name),
                ]
            })
        }))
    }
}
