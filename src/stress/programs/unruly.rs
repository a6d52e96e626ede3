//! Values whose `Clone` and `Drop` call the object that holds them, or panic. Nothing may hang or leak.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;

use super::draw;
use super::program::{Program, Spec, Step};
use super::setting::{Census, set_up};
use crate::Result;
use crate::stress::harness::member::{self, PlannedPanic};
use crate::stress::harness::{Case, Checked, Crew, Sight};
use crate::stress::objects::{self, Act, Port, Request, Shape, Share};
use crate::sync::lock;
use crate::wait::Limit;

struct Scene {
    spec: Spec,
    /// Those that are left, each with its side.
    ports: Mutex<Vec<(usize, Port)>>,
    /// Decides what the next value does. While it is away, and after a panic, values behave.
    whim: Mutex<Option<Rng>>,
}

impl Scene {
    /// Makes any call that does not block.
    fn call(&self, census: Option<&Share>, random: &mut Rng) {
        let Some((side, port)) = random.choice(lock(&self.ports).iter()).cloned() else { return };
        let act = self.spec.kind.acts[random.usize(..self.spec.kind.acts.len())];
        if act != Act::Drop && self.spec.kind.can_end_at_once(act, side) {
            let Step { number, form, .. } = draw::step(0, &self.spec, act, 0, 1, random);
            port(&Request { act, number, form, limit: &Limit::timeout(Duration::ZERO), thread: 0, census });
        }
    }

    fn misbehave(&self) {
        let Some(mut random) = lock(&self.whim).take() else { return };
        // A channel with ends leaks the values after one that panics, as crossbeam's does.
        if !self.spec.kind.acts.contains(&Act::Drop) && random.u8(..4) == 0 {
            resume_unwind(Box::new(PlannedPanic));
        }
        if self.spec.kind.is_exclusive == [false; 2] {
            self.call(None, &mut random);
        }
        *lock(&self.whim) = Some(random);
    }
}

fn despite_planned_panic(work: impl FnOnce()) {
    match catch_unwind(AssertUnwindSafe(work)) {
        Err(panic) if !panic.is::<PlannedPanic>() => resume_unwind(panic),
        _ => {}
    }
}

fn play(program: &Program, crew: &Crew, random: &mut Rng) -> Checked {
    let spec = program.objects[0].clone();
    let scene = Arc::new(Scene { spec, ports: Mutex::default(), whim: Mutex::default() });
    let known = scene.clone();
    let census = Census::with_whim(Arc::new(move || known.misbehave()));
    let wait = program.waits.map(|waits| move || waits.bare());
    let Some((sides, _)) = set_up(program, 0, wait.as_ref(), &census, crew)? else { return Ok(()) };
    for (side, ports) in sides.into_iter().enumerate() {
        lock(&scene.ports).extend(ports.into_iter().map(|port| (side, port)));
    }
    random.shuffle(&mut lock(&scene.ports));
    *lock(&scene.whim) = Some(random.fork());
    while !lock(&scene.ports).is_empty() {
        despite_planned_panic(|| {
            if random.u8(..3) > 0 {
                scene.call(Some(&census.share), random);
            } else {
                let port = lock(&scene.ports).pop();
                drop(port);
            }
        });
    }
    census.check()
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    let mut kinds = objects::kinds(case.venue, None);
    kinds.retain(|kind| matches!(kind.shape, Shape::Queue(None | Some(1..)) | Shape::Register));
    let kind = [kinds.swap_remove(case.turn % kinds.len())];
    case.description = format!("values that call back or panic, in {}", kind[0].name);
    case.slice = Duration::ZERO;
    case.occupy(1, false);
    let (crew, waits) = (case.crew.clone(), case.venue.waits.clone());
    let rounds = case.spawn("thread 0".into(), move |mut random| {
        member::set_waiting(true);
        let mut rounds = 0;
        while !crew.stop.is_raised() {
            play(&draw::tiny(&kind, &waits, &mut random), &crew, &mut random)?;
            rounds += 1;
            member::reach(rounds);
        }
        Ok(rounds as u64)
    })?;
    case.supervise_and_count(Sight::Visible, &rounds);
    Ok(())
}
