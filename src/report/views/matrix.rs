//! The heat map and its tiers.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::measure::harness::stats::median;
use crate::measure::{Access, LineState, MatrixResults, MatrixRow, Schedule, Tier};
use crate::report::heat_map::HeatMap;
use crate::report::page::{Block, Table, record};
use crate::report::text::{counted, listing};
use crate::report::units::{interval, percent, time};

/// With no more pairs than this, each is listed.
const MOST_LISTED_PAIRS: usize = 6;
/// Of the pairs that were never seen, so many are named.
const MOST_NAMED_PAIRS: usize = 24;

/// "a hand-off", "a load from a line that the other holds modified".
pub(in crate::report) fn subject(matrix: &MatrixResults) -> String {
    let access = if matrix.access == Some(Access::Atomic) { "an atomic on" } else { "a load from" };
    matrix
        .state
        .map_or("a hand-off".to_owned(), |state| format!("{access} a line that another CPU holds {state}"))
}

pub(in crate::report) fn heading(matrix: &MatrixResults) -> String {
    if matrix.state.is_some() {
        return format!("Time of {}, {}", subject(matrix), counted(matrix.cpus.len(), "CPU"));
    }
    let timed = match (matrix.program, &matrix.wait, matrix.schedule) {
        (Some(program), Some(wait), _) => format!(", {program} with {wait}"),
        (.., Some(_)) => ", plain ping-pong".to_owned(),
        _ => String::new(),
    };
    format!("Hand-off time between {}{timed}", counted(matrix.cpus.len(), "CPU"))
}

/// "16 pairs", "2 groups of 16", "everything".
pub(in crate::report) fn describe(tier: &Tier) -> String {
    let mut sizes = BTreeMap::<_, usize>::new();
    for group in &tier.groups {
        *sizes.entry(Reverse(group.len())).or_default() += 1;
    }
    let part = |(Reverse(size), groups): (Reverse<usize>, usize)| match size {
        _ if tier.groups.len() == 1 => "everything".to_owned(),
        1 => counted(groups, "lone CPU"),
        2 => counted(groups, "pair"),
        _ => format!("{} of {size}", counted(groups, "group")),
    };
    let name = tier.name.as_deref().map(|name| match name {
        "core" => " (SMT siblings)".to_owned(),
        "cache" => " (sharing a last-level cache)".to_owned(),
        "node" => " (within a NUMA node)".to_owned(),
        "kind" => " (of one kind of core)".to_owned(),
        other => format!(" (within a {other})"),
    });
    listing(sizes.into_iter().map(part)) + &name.unwrap_or_default()
}

fn tier_table(tiers: &[Tier]) -> Table {
    let row = |(index, tier): (usize, &Tier)| {
        let show = |group: &Vec<usize>| format!("{{{}}}", CpuList::from(&group[..]));
        let mut groups: Vec<String> = tier.groups.iter().take(2).map(show).collect();
        if tier.groups.len() > 2 {
            groups.push("…".to_owned());
        }
        let groups = groups.join(" ");
        [
            (index + 1).to_string(),
            time(tier.median_ns),
            describe(tier),
            textwrap::wrap(&groups, 44)[0].to_string(),
        ]
    };
    let known = tiers.iter().filter(|tier| !tier.groups.is_empty());
    Table::new(["tier", "median", "<groups", "<CPUs"]).with_rows(known.enumerate().map(row))
}

fn pair_table(rows: &[MatrixRow]) -> Table {
    let cells = |row: &MatrixRow| {
        let [a, b] = row.cpus;
        [format!("{a},{b}"), time(row.ns.median), interval(&row.ns), row.relation.describe().to_owned()]
    };
    Table::new(["<pair", "median", "95% CI", "<relation"]).with_rows(rows.iter().map(cells))
}

/// The CPUs and the other pairs on which floating threads were never found.
fn never_seen(matrix: &MatrixResults) -> Option<String> {
    if matrix.schedule != Some(Schedule::Floating) || matrix.unmeasured.is_empty() {
        return None;
    }
    let seen: HashSet<usize> = matrix.rows.iter().flat_map(|row| row.cpus).collect();
    let cpus: CpuList = matrix.cpus.iter().copied().filter(|cpu| !seen.contains(cpu)).collect();
    let pairs: Vec<_> =
        matrix.unmeasured.iter().filter(|pair| pair.iter().all(|cpu| seen.contains(cpu))).collect();
    let mut parts: Vec<String> =
        pairs.iter().take(MOST_NAMED_PAIRS).map(|[a, b]| format!("{a} with {b}")).collect();
    if pairs.len() > MOST_NAMED_PAIRS {
        parts.push(format!("{} more, which the CSV and the JSON list", pairs.len() - MOST_NAMED_PAIRS));
    }
    parts.extend((!cpus.is_empty()).then(|| format!("any pair with CPU {cpus}")));
    Some(format!("Never seen: {}.", parts.join("; ")))
}

