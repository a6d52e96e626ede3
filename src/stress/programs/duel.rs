//! The smallest programs, run many times over with nothing between their calls.
//!
//! Two threads have a few calls each, none of which blocks, and make them on each of a batch of fresh
//! objects. Either they keep in step, so that their calls meet within nanoseconds. Or the leader runs on
//! while a timer stalls it, and the other makes its calls on each object that it was stalled in. Then what is
//! left is taken out, and each distinct result is held against the model.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use crossbeam_utils::CachePadded;
use fastrand::Rng;

use super::history::{Record, Verdict, judge};
use super::program::{AT_ONCE, Call, Op, Part, Program, Step};
use super::setting::{Census, set_up, verdict};
use super::{draw, show};
use crate::Result;
use crate::machine::signals::{self, Stall};
use crate::stress::harness::{Case, Checked, Crew, Finding, Sight, dawdle, member};
use crate::stress::objects::{Act, Kind, Model, Outcome, Port, RECEIVERS, Request, SENDERS};
use crate::wait::Limit;

const BATCH: usize = 64;
const LEADER: usize = 0;
const FOLLOWER: usize = 1;
/// It makes its calls on the thread that made the objects, once both have ended.
const REFEREE: usize = 2;

/// One party's ports of one object, by side, and what its calls gave.
#[derive(Default)]
struct Hand {
    ports: [Option<Port>; 2],
    outcomes: Vec<Outcome>,
}

struct Bout {
    program: Program,
    /// Each party's.
    steps: [Vec<Step>; 3],
    is_in_step: bool,
    timeout: Duration,
    census: Census,
    /// The object that each thread has come to, counted from 1. Relaxed: it only steers.
    places: [CachePadded<AtomicUsize>; 2],
}

/// The other thread's part of a bout.
type Deal = (Arc<Bout>, usize, Vec<Hand>);

impl Hand {
    /// A first call that `is_sure` to go on has no limit, so that no last try can hide a wrong wait.
    #[inline]
    fn play(&mut self, bout: &Bout, party: usize, mut is_sure: bool) {
        for &Step { port: [side, _], act, number, form, .. } in &bout.steps[party] {
            let outcome = match &self.ports[side] {
                Some(port) if act != Act::Drop => {
                    let is_unlimited = std::mem::take(&mut is_sure) || act.is_try();
                    let limit = if is_unlimited { Limit::NONE } else { Limit::timeout(bout.timeout) };
                    port(&Request {
                        act,
                        number,
                        form,
                        limit: &limit,
                        thread: party,
                        census: Some(&bout.census.share),
                    })
                }
                _ => {
                    self.ports[side] = None;
                    Outcome::Done
                }
            };
            self.outcomes.push(outcome);
        }
    }
}

impl Bout {
    /// Also returns the parties that hold each side's ports, in the order of those.
    fn draw(mut program: Program, random: &mut Rng) -> (Self, [Vec<usize>; 2]) {
        let spec = &mut program.objects[0];
        let holders = spec.kind.most_ends.map(|most| {
            let mut parties = vec![LEADER, FOLLOWER];
            random.shuffle(&mut parties);
            parties.truncate(random.usize(1..=2).min(most));
            parties
        });
        spec.ends = [holders[SENDERS].len(), holders[RECEIVERS].len()];
        let mut steps: [Vec<Step>; 3] = Default::default();
        let mut ports: Vec<(usize, [usize; 2])> = (0..2)
            .flat_map(|side| holders[side].iter().enumerate().map(move |(end, &party)| (party, [side, end])))
            .collect();
        // Some calls at random, and then perhaps the drop of each port.
        let mut turns: Vec<_> =
            (0..random.usize(2..=5)).map(|_| (random.usize(..ports.len()), false)).collect();
        turns.extend((0..ports.len()).map(|place| (place, true)).filter(|_| random.bool()));
        let mut dropped = Vec::new();
        for (serial, (place, drops)) in turns.into_iter().enumerate() {
            let (party, port) = ports[place];
            let suits =
                |act: &&Act| (**act == Act::Drop) == drops && spec.kind.can_end_at_once(**act, port[0]);
            let acts: Vec<Act> = spec.kind.acts.iter().filter(suits).copied().collect();
            // The calls that change the object come up twice as often.
            let weighted = acts.iter().chain(acts.iter().filter(|act| act.side().is_some()));
            if let Some(&act) = random.choice(weighted.collect::<Vec<_>>()) {
                steps[party].push(Step { port, ..draw::step(0, spec, act, 0, serial as u32 + 1, random) });
                dropped.extend(drops.then_some(port));
            }
        }
        ports.retain(|(_, port)| !dropped.contains(port));
        for (side, count) in [(RECEIVERS, spec.held + 3), (SENDERS, 1)] {
            let act = spec
                .kind
                .acts
                .iter()
                .find(|act| act.side() == Some(side) && spec.kind.can_end_at_once(**act, side));
            if let (Some(&(_, port)), Some(&act)) = (ports.iter().find(|(_, port)| port[0] == side), act) {
                steps[REFEREE].extend(vec![Step { port, ..draw::step(0, spec, act, 0, 9, random) }; count]);
            }
        }
        let timeout = Duration::from_nanos(if random.u8(..24) == 0 { random.u64(..3000) } else { 0 });
        program.limits = vec![vec![Part::Soon(timeout)]];
        let census = Census::new();
        (
            Self {
                program,
                steps,
                is_in_step: random.u8(..3) == 0,
                timeout,
                census,
                places: Default::default(),
            },
            holders,
        )
    }

