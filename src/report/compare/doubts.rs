//! What a comparison cannot tell, and what to run so that it can.

use indexmap::IndexMap;

use super::drift::Doubt;
use crate::report::comparison::{Change, ComparedRow, Comparison};
use crate::report::text::{counted, listing};
use crate::report::units::figure;

/// A row that passes is undecided if it may be this many times slower than the limit.
const MOST_UNSEEN: f64 = 1.25;

/// A sentence for each kind of doubt, given one for each row that it left without a clear change.
pub(super) fn explained(doubts: Vec<Doubt>, [old, new]: [&str; 2]) -> Vec<String> {
    let mut counts = IndexMap::<_, usize>::new();
    for doubt in doubts {
        *counts.entry(doubt).or_default() += 1;
    }
    let loaded = |file| format!("other load or a CPU quota held up {file}. Measure it again on idle CPUs");
    let sentence = |(doubt, rows)| {
        let cause = match doubt {
            Doubt::OldLoad => loaded(old),
            Doubt::NewLoad => loaded(new),
            Doubt::FloorsApart => {
                "the host or the scheduler moved the threads, and the runs have no floor in common. \
                Run `zipstep zip` again until its floor is the other file's"
                    .to_owned()
            }
            Doubt::IsFloor => "a host can move its guest's CPUs, and that is what a matrix measures. \
                Compare runs of `zipstep zip`, which allows for it"
                .to_owned(),
        };
        format!("Cannot tell much of {}: {cause}.", counted(rows, "row"))
    };
    counts.into_iter().map(sentence).collect()
}

/// The caveat for a guest's changed rows that had no floor sampled beside them.
pub(super) fn without_floor(rows: &[ComparedRow]) -> Option<String> {
    let has_changed = |row: &&ComparedRow| matches!(row.verdict, Some(Change::Slower | Change::Faster));
    let commands = rows.iter().filter(has_changed).map(|row| row.command.as_str());
    let commands: indexmap::IndexSet<&str> = commands.filter(|&command| command != "zip").collect();
    (!commands.is_empty()).then(|| {
        format!(
            "No floor is sampled in {}, so a change there may be the host's moving the CPUs: run both again, and see if it stays.",
            listing(commands)
        )
    })
}

impl Comparison {
    /// A warning about the rows that are not among the [`regressions`](Self::regressions) at `share`,
    /// but may well belong there. It says what to run.
    pub fn undecided(&self, share: f64) -> Option<String> {
        let limit = 1.0 + share;
        let passed = self.rows.iter().filter(|row| !row.is_regression(share));
        let open: Vec<_> = passed
            .filter_map(|row| Some((row, row.ratio?)))
            .filter(|(_, ratio)| ratio.median > limit || ratio.high > limit * MOST_UNSEEN)
            .collect();
        let (worst, ratio) = open.iter().max_by(|a, b| a.1.median.total_cmp(&b.1.median))?;
        let longer = match worst.command.as_str() {
            "zip" => " with --samples 201",
            "sweep" | "sites" | "auction bench" => " with --samples 101",
            _ => "",
        };
        Some(format!(
            "Cannot tell whether {} within --fail-above; the likeliest to be beyond it is {}, at {} ({}–{}). \
             Run both again{longer}, one straight after the other.",
            if open.len() == 1 { "1 row is".to_owned() } else { format!("{} rows are", open.len()) },
            worst.row,
            figure(ratio.median),
            figure(ratio.low),
            figure(ratio.high),
        ))
    }
}