/// How much was measured and how, and how lines differ.
pub(in crate::report) fn notes(matrix: &MatrixResults) -> Vec<String> {
    let measured = matrix.rows.len();
    let missing = matrix.unmeasured.len();
    let how = match matrix.schedule {
        Some(Schedule::Sequential) => ", one at a time",
        Some(Schedule::Rounds) => ", in rounds of pairs that share no physical core",
        Some(Schedule::Sample) => ": a sample that takes the relations in turn",
        Some(Schedule::Floating) => ", from the visits in which two unpinned threads stayed on their CPUs",
        None => "",
    };
    let mut notes = vec![format!("Measured {measured} of {}{how}.", counted(measured + missing, "pair"))];
    notes.extend(never_seen(matrix));
    notes.extend(matrix.read_as.iter().map(|layout| format!("Read as {layout}.")));
    notes.extend(matrix.home.map(|node| match matrix.home_share {
        Some(share) => format!(
            "The lines were to be on node {node}, and {} of their pages were found there.",
            percent(share)
        ),
        None => format!("The lines were to be on node {node}, but the system does not say where they were."),
    }));
    if let Some(local) = matrix.local_ns {
        notes.push(format!(
            "A local hit takes {}. The CPU with the higher id holds the line.",
            time(local.median)
        ));
    }
    if matrix.state == Some(LineState::Shared) {
        notes.push(match matrix.cpus.len() {
            2 => {
                "With no third CPU to share the line, the reader read it too, and then swept its own caches."
                    .to_owned()
            }
            _ => "The core nearest to the holder shares the line.".to_owned(),
        });
    }
    if missing > 0 {
        notes.push(
            "In the tiers, a pair that was not measured counts as typical of those like it.".to_owned(),
        );
    }
    let typical = |figure: fn(&MatrixRow) -> Option<f64>| median(matrix.rows.iter().filter_map(figure));
    let fast = typical(|row| Some(row.line_ns?.p10 / row.ns.median));
    let slow = typical(|row| Some(row.line_ns?.p90 / row.ns.median));
    if let (Some(fast), Some(slow), Some(lines)) = (fast, slow, typical(|row| Some(row.lines? as f64))) {
        notes.push(format!(
            "Spread between cache lines: {fast:.2} to {slow:.2} × a pair's median (p10 to p90, {lines:.0} lines a pair)."
        ));
    }
    notes
}

impl View for MatrixResults {
    fn title(&self) -> &'static str {
        "Core to core"
    }

    fn findings(&self) -> Vec<String> {
        let tiers = self.tiers.iter().filter(|tier| !tier.groups.is_empty());
        let tiers: Vec<String> =
            tiers.map(|tier| format!("{} at {}", describe(tier), time(tier.median_ns))).collect();
        let cpus = counted(self.cpus.len(), "CPU");
        let local =
            self.local_ns.map_or(String::new(), |local| format!(", and a local hit {}", time(local.median)));
        let mut findings = match (&tiers[..], self.tiers.first()) {
            ([_], Some(only)) => {
                vec![format!(
                    "The {cpus} form no groups: {} takes about {}{local}.",
                    subject(self),
                    time(only.median_ns)
                )]
            }
            ([], _) => Vec::new(),
            _ if self.state.is_some() => {
                vec![format!("The time of {}: {}{local}.", subject(self), tiers.join("; "))]
            }
            _ => vec![format!("The {cpus} fall into {} tiers: {}.", tiers.len(), tiers.join("; "))],
        };
        if let (Some(finding), Some(_), missing @ 1..) =
            (findings.first_mut(), self.schedule, self.unmeasured.len())
        {
            *finding +=
                &format!(" That rests on {} of their {} pairs.", self.rows.len(), self.rows.len() + missing);
        }
        findings
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut blocks = vec![
            Block::Heading(heading(self)),
            Block::HeatMap(HeatMap::grouped(self)),
            Block::Table(tier_table(&self.tiers)),
        ];
        if self.rows.len() <= MOST_LISTED_PAIRS && self.schedule.is_some() {
            blocks.push(Block::Table(pair_table(&self.rows)));
        }
        blocks.extend(notes(self).into_iter().map(Block::Text));
        blocks
    }

    fn records<'a>(&'a self, machine: &'a Machine) -> Records<'a> {
        let mut pairs: Vec<([usize; 2], Option<&MatrixRow>)> =
            self.unmeasured.iter().map(|&pair| (pair, None)).collect();
        pairs.extend(self.rows.iter().map(|row| (row.cpus, Some(row))));
        pairs.sort_by_key(|(pair, _)| *pair);
        Box::new(pairs.into_iter().map(move |([a, b], row)| {
            let spread = row.and_then(|row| row.line_ns);
            let mut record = record![
                "cpu_a" => a,
                "cpu_b" => b,
                "relation" => row.map_or(machine.relation(a, b), |row| row.relation).name(),
                "ns" => row.map(|row| row.ns.median),
                "ns_low" => row.map(|row| row.ns.low),
                "ns_high" => row.map(|row| row.ns.high),
                "line_ns_p10" => spread.map(|spread| spread.p10),
                "line_ns_p90" => spread.map(|spread| spread.p90),
                "lines" => row.and_then(|row| row.lines),
            ];
            if let (Some(state), Some(access)) = (self.state, self.access) {
                let local = self.local_ns.map(|local| local.median);
                record
                    .extend(record!["state" => state.name(), "access" => access.name(), "local_ns" => local]);
            }
            if self.home.is_some() {
                record.extend(record!["home" => self.home, "home_share" => self.home_share]);
            }
            record
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::Relation;
    use crate::measure::Estimate;

    #[test]
    fn a_floating_matrix_names_what_it_never_saw() {
        let rows =
            [[0, 1], [1, 2]].map(|pair| MatrixRow::new(pair, Relation::Unknown, Estimate::exact(50.0)));
        let matrix =
            MatrixResults::new(&Machine::flat(0..5), (0..5).collect(), rows.into(), Some(Schedule::Floating));
        assert_eq!(never_seen(&matrix).unwrap(), "Never seen: 0 with 2; any pair with CPU 3,4.");
    }
}
