//! Objects under long traffic, as they ship: with no hook or wrapper.
//!
//! A short program has few chances at a race of nanoseconds, and never gets to what an object learns or grows
//! into. These have many thousands.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::time::Duration;

use crossbeam_channel::Receiver;
use fastrand::Rng;

use super::caller::{Bounds, Caller, END, number};
use super::harness::{Case, Checked, Finding, Sight, any_scale, check, dawdle, member};
use super::objects::{self, Act, Kind, Object, Port, RECEIVERS, Recipe, Request, SENDERS, Shape};
use crate::Result;
use crate::wait::{Adaptive, AnyWait, Cancel};

const MOST_VALUES: u32 = 20_000;
const MOST_ENDS: usize = 3;

pub(super) fn run(case: &mut Case<'_>) -> Result<()> {
    let mut kinds = objects::kinds(case.venue, None);
    kinds.retain(|kind| {
        matches!(kind.shape, Shape::Queue(_) | Shape::Lock | Shape::Semaphore | Shape::Section)
    });
    // The programs hardly contend for a lock, so locks come up three times here.
    let locks: Vec<Kind> = kinds.iter().filter(|kind| kind.shape == Shape::Section).cloned().collect();
    kinds.extend([locks.clone(), locks].concat());
    let kind = &kinds[case.turn % kinds.len()];
    // The default strategy is what most users run, so it gets every sixth case.
    let default = case.venue.waits.iter().find(|wait| wait.makes::<Adaptive>());
    case.strategy = *default.filter(|_| case.random.u8(..6) == 0).unwrap_or(&case.strategy);
    let waits = case.waits();
    let asked = [1, 1, 2, 3, 8, 9, 100, 1024][case.random.usize(..8)];
    let ends = kind.most_ends.map(|most| case.random.usize(1..=MOST_ENDS).min(most));
    let threads = case.random.usize(2..=4).min(kind.most_threads);
    let (maker, is_default) = (kind.make.clone(), case.strategy.makes::<Adaptive>());
    let make = move || {
        let wait = || waits.bare();
        let wait = (!is_default).then_some(&wait as &dyn Fn() -> AnyWait);
        maker(&Recipe { capacity: asked, is_full: false, ends, threads, wait })
    };
    case.description = format!("making and filling a new {}", kind.name);
    // A user's queue is filled to learn its size, and a try of its may never return.
    let object = if case.venue.queues.is_empty() { Some(make()) } else { case.prepare(make)? };
    let Some(Object { ports, .. }) = object.transpose()? else { return Ok(()) };
    case.slice = Duration::from_millis(4);
    let capacity = if let Shape::Queue(Some(own)) = kind.shape { own } else { asked };
    let has_races = !kind.limited.is_empty() && case.random.u8(..if capacity == 0 { 3 } else { 8 }) == 0;
    let bounds = Bounds { capacity, cancel: Cancel::new(), has_races };
    let (traffic, counts) = match kind.shape {
        Shape::Section => ("turns", turns(case, &ports[RECEIVERS][0], threads)?),
        Shape::Queue(_) if case.random.bool() => ("a stream", stream(case, kind, ports, &bounds)?),
        _ => ("volleys", volleys(case, kind, ports, &bounds)?),
    };
    let strategy = if kind.takes_wait { format!(", with {}", case.strategy.name) } else { String::new() };
    case.description = format!("{traffic} at {}{strategy}", kind.name);
    if case.supervise(if has_races { Sight::Hidden } else { Sight::Visible }) {
        let [sent, received] =
            counts.map(|counts| counts.iter().flat_map(Receiver::try_recv).collect::<Vec<_>>());
        case.operations = received.iter().flatten().count() as u64;
        case.crew.note(each_once(sent.concat(), received.concat()));
    }
    Ok(())
}

/// The values that each thread has sent, and those that each has received.
type Counts = [Vec<Receiver<Vec<u32>>>; 2];