    fn play(&self, party: usize, hands: &mut [Hand], random: &mut Rng) {
        let [own, other] = [&self.places[party], &self.places[1 - party]];
        if party == FOLLOWER && !self.is_in_step {
            own.store(1, Relaxed);
            let mut last = 0;
            while last <= hands.len() && member::spin_until(|| other.load(Relaxed) > last) {
                last = other.load(Relaxed);
                dawdle(Duration::from_nanos(1500));
                if let Some(hand) = hands.get_mut(last - 1).filter(|_| other.load(Relaxed) == last) {
                    hand.play(self, party, false);
                }
            }
            return;
        }
        member::spin_until(|| self.is_in_step || other.load(Relaxed) > 0);
        let stagger = 16 << random.u32(..6);
        for (hand, place) in hands.iter_mut().zip(1..) {
            if !self.is_in_step && (place == 1 || !signals::is_stall_due()) {
                // On one CPU only a long stall lets the follower in.
                member::await_stall(if random.u8(..16) > 0 { Stall::Brief } else { Stall::Long });
            }
            own.store(place, Relaxed);
            if self.is_in_step {
                member::spin_until(|| other.load(Relaxed) >= place);
                dawdle(Duration::from_nanos(random.u64(..stagger)));
            }
            hand.play(self, party, false);
        }
        own.store(usize::MAX, Relaxed);
    }

    /// The calls of the two threads all overlap, as far as is known.
    fn logs(&self, outcomes: &[Vec<Outcome>; 3]) -> [Vec<Record>; 3] {
        let log = |party: usize| {
            let began = 2 * u64::from(party == REFEREE);
            let record = |(&step, &outcome): (&Step, &Outcome)| {
                let limit = self.program.objects[0].kind.limited.contains(&step.act).then_some(AT_ONCE);
                let call = Call { limit, ..Call::at_once(party, Op::Step(step)) };
                Record { call, began, ended: began + 1, ending: Some((Some(step), outcome)) }
            };
            self.steps[party].iter().zip(&outcomes[party]).map(record).collect()
        };
        [LEADER, FOLLOWER, REFEREE].map(log)
    }

    /// Whether the two threads' outcomes are legal, and leave the referee's first call no right to be refused.
    fn is_sure(&self, models: &[Model], [first, second]: &[Vec<Outcome>; 2]) -> bool {
        let is_legal = |last| {
            judge(&self.program, models, &self.logs(&[first.clone(), second.clone(), last]))
                != Verdict::Illegal
        };
        is_legal(Vec::new()) && !is_legal(vec![Outcome::NotNow])
    }
}

