//! Draws programs. Each first draws its own odds, so that some have nothing but one kind of trouble.

use std::time::Duration;

use fastrand::Rng;

use super::program::{AT_ONCE, Call, MOST_THREADS, Op, Part, Program, SWITCHES, Spec, Step};
use crate::stress::harness::{Waits, any_scale};
use crate::stress::objects::{Act, Kind, RECEIVERS, SENDERS, Shape};
use crate::wait::{Adaptive, Factory};

const MOST_CALLS: usize = 12;
/// The two longest delays. Every built-in strategy that ever blocks does so within the first. The second
/// is enough for those that block at once, and lets many more programs run.
pub(super) const PATIENT: Duration = Duration::from_micros(200);
pub(super) const BRISK: Duration = Duration::from_micros(12);

/// All odds are in sixteenths.
struct Drawer<'a> {
    program: Program,
    random: &'a mut Rng,
    puts: u8,
    extras: u8,
    limited: u8,
    races: u8,
    twists: u8,
    delay: Duration,
    last_number: u32,
}

fn pick<T: Copy>(choices: &[T], random: &mut Rng) -> T {
    choices[random.usize(..choices.len())]
}

fn strategy(waits: &[Factory], random: &mut Rng) -> Option<Waits> {
    // The default strategy is what most users run.
    let is_default = waits.iter().any(Factory::makes::<Adaptive>) && random.u8(..4) == 0;
    (!is_default).then(|| Waits::draw(pick(waits, random), random))
}

/// One small object, and no calls yet.
pub(super) fn tiny(kinds: &[Kind], waits: &[Factory], random: &mut Rng) -> Program {
    let capacity = random.usize(1..=3);
    let held = pick(&[0, 0, 1, capacity], random);
    let objects = vec![Spec { capacity, held, worn: pick(&[0, 0, 0, 1], random), ..object(kinds, random) }];
    Program {
        waits: strategy(waits, random),
        threads: 2,
        longest_delay: BRISK,
        objects,
        limits: Vec::new(),
        calls: Vec::new(),
    }
}

pub(super) fn program(
    kinds: &[Kind],
    waits: &[Factory],
    has_races: bool,
    longest_delay: Duration,
    random: &mut Rng,
) -> Program {
    let waits = strategy(waits, random);
    let count = pick(if has_races { &[1, 2, 2, 3] } else { &[1, 1, 1, 2] }, random);
    let objects: Vec<Spec> = (0..count).map(|_| object(kinds, random)).collect();
    let most_threads = objects.iter().map(|spec| spec.kind.most_threads).fold(MOST_THREADS, usize::min);
    let threads = random.usize(2..=MOST_THREADS).min(most_threads);
    let mut limits = vec![vec![Part::Soon(Duration::ZERO)]];
    limits.extend((0..random.usize(1..=3)).map(|_| limit(longest_delay, random)));
    let mut drawer = Drawer {
        program: Program { waits, threads, longest_delay, objects, limits, calls: Vec::new() },
        puts: pick(&[3, 8, 8, 13], random),
        extras: pick(&[0, 3, 7], random),
        limited: pick(&[0, 6, 14], random),
        races: if has_races { pick(&[4, 10], random) } else { 0 },
        twists: pick(&[0, 0, 5], random),
        delay: pick(&[Duration::from_nanos(300), Duration::from_micros(5), longest_delay], random),
        last_number: 0,
        random,
    };
    let count = drawer.random.usize(2..=if has_races { MOST_CALLS / 2 } else { MOST_CALLS });
    for place in 0..count {
        if place == count / 2 && drawer.random.bool() {
            drawer.puts = 16 - drawer.puts;
        }
        let thread = if place < threads { place } else { drawer.random.usize(..threads) };
        let call = drawer.call(thread);
        drawer.program.calls.push(call);
    }
    drawer.program
}

fn object(kinds: &[Kind], random: &mut Rng) -> Spec {
    // A kind comes up more often the more it can do.
    let weight = |kind: &Kind| kind.acts.len() + kind.limited.len();
    let weighted: Vec<&Kind> =
        kinds.iter().flat_map(|kind| std::iter::repeat_n(kind, weight(kind))).collect();
    let kind = pick(&weighted, random).clone();
    let capacity = if random.u8(..6) == 0 { random.usize(4..=70) } else { random.usize(1..=3) };
    let is_few = kind.shape != Shape::Merge && kind.is_exclusive == [false; 2];
    let ends = kind.most_ends.map(|most| most.min(if is_few { random.usize(1..=2) } else { MOST_THREADS }));
    let scale = random.u32(..=11);
    Spec {
        capacity,
        is_full: random.bool(),
        ends,
        worn: if random.u8(..4) == 0 { random.usize(..1 << scale) } else { 0 },
        held: pick(&[0, 0, 0, 1, capacity - 1, capacity], random),
        kind,
    }
}

