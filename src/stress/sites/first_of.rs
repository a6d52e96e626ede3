//! Races between alternatives that can all take something. Only the winner's value may be gone.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use fastrand::Rng;

use super::model::Model;
use super::subject::{Kind, Subject};
use crate::sites::{FirstOf, NoAnswer, Word, timer};
use crate::stress::harness::{Case, Checked, Stalls, any_scale, check, dawdle, member};
use crate::wait::{AnyWait, Limit};
use crate::{Error, Result};

const LONGEST_DELAY: Duration = Duration::from_micros(200);

/// The source that an answer came from, or `None` for a timer.
type Answer = Option<usize>;

/// One race as it is drawn.
struct Field<F> {
    waits: F,
    /// The sites that alternatives get from, each with whether it has a value.
    sources: Vec<(Arc<Subject>, bool)>,
    can_answer: bool,
    /// Whether some alternative ends only when it is cancelled.
    can_block: bool,
    can_panic: bool,
    /// Each alternative holds a copy until it ends.
    running: Sender<()>,
}

impl<F: Fn() -> AnyWait + Copy + Send + 'static> Field<F> {
    fn race(&mut self, random: &mut Rng, may_nest: bool) -> Result<FirstOf<Answer, AnyWait>> {
        let mut race = FirstOf::with_wait(self.waits);
        for _ in 0..random.usize(if may_nest { 2..=3 } else { 1..=2 }) {
            let (running, waits) = (self.running.clone(), self.waits);
            let (before, after) = (any_scale(random, LONGEST_DELAY), any_scale(random, LONGEST_DELAY));
            let claims_first = random.u8(..3) == 0;
            let alternative = self.alternative(random, may_nest)?;
            race = race.or(move |limit| {
                let _running = running;
                dawdle(before);
                // A claim that is given up must let the others go on.
                if claims_first {
                    let token = Word::with_wait(waits);
                    token.put(());
                    token.get_within(limit).ok()?;
                    dawdle(after);
                }
                alternative(limit).inspect(|_| dawdle(after))
            });
        }
        Ok(race)
    }

    #[expect(clippy::type_complexity, reason = "it is an alternative of `FirstOf`")]
    fn alternative(
        &mut self,
        random: &mut Rng,
        may_nest: bool,
    ) -> Result<Box<dyn FnOnce(&Limit) -> Option<Answer> + Send>> {
        Ok(match random.u8(..12) {
            0 | 1 => Box::new(|_| None),
            2 => {
                self.can_panic = true;
                // Unlike a panic, this prints nothing.
                Box::new(|_| std::panic::resume_unwind(Box::new(())))
            }
            3 => {
                self.can_answer = true;
                let deadline = Instant::now() + any_scale(random, LONGEST_DELAY);
                Box::new(move |limit| timer(deadline, limit).ok().map(|()| None))
            }
            4 | 5 if may_nest => {
                let inner = self.race(random, false)?;
                Box::new(move |limit| inner.run_within(limit).ok())
            }
            _ => {
                let kind = Kind::waiting(random.usize(..));
                let (site, source) = (Arc::new(Subject::new(kind, 2, self.waits)?), self.sources.len());
                let is_full = site.model != Model::Rendezvous && random.u8(..4) > 0;
                if is_full {
                    let _ = (site.put)(1, &Limit::NONE);
                }
                *(if is_full { &mut self.can_answer } else { &mut self.can_block }) = true;
                self.sources.push((site.clone(), is_full));
                Box::new(move |limit| (site.get)(limit).ok().map(|_| Some(source)))
            }
        })
    }
}

fn run_once(waits: impl Fn() -> AnyWait + Copy + Send + 'static, random: &mut Rng) -> Result<Checked> {
    let (running, all_ended) = crossbeam_channel::bounded(0);
    let mut field =
        Field { waits, sources: Vec::new(), can_answer: false, can_block: false, can_panic: false, running };
    let race = field.race(random, true)?;
    let Field { sources, can_answer, can_block, can_panic, running, .. } = field;
    drop(running);
    let is_limited = (can_block && !can_answer) || random.u8(..4) == 0;
    let limit = if is_limited { Limit::timeout(any_scale(random, 2 * LONGEST_DELAY)) } else { Limit::none() };
    let outcome = if is_limited { race.run_within(&limit) } else { race.run() };
    let is_explained = match outcome {
        Ok(_) => can_answer,
        Err(NoAnswer::NoThread) => return Err(Error::no_thread(std::io::ErrorKind::WouldBlock.into())),
        Err(NoAnswer::Stopped(_)) => limit.check().is_err(),
        Err(reason) => !can_answer && !can_block && (reason == NoAnswer::Silent || can_panic),
    };
    // The losers are cancelled, so they all end.
    let _ = all_ended.recv();
    Ok((|| {
        check!(is_explained, "a first-of answers if an alternative can", "it gave {outcome:?}");
        for (source, (site, was_full)) in sources.iter().enumerate() {
            let (left, has_won) = (site.drain().len(), outcome == Ok(Some(source)));
            check!(
                left + usize::from(has_won) == usize::from(*was_full),
                "only the alternative that answers takes a value",
                "the first-of gave {outcome:?}, and source {source}, a {}, was left with {left}",
                site.name
            );
        }
        Ok(())
    })())
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    case.description = format!("first-of races, with bare {}", case.strategy.name);
    case.occupy(3, false);
    case.slice = Duration::from_millis(8);
    let (waits, stop) = (case.bare_waits(), case.crew.stop.clone());
    let races = case.spawn("caller".into(), move |mut random| {
        let (_roaming, mut races) = (member::roam(), 0);
        while !stop.is_cancelled() {
            match run_once(waits, &mut random) {
                Ok(checked) => checked?,
                Err(error) => member::lack(error),
            }
            races += 1;
            member::reach(races);
        }
        Ok(races as u64)
    })?;
    if case.supervise(Stalls::Hidden) {
        case.operations = races.try_recv().unwrap_or(0);
    }
    Ok(())
}
