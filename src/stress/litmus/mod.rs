//! Litmus tests: a few threads, a few locations, and a count of what their reads see.
//!
//! An interesting outcome shows that the harness provokes real reordering. A forbidden one is a bug
//! in the processor, the hypervisor or the compiler.

mod model;
mod shapes;
mod track;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use super::harness::{Case, Checked, Counts, Sight, check};
use super::results::{Grade, LitmusRow, SkippedTest};
use crate::Result;
use shapes::{Outcome, SHAPES, STRENGTHS, Shape};
use track::Track;

/// By test and ordering.
static GRADES: LazyLock<Vec<[BTreeMap<Outcome, Grade>; 3]>> = LazyLock::new(|| {
    SHAPES.iter().map(|shape| STRENGTHS.map(|(strength, _)| model::grades(shape, strength))).collect()
});

/// Tests of two threads run anywhere, and wider ones where each thread has a CPU.
fn fits(shape: &Shape, cpus: usize) -> bool {
    shape.threads.len() <= cpus.max(2)
}

pub(super) fn skipped(cpus: usize) -> Vec<SkippedTest> {
    let skip = |shape: &Shape| SkippedTest {
        test: shape.name.to_owned(),
        reason: format!("needs {} CPUs", shape.threads.len()),
    };
    SHAPES.iter().filter(|shape| !fits(shape, cpus)).map(skip).collect()
}

/// `counts` holds trials by test, ordering and outcome.
pub(super) fn rows(counts: &Counts, cpus: usize) -> Vec<LitmusRow> {
    let mut rows = Vec::new();
    for (test, shape) in SHAPES.iter().enumerate().filter(|(_, shape)| fits(shape, cpus)) {
        for (strength, (_, ordering)) in STRENGTHS.into_iter().enumerate() {
            let mut grades = GRADES[test][strength].clone();
            for (&[.., outcome], _) in counts.range([test, strength, 0]..[test, strength + 1, 0]) {
                grades.entry(outcome).or_insert(Grade::Forbidden);
            }
            let first = rows.len();
            rows.extend(grades.into_iter().map(|(outcome, grade)| {
                let values = shape.values(outcome);
                LitmusRow {
                    test: shape.name.to_owned(),
                    ordering: ordering.to_owned(),
                    outcome: [values[0], values[1]],
                    values,
                    grade,
                    count: counts.get(&[test, strength, outcome]).copied().unwrap_or(0),
                }
            }));
            rows[first..].sort_by(|a: &LitmusRow, b| a.values.cmp(&b.values));
        }
    }
    rows
}

pub(super) fn shows_reordering(counts: &Counts) -> bool {
    let grade = |&[test, strength, outcome]: &[usize; 3]| GRADES[test][strength].get(&outcome);
    counts.keys().any(|key| grade(key) == Some(&Grade::Interesting))
}

/// The tests whose threads never raced: every trial, if there was one, had the same outcome.
pub(super) fn unraced(rows: &[LitmusRow]) -> Vec<String> {
    let has_one_outcome = |rows: &&[LitmusRow]| {
        let seen: BTreeSet<_> = rows.iter().filter(|row| row.count > 0).map(|row| &row.values).collect();
        seen.len() < 2
    };
    rows.chunk_by(|a, b| a.test == b.test).filter(has_one_outcome).map(|rows| rows[0].test.clone()).collect()
}

fn check_grades(counts: &Counts) -> Checked {
    for (&[test, strength, outcome], count) in counts {
        let shape = &SHAPES[test];
        let (_, ordering) = STRENGTHS[strength];
        check!(
            GRADES[test][strength].get(&outcome).is_some_and(|&grade| grade != Grade::Forbidden),
            format!("{} under {ordering} never reads {:?}", shape.name, shape.values(outcome)),
            "{count} trial(s) did"
        );
    }
    Ok(())
}

pub(super) fn run(case: &mut Case<'_>) -> Result<()> {
    let tests: Vec<usize> =
        (0..SHAPES.len()).filter(|&test| fits(&SHAPES[test], case.venue.cpus.len())).collect();
    let test = tests[case.turn % tests.len()];
    let shape = &SHAPES[test];
    case.description = format!("the litmus test {}", shape.name);
    case.occupy(shape.threads.len(), false);
    let track = Arc::new(Track::new(shape, &case.crew.stop));
    let mut threads = Vec::new();
    for thread in 0..shape.threads.len() {
        let track = track.clone();
        threads.push(case.spawn(format!("thread {thread}"), move |random| Ok(track.run(thread, random)))?);
    }
    if case.supervise(Sight::Hidden) {
        let parts: Vec<Vec<Outcome>> =
            threads.iter().map(|seen| seen.try_recv().unwrap_or_default()).collect();
        for trial in 0..parts.iter().map(Vec::len).min().unwrap_or(0) {
            let outcome = parts.iter().map(|part| part[trial]).sum();
            *case.counts.entry([test, track::strength_of(trial), outcome]).or_default() += 1;
            case.operations += 1;
        }
        case.crew.note(check_grades(&case.counts));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn store_buffering_passes_under_acquire_release_and_fails_under_seqcst() {
        assert!(check_grades(&[([0, 1, 0], 5)].into()).is_ok());
        let finding = check_grades(&[([0, 2, 0], 1)].into()).err().unwrap();
        assert_eq!(finding.expected, "store-buffering under seqcst never reads [0, 0]");
    }

    #[test]
    fn one_tests_race_vouches_for_no_other() {
        let counts = [([0, 1, 0], 5), ([0, 1, 1], 5), ([1, 1, 0], 9)].into();
        let unraced = unraced(&rows(&counts, 2));
        assert!(shows_reordering(&counts) && !shows_reordering(&[([0, 1, 1], 5)].into()));
        assert_eq!((unraced.len(), unraced[0].as_str()), (14, SHAPES[1].name));
    }

    #[test]
    fn a_value_that_nobody_wrote_is_forbidden() {
        let counts = [([0, 0, 0x17], 1)].into();
        assert!(check_grades(&counts).is_err());
        let row = rows(&counts, 2).into_iter().find(|row| row.count > 0).unwrap();
        assert_eq!((row.values, row.grade), (vec![7, 1], Grade::Forbidden));
    }
}
