//! What comes before and after any program: its objects are set up, and its history and values are checked.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::history::{Record, Verdict, judge};
use super::program::{Program, Spec};
use crate::stress::harness::{Checked, Crew, check, member};
use crate::stress::objects::{Act, Model, Outcome, Port, Recipe, Request, Shape, Share};
use crate::wait::AnyWait;

/// So many shares of the census are held back, so that a value that is dropped twice frees nothing.
const BALLAST: usize = 256;
/// The first number of the values that are there before the program.
const FIRST_HELD: u32 = 1000;

/// Each value holds a share of it.
pub(super) struct Census {
    pub(super) share: Share,
    ballast: Vec<Share>,
}

impl Census {
    pub(super) fn new() -> Self {
        Self::with_whim(Arc::new(|| ()))
    }

    pub(super) fn with_whim(share: Share) -> Self {
        Self { ballast: vec![share.clone(); BALLAST], share }
    }

    /// For when all that could hold a value has gone.
    pub(super) fn check(&self) -> Checked {
        let left = Arc::strong_count(&self.share).cast_signed() - 1 - BALLAST.cast_signed();
        check!(
            left == 0,
            "each value is dropped exactly once",
            "the values made less those dropped are {left}"
        );
        Ok(())
    }
}

impl Drop for Census {
    fn drop(&mut self) {
        if self.check().is_err() {
            let _ = ManuallyDrop::new(std::mem::take(&mut self.ballast));
        }
    }
}

pub(super) fn holds_values(spec: &Spec) -> bool {
    matches!(spec.kind.shape, Shape::Queue(_) | Shape::Lock | Shape::Semaphore)
}

/// An object as its program finds it, unless the system refuses it something.
pub(super) fn set_up(
    program: &Program,
    object: usize,
    wait: Option<&impl Fn() -> AnyWait>,
    census: &Census,
    crew: &Crew,
) -> Checked<Option<([Vec<Port>; 2], Model)>> {
    let spec = &program.objects[object];
    let &Spec { capacity, is_full, ends, .. } = spec;
    let wait = wait.map(|wait| wait as &dyn Fn() -> AnyWait);
    let made = (spec.kind.make)(&Recipe { capacity, is_full, ends, threads: program.threads, wait });
    let Ok(object) = made.map_err(|error| crew.lack(error)) else { return Ok(None) };
    let mut model = Model::new(spec.kind.shape, object.capacity.unwrap_or(capacity), is_full, ends);
    if holds_values(spec) {
        member::calmly(|| wear(spec, &object.ports, &mut model, &census.share))?;
    }
    Ok(Some((object.ports, model)))
}

/// Passes values through a new object, a few at a time, and leaves some in it.
fn wear(spec: &Spec, ports: &[Vec<Port>; 2], model: &mut Model, census: &Share) -> Checked {
    let mut call = |act: Act, number| {
        let side = usize::from(act == Act::Get);
        let number = spec.kind.carries(number);
        let Some(due) = model.apply(act, number, [side, 0]) else { return Ok(false) };
        let seen = ports[side][0](&Request { census: Some(census), ..Request::plain(act, number, 0) });
        check!(seen == due, "one thread's calls fit the model", "a {act:?} gave {seen:?} for {due:?}");
        Ok(true)
    };
    let mut number = FIRST_HELD;
    let mut fill = |count, call: &mut dyn FnMut(Act, u32) -> Checked<bool>| {
        for _ in 0..count {
            number += 1;
            if !call(Act::Put, number)? {
                break;
            }
        }
        Ok(())
    };
    let burst = spec.capacity.max(spec.worn % 97);
    for _ in 0..spec.worn.div_ceil(burst) {
        fill(burst, &mut call)?;
        while call(Act::Get, 0)? {}
    }
    fill(spec.held, &mut call)
}

pub(super) fn verdict(program: &Program, models: &[Model], logs: &[Vec<Record>]) -> Checked<Verdict> {
    let verdict = judge(program, models, logs);
    let wrong =
        |record: &Record| if let Some((_, Outcome::Wrong(why))) = record.ending { Some(why) } else { None };
    check!(
        verdict != Verdict::Illegal,
        "the calls fit some serial order of the objects' models",
        "{}",
        logs.iter().flatten().find_map(wrong).unwrap_or("no order explains what these calls gave")
    );
    Ok(verdict)
}