fn each_once(mut sent: Vec<u32>, mut received: Vec<u32>) -> Checked {
    sent.sort_unstable();
    received.sort_unstable();
    if sent == received {
        return Ok(());
    }
    let place = sent.iter().zip(&received).take_while(|(sent, received)| sent == received).count();
    let odd = sent.get(place).into_iter().chain(received.get(place)).min().expect("the two differ");
    let [due, came] = [&sent, &received].map(|values| values.iter().filter(|&value| value == odd).count());
    let seen = format!("of {} values, {odd} was due {due} time(s) and came {came} time(s)", sent.len());
    Err(Finding::new("each value arrives once", seen))
}

/// Threads take turns in a critical section that counts them.
fn turns(case: &mut Case<'_>, lock: &Port, threads: usize) -> Result<Counts> {
    // In rounds of one turn each, with stalls aimed at them, no later turn makes up for a lost wake-up.
    let rounds = case.random.bool().then(|| Rounds::new(threads));
    case.occupy(threads, true);
    // The longest that a thread stays inside, as a request's form, and outside.
    let (inside, outside) = [(0, 1), (100, 100), (160, 1000), (240, 50_000)][case.random.usize(..4)];
    let (tell, turns) = crossbeam_channel::bounded(1);
    let tell = Arc::new(Total(AtomicUsize::new(0), tell));
    let mut counts = Vec::new();
    for thread in 0..threads {
        let (lock, total, stop) = (lock.clone(), tell.clone(), case.crew.stop.clone());
        let rounds = rounds.clone();
        counts.push(case.spawn(format!("thread {thread}"), move |mut random| {
            member::set_waiting(true);
            let mut seen = Vec::new();
            for round in 0..MOST_VALUES {
                match &rounds {
                    Some(rounds) if rounds.begin(round) => member::aim_stall(),
                    None if !stop.is_raised() => {}
                    _ => break,
                }
                seen.push(number(lock(&Request {
                    form: random.u8(..=inside),
                    ..Request::plain(Act::Get, 0, thread)
                }))?);
                member::reach(seen.len());
                if let Some(rounds) = &rounds {
                    rounds.end(round, stop.is_raised());
                }
                dawdle(any_scale(&mut random, Duration::from_nanos(outside)));
            }
            total.0.fetch_add(seen.len(), Relaxed);
            Ok(seen)
        })?);
    }
    Ok([vec![turns], counts])
}

/// Keeps threads to one call each a round. SeqCst: the last round is set before the calls that have ended rise.
struct Rounds {
    threads: u32,
    ended: AtomicU32,
    last: AtomicU32,
}

impl Rounds {
    fn new(threads: usize) -> Arc<Self> {
        Arc::new(Self { threads: threads as u32, ended: 0.into(), last: MOST_VALUES.into() })
    }

    /// Waits for the earlier rounds to end, and says whether there is to be this one.
    fn begin(&self, round: u32) -> bool {
        member::spin_until(|| self.ended.load(SeqCst) >= round * self.threads)
            && round <= self.last.load(SeqCst)
    }

    fn end(&self, round: u32, is_last: bool) {
        if is_last {
            self.last.fetch_min(round, SeqCst);
        }
        self.ended.fetch_add(1, SeqCst);
    }
}

/// Once all threads have let go of it, it tells the counts that their turns must have seen.
struct Total(AtomicUsize, crossbeam_channel::Sender<Vec<u32>>);

impl Drop for Total {
    fn drop(&mut self) {
        let _ = self.1.send((0..*self.0.get_mut() as u32).collect());
    }
}