/// Runs one bout, and returns its number of calls.
fn lead(
    program: Program,
    (deal, dealt): &(Sender<Deal>, Receiver<Vec<Hand>>),
    crew: &Crew,
    random: &mut Rng,
) -> Checked<usize> {
    let (bout, holders) = Bout::draw(program, random);
    if bout.steps[LEADER].is_empty() || bout.steps[FOLLOWER].is_empty() {
        return Ok(0);
    }
    let wait = bout.program.waits.map(|waits| move || waits.bare());
    let mut hands: [Vec<Hand>; 2] = Default::default();
    let mut models = Vec::new();
    for _ in 0..if bout.timeout.is_zero() { BATCH } else { BATCH / 4 } {
        let Some((ports, model)) = set_up(&bout.program, 0, wait.as_ref(), &bout.census, crew)? else {
            return Ok(0);
        };
        let mut pair = [(); 2].map(|()| Hand { outcomes: Vec::with_capacity(8), ..Hand::default() });
        for (side, ports) in ports.into_iter().enumerate() {
            for (port, &party) in ports.into_iter().zip(&holders[side]) {
                pair[party].ports[side] = Some(port);
            }
        }
        for (hands, hand) in hands.iter_mut().zip(pair) {
            hands.push(hand);
        }
        models = vec![model];
    }
    let bout = Arc::new(bout);
    // A leader that did not make the objects misses the cache in them, so more stalls find it there.
    let party = if random.u8(..4) == 0 { LEADER } else { FOLLOWER };
    let _ = deal.send((bout.clone(), 1 - party, std::mem::take(&mut hands[1 - party])));
    bout.play(party, &mut hands[party], random);
    member::spin_until(|| !dealt.is_empty());
    let Ok(theirs) = dealt.try_recv() else { return Ok(0) };
    hands[1 - party] = theirs;
    let [led, followed] = hands;

    let shown = |logs: &[Vec<Record>], finding| Finding {
        program: show::lines(&bout.program, &models, logs),
        ..finding
    };
    let mut results = Vec::new();
    let mut sureties: Vec<([Vec<Outcome>; 2], bool)> = Vec::new();
    let mut calls = 0;
    for mut pair in led
        .into_iter()
        .zip(followed)
        .map(<[Hand; 2]>::from)
        .filter(|pair| !pair[FOLLOWER].outcomes.is_empty())
    {
        let mut referee = Hand::default();
        for &Step { port: [side, end], .. } in &bout.steps[REFEREE] {
            referee.ports[side].clone_from(&pair[holders[side][end]].ports[side]);
        }
        let both = pair.each_mut().map(|hand| std::mem::take(&mut hand.outcomes));
        let known = sureties.iter().find(|(seen, _)| *seen == both).map(|&(_, is_sure)| is_sure);
        let is_sure = known.unwrap_or_else(|| bout.is_sure(&models, &both));
        sureties.extend(known.is_none().then(|| (both.clone(), is_sure)));
        referee.play(&bout, REFEREE, is_sure);
        let [first, second] = both;
        let result = [first, second, referee.outcomes];
        calls += result.iter().flatten().count();
        if !results.contains(&result) {
            let logs = bout.logs(&result);
            verdict(&bout.program, &models, &logs).map_err(|finding| shown(&logs, finding))?;
            results.push(result);
        }
    }
    let untold = || bout.logs(&bout.steps.each_ref().map(|steps| vec![Outcome::Untold; steps.len()]));
    bout.census.check().map_err(|finding| shown(&untold(), finding))?;
    Ok(calls)
}

pub(crate) fn run(case: &mut Case<'_>, kinds: Vec<Kind>) -> Result<()> {
    case.description = "two threads with a few calls each, many times over".to_owned();
    case.occupy(2, false);
    let (deal, parts) = crossbeam_channel::unbounded::<Deal>();
    let (give_back, dealt) = crossbeam_channel::unbounded();
    let crew = case.crew.clone();
    let waits = case.venue.waits.clone();
    let calls = case.spawn("thread 0".into(), move |mut random| {
        member::set_waiting(true);
        let fellow = (deal, dealt);
        let mut calls = 0;
        while !crew.stop.is_raised() {
            calls += lead(draw::tiny(&kinds, &waits, &mut random), &fellow, &crew, &mut random)?;
            member::reach(calls);
        }
        Ok(calls as u64)
    })?;
    case.spawn("thread 1".into(), move |mut random| {
        member::set_waiting(true);
        loop {
            let mut part = parts.try_recv();
            while part.as_ref().is_err_and(|error| error.is_empty()) {
                std::thread::yield_now();
                part = parts.try_recv();
            }
            let Ok((bout, party, mut hands)) = part else { return Ok(()) };
            bout.play(party, &mut hands, &mut random);
            let _ = give_back.send(hands);
        }
    })?;
    case.supervise_and_count(Sight::Visible, &calls);
    Ok(())
}
