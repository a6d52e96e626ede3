//! No lock lets two threads in, or leaves one waiting.

use std::sync::Arc;

use super::explore;
use crate::locks::{self, Exclusion, PerLock};
use crate::sync::{UnsafeCell, thread};
use crate::wait::Futex;

struct Guarded<L>(L, UnsafeCell<usize>);

// SAFETY: loom checks each access to the cell, and fails the test if two can race.
unsafe impl<L: Sync> Sync for Guarded<L> {}

/// Thread `t` takes `turns[t]` turns.
fn contend<L: Exclusion<Futex>>(turns: &'static [usize]) {
    let shared = Arc::new(Guarded(L::new(turns.len(), Futex::default), UnsafeCell::new(0)));
    let add = |shared: &Guarded<L>, thread| {
        // SAFETY: as above.
        shared.0.with(thread, || shared.1.with_mut(|count| unsafe { *count += 1 }))
    };
    let start = |number: usize| {
        let shared = shared.clone();
        thread::spawn(move || {
            for _ in 0..turns[number] {
                add(&shared, number);
            }
        })
    };
    let others: Vec<_> = (1..turns.len()).map(start).collect();
    for _ in 0..turns[0] {
        add(&shared, 0);
    }
    for other in others {
        other.join().unwrap();
    }
    // SAFETY: as above.
    assert_eq!(shared.1.with_mut(|count| unsafe { *count }), turns.iter().sum::<usize>());
}

struct Check(fn(&'static [usize]));

impl PerLock<Futex> for Check {
    fn of<L: Exclusion<Futex>>() -> Self {
        Self(contend::<L>)
    }
}

#[test]
fn every_lock_excludes_and_hands_over() {
    for Check(check) in locks::all::<Futex, Check>() {
        explore(3, move || check(&[2, 1]));
        explore(2, move || check(&[1, 1, 1]));
    }
}

struct Open;

impl Exclusion<Futex> for Open {
    const NAME: &'static str = "open";

    fn new(_: usize, _: impl FnMut() -> Futex) -> Self {
        Self
    }

    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        section()
    }
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_lock_that_lets_all_in_is_found() {
    explore(2, || contend::<Open>(&[1, 1]));
}