fn limit(longest_delay: Duration, random: &mut Rng) -> Vec<Part> {
    let count = pick(&[1, 1, 1, 2, 3], random);
    let part = |_| match random.u8(..10) {
        0 => Part::Soon(Duration::ZERO),
        1..4 => Part::Soon((2 * longest_delay).mul_f64(random.f64())),
        4 => Part::Far,
        _ => Part::Switch(random.usize(..SWITCHES)),
    };
    (0..count).map(part).collect()
}

impl Drawer<'_> {
    fn chance(&mut self, sixteenths: u8) -> bool {
        self.random.u8(..16) < sixteenths
    }

    fn limit(&mut self, odds: u8) -> Option<usize> {
        self.chance(odds).then(|| self.random.usize(AT_ONCE + 1..self.program.limits.len()))
    }

    fn call(&mut self, thread: usize) -> Call {
        let mut call = Call { delay: self.delay, ..Call::at_once(thread, Op::Check) };
        call.limit = self.limit(self.limited);
        let can_end = self.program.parts(&call).iter().any(|&part| part != Part::Far);
        let has_limits = self.program.objects.iter().any(|spec| !spec.kind.limited.is_empty());
        if self.chance(self.races) {
            call.op = self.race(can_end, true);
        } else if has_limits && self.limited > 0 && self.chance(2) {
            call.op = match self.random.u8(..6) {
                0 => Op::Check,
                1 => self.timer(can_end),
                _ => Op::Throw(self.random.usize(..SWITCHES)),
            };
            call.limit = call.limit.filter(|_| !matches!(call.op, Op::Throw(_)));
        } else {
            let step = self.step(thread);
            let kind = &self.program.objects[step.object].kind;
            call.limit = call.limit.filter(|_| kind.limited.contains(&step.act));
            // A rendezvous whose strategy panics may drop the value that it has just been given.
            let may_panic =
                kind.limited.contains(&step.act) && !kind.is_lax && kind.shape != Shape::Queue(Some(0));
            call.has_twist = may_panic && self.program.waits.is_some() && self.chance(self.twists);
            call.op = Op::Step(step);
        }
        call
    }

    /// Only a call whose limit can end it may wait for ever.
    fn timer(&mut self, can_end: bool) -> Op {
        let is_endless = can_end && self.random.bool();
        Op::Timer((!is_endless).then(|| any_scale(self.random, 3 * self.program.longest_delay)))
    }

    fn step(&mut self, thread: usize) -> Step {
        let object = self.random.usize(..self.program.objects.len());
        let main = if self.chance(self.puts) { Act::Put } else { Act::Get };
        let is_extra = self.chance(self.extras);
        let spec = &self.program.objects[object];
        let act = if is_extra || !spec.kind.acts.contains(&main) {
            pick(spec.kind.acts, self.random)
        } else {
            main
        };
        self.last_number += 1;
        step(object, spec, act, thread, self.last_number, self.random)
    }

    fn race(&mut self, can_end: bool, may_nest: bool) -> Op {
        let is_majority = may_nest && self.chance(3);
        let count = self.random.usize(1..=if is_majority { 5 } else { 3 });
        let calls = (0..count).map(|_| self.alternative(is_majority, can_end, may_nest)).collect();
        if is_majority { Op::Majority(calls) } else { Op::FirstOf(calls) }
    }

    fn alternative(&mut self, is_vote: bool, can_end: bool, may_nest: bool) -> Call {
        let thread = self.random.usize(..self.program.threads);
        let mut call = Call { delay: self.delay, ..Call::at_once(thread, Op::Silence) };
        call.has_twist = self.chance(self.twists + 2);
        let step = self.step(thread);
        let can_race = self.program.objects[step.object].kind.can_race(step.act);
        call.op = match self.random.u8(..if is_vote { 6 } else { 24 }) {
            0 | 1 => Op::Answer,
            2 => Op::Silence,
            3 => Op::Panic,
            6..9 if may_nest => self.race(can_end, false),
            6.. if can_race => Op::Step(step),
            _ => self.timer(can_end),
        };
        if matches!(call.op, Op::Step(_) | Op::FirstOf(_)) {
            call.limit = self.limit(self.limited / 3);
        }
        call
    }
}

/// A step that does `act`, mostly at the port that has the thread's number.
pub(super) fn step(
    object: usize,
    spec: &Spec,
    act: Act,
    thread: usize,
    serial: u32,
    random: &mut Rng,
) -> Step {
    let sole_side = if act == Act::Drop { spec.kind.shape.side_that_drops() } else { act.side() };
    let side = sole_side.unwrap_or(if random.bool() { SENDERS } else { RECEIVERS });
    let end = if random.u8(..4) == 0 { random.usize(..) } else { thread } % spec.ends[side];
    let number = match spec.kind.shape {
        // These must meet numbers that repeat and fall.
        Shape::Merge | Shape::Auction => serial / 2 + random.u32(..3),
        _ => spec.kind.carries(serial),
    };
    Step { object, port: [side, end], act, number, form: random.u8(..) }
}
