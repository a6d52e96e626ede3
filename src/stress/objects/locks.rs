//! A mutual-exclusion lock as an object, whose one call is a critical section.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::kind::{Kind, Recipe, Shape};
use super::port::{Act, Outcome};
use crate::locks::{self, AnyLock, Exclusion, PerLock};
use crate::measure::LockKind;
use crate::stress::harness::dawdle;
use crate::wait::{Adaptive, AnyWait};

struct Maker(&'static str, fn(usize, &dyn Fn() -> AnyWait) -> AnyLock);

impl PerLock<AnyWait> for Maker {
    fn of<L: Exclusion<AnyWait>>() -> Self {
        Self(L::NAME, |threads, wait| locks::erased(L::new(threads, wait)))
    }
}

pub(super) fn kind(kind: LockKind) -> Kind {
    let builtin = locks::all::<AnyWait, Maker>().into_iter().find(|maker| maker.0 == kind.name());
    let make = move |recipe: &Recipe<'_>| {
        let default = || AnyWait::new(Adaptive::default());
        let lock = match (kind.custom, &builtin) {
            (Some(custom), _) => (custom.erased)(recipe.threads),
            (None, Some(Maker(_, make))) => make(recipe.threads, recipe.wait.unwrap_or(&default)),
            (None, None) => unreachable!("every other kind comes from that list"),
        };
        // The count is Relaxed and is changed in two steps, so only the lock keeps it right.
        Ok(recipe.shared((lock, AtomicU32::new(0)), |(lock, count), request| {
            let mut outcome = Outcome::Wrong("the section did not run");
            lock(request.thread, &mut || {
                let before = count.load(Relaxed);
                dawdle(Duration::from_nanos((1 << (request.form / 15)) - 1));
                let is_alone = count.load(Relaxed) == before;
                count.store(before + 1, Relaxed);
                outcome =
                    if is_alone { Outcome::Got(before) } else { Outcome::Wrong("two threads were inside") };
            });
            outcome
        }))
    };
    Kind {
        most_threads: kind.most_threads(),
        takes_wait: kind.custom.is_none(),
        ..Kind::new(kind.name(), Shape::Section, [&[Act::Get], &[]], make)
    }
}
