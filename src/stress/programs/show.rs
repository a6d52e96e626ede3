//! A program's history, as lines for a person.

use std::collections::BTreeSet;

use super::history::Record;
use super::program::{Call, Op, Part, Program, Step};
use crate::stress::objects::{Act, Model, Outcome, Shape};

/// The objects that were called, and then each call in the order in which they began.
pub(super) fn lines(program: &Program, models: &[Model], logs: &[Vec<Record>]) -> Vec<String> {
    let mut records: Vec<&Record> = logs.iter().flatten().collect();
    records.sort_by_key(|record| record.began);
    let steps = records.iter().flat_map(|record| record.call.steps(&|_| true));
    let used: BTreeSet<usize> = steps.map(|step| step.object).collect();
    let objects = (0..program.objects.len()).filter(|object| records.is_empty() || used.contains(object));
    let mut lines: Vec<String> =
        objects.map(|object| declaration(program, object, models.get(object))).collect();
    let strategy = program.waits.map_or("the default strategy", |waits| waits.factory.name);
    let has_waits = program.objects.iter().any(|spec| spec.kind.takes_wait);
    let waits = if has_waits { format!("Waits use {strategy}. ") } else { String::new() };
    lines.push(match records.is_empty() {
        true => format!("{waits}No call had begun: the objects were being made and filled."),
        false => format!("{waits}Each call has the moments of its start and its end."),
    });
    for Record { call, began, ended, ending } in records {
        let thread =
            if call.thread < program.threads { format!("thread {}", call.thread) } else { "the test".into() };
        let (ended, result) = match ending {
            None => (String::new(), "has not returned".to_owned()),
            Some((Some(step), seen)) if !call.alternatives().is_empty() => {
                (ended.to_string(), format!("{} by {}", outcome(*seen), self::step(program, *step)))
            }
            Some((Some(_), Outcome::Panicked)) => {
                (ended.to_string(), "its strategy panicked, by plan".into())
            }
            Some((_, seen)) => (ended.to_string(), outcome(*seen)),
        };
        lines.push(format!("{began:>3}..{ended:<3} {thread}: {} -> {result}", self::call(program, call)));
    }
    lines
}

fn name(object: usize) -> char {
    (b'a' + object as u8).into()
}

fn declaration(program: &Program, object: usize, model: Option<&Model>) -> String {
    let spec = &program.objects[object];
    let mut line = format!("{} = {}", name(object), spec.kind.name);
    match model {
        Some(Model::Queue { values, capacity, .. }) => {
            if spec.kind.shape == Shape::Queue(None) && *capacity < usize::MAX {
                line += &format!(" of capacity {capacity}");
            }
            if !values.is_empty() {
                line += &format!(", holding {values:?}");
            }
            if spec.worn > 0 && *capacity > 0 {
                line += ", already used";
            }
        }
        Some(Model::Semaphore(is_one)) => line += &format!(" at {}", u8::from(*is_one)),
        Some(Model::Lazy { panics: true, .. }) => line += " whose computation panics",
        _ => {}
    }
    if spec.kind.acts.contains(&Act::Drop) {
        line += &format!(", with {} sending and {} receiving end(s)", spec.ends[0], spec.ends[1]);
    }
    line
}

fn step(program: &Program, Step { object, port: [side, end], act, number, .. }: Step) -> String {
    let kind = &program.objects[object].kind;
    let end = format!(".{}{end}", ["sender", "receiver"][side]);
    let end = if kind.acts.contains(&Act::Drop) || kind.is_exclusive[side] { &end } else { "" };
    let method = match act {
        Act::Get if kind.shape == Shape::Section => "count_in_a_critical_section()".into(),
        Act::Put if kind.carries(1) == 0 => "put()".into(),
        Act::Put => format!("put({number})"),
        Act::TryPut => format!("try_put({number})"),
        Act::TryGet => "try_get()".into(),
        Act::IsEmpty => "is_empty()".into(),
        Act::IsFull => "is_full()".into(),
        _ => format!("{act:?}()").to_lowercase(),
    };
    format!("{}{end}.{method}", name(object))
}

fn call(program: &Program, call: &Call) -> String {
    let inner = |inner: &Call| {
        let claim = if inner.has_twist { "claim the race, then " } else { "" };
        format!("{claim}{}", self::call(program, inner))
    };
    let inner = call.alternatives().iter().map(inner).collect::<Vec<_>>().join(" | ");
    let op = match call.op {
        Op::Step(own) => step(program, own),
        Op::Timer(Some(time)) => format!("timer({time:.0?})"),
        Op::Timer(None) => "timer(never)".into(),
        Op::Throw(switch) => return format!("switch{switch}.cancel()"),
        Op::Check => "check()".into(),
        Op::Answer => "answer".into(),
        Op::Silence => "stay silent".into(),
        Op::Panic => "panic".into(),
        Op::FirstOf(_) => format!("first_of({inner})"),
        Op::Majority(_) => format!("majority({inner})"),
    };
    let part = |part: &Part| match part {
        Part::Soon(time) => format!("{time:.0?}"),
        Part::Far => "an hour".into(),
        Part::Switch(switch) => format!("switch{switch}"),
    };
    let parts: Vec<String> = program.parts(call).iter().map(part).collect();
    if parts.is_empty() || call.thread == program.threads {
        op
    } else {
        format!("{op} until {}", parts.join(" or "))
    }
}

fn outcome(outcome: Outcome) -> String {
    match outcome {
        Outcome::Got(number) => number.to_string(),
        Outcome::Untold => "?".into(),
        Outcome::NotNow => "not now".into(),
        Outcome::Verdict(verdict) => verdict.to_string(),
        Outcome::Tally([accepted, too_low, late]) => {
            format!("{accepted} accepted, {too_low} too low, {late} late")
        }
        Outcome::Wrong(why) => format!("WRONG: {why}"),
        _ => format!("{outcome:?}").to_lowercase(),
    }
}