/// In each round every putter puts one value and every getter gets one. One side begins at once, and the
/// other all together after a delay of any scale. No later call makes up for a lost wake-up.
fn volleys(case: &mut Case<'_>, kind: &Kind, ports: [Vec<Port>; 2], bounds: &Bounds) -> Result<Counts> {
    // A semaphore forgets a put that finds it full.
    let most = if kind.shape == Shape::Semaphore { 1 } else { MOST_ENDS };
    let width = ports[SENDERS].len().min(ports[RECEIVERS].len()).min(most);
    let late_side = if kind.limited.contains(&Act::Put) { case.random.usize(..2) } else { SENDERS };
    let longest = Duration::from_nanos([500, 20_000, 150_000][case.random.usize(..3)]);
    let seed = case.random.u64(..);
    case.occupy(2 * width, false);
    let rounds = Rounds::new(2 * width);
    let mut counts = Counts::default();
    for (side, end) in (0..2).flat_map(|side| (0..width).map(move |end| (side, end))) {
        let mut caller = Caller::new(kind, &ports[side][end], side, bounds, &mut case.random);
        let (rounds, kind, stop) = (rounds.clone(), kind.clone(), case.crew.stop.clone());
        counts[side].push(case.spawn(
            format!("{} {end}", ["putter", "getter"][side]),
            move |mut random| {
                member::set_waiting(true);
                let mut delays = Rng::with_seed(seed);
                let mut values = Vec::new();
                for round in (0..).take_while(|&round| rounds.begin(round)) {
                    if side == late_side {
                        dawdle(any_scale(&mut delays, longest) + Duration::from_nanos(random.u64(..300)));
                    }
                    let value = round * MOST_ENDS as u32 + end as u32;
                    values.push(match side {
                        SENDERS => caller.put(value).map(|()| kind.carries(value))?,
                        _ => caller.get()?,
                    });
                    member::reach(values.len());
                    rounds.end(round, stop.is_raised());
                }
                Ok(values)
            },
        )?);
    }
    Ok(counts)
}

/// Several putters and getters at full speed. A value is its putter and its place in that one's stream.
fn stream(case: &mut Case<'_>, kind: &Kind, ports: [Vec<Port>; 2], bounds: &Bounds) -> Result<Counts> {
    let [putters, getters] = [SENDERS, RECEIVERS].map(|side| ports[side].len());
    case.occupy(putters + getters, true);
    // A backlog takes a blocking getter far longer than it took to put.
    let most = if kind.shape == Shape::Queue(Some(usize::MAX)) { MOST_VALUES / 5 } else { MOST_VALUES };
    let disconnects = kind.acts.contains(&Act::Drop);
    let putters_left = Arc::new(AtomicUsize::new(putters));
    let mut counts = Counts::default();
    for (putter, port) in ports[SENDERS][..putters].iter().enumerate() {
        let (putters_left, stop) = (putters_left.clone(), case.crew.stop.clone());
        let mut caller = Caller::new(kind, port, SENDERS, bounds, &mut case.random);
        counts[SENDERS].push(case.spawn(format!("putter {putter}"), move |_| {
            member::set_waiting(true);
            let mut sent = Vec::new();
            for serial in (0..most).take_while(|_| !stop.is_raised()) {
                sent.push(serial * MOST_ENDS as u32 + putter as u32);
                caller.put(sent[serial as usize])?;
                member::reach(sent.len());
            }
            // Pairs with the same step of the other putters, so the ends follow all values.
            if putters_left.fetch_sub(1, AcqRel) == 1 && !disconnects {
                for _ in 0..getters {
                    caller.put(END)?;
                }
            }
            Ok(sent)
        })?);
    }
    for (getter, port) in ports[RECEIVERS][..getters].iter().enumerate() {
        let mut caller = Caller::new(kind, port, RECEIVERS, bounds, &mut case.random);
        counts[RECEIVERS].push(case.spawn(format!("getter {getter}"), move |_| {
            member::set_waiting(true);
            let mut received = Vec::new();
            let mut last = [None; MOST_ENDS];
            loop {
                let value = caller.get()?;
                if value == END {
                    return Ok(received);
                }
                let before = last[value as usize % MOST_ENDS].replace(value);
                check!(
                    before < Some(value),
                    "a putter's values arrive in order",
                    "{value} came after {before:?}"
                );
                received.push(value);
                member::reach(received.len());
            }
        })?);
    }
    Ok(counts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_value_that_is_lost_or_doubled_is_named() {
        let seen =
            |received: &[u32]| each_once(vec![3, 1, 2], received.to_vec()).err().map(|found| found.seen);
        assert_eq!(seen(&[2, 3, 1]), None);
        assert_eq!(seen(&[1, 3]).unwrap(), "of 3 values, 2 was due 1 time(s) and came 0 time(s)");
        assert_eq!(seen(&[1, 1, 3]).unwrap(), "of 3 values, 1 was due 1 time(s) and came 2 time(s)");
        assert_eq!(seen(&[1, 2, 3, 7]).unwrap(), "of 3 values, 7 was due 0 time(s) and came 1 time(s)");
    }
}
