//! Records histories of concurrent calls on a site, with time-outs and cancellations, and checks them.

use std::sync::Arc;

use super::caller::Session;
use super::model;
use super::subject::{Kind, Subject};
use crate::Result;
use crate::stress::fault::Planted;
use crate::stress::harness::{Case, Stalls};

pub(crate) fn run(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    let (kind, waits) = (Kind::ALL[case.turn % Kind::ALL.len()], case.watched_waits());
    let subject = match Subject::faulty(kind, planted.fault, &waits) {
        Some(faulty) => faulty,
        None => Subject::new(kind, case.random.usize(1..=4), waits)?,
    };
    let (putters, getters) = (case.random.usize(1..=3), case.random.usize(1..=2));
    let values = putters * getters * case.random.usize(20..=120);
    case.description = format!(
        "{} with {putters} putter(s) and {getters} getter(s), with {}",
        subject.name, case.strategy.name
    );
    case.occupy(putters + getters, true);

    let session = Arc::new(Session::new(subject, putters + getters, case)?);
    let mut callers = Vec::new();
    for caller in 0..putters + getters {
        let (session, puts) = (session.clone(), caller < putters);
        let (name, quota) = if puts { ("putter", values / putters) } else { ("getter", values / getters) };
        callers.push(
            case.spawn(format!("{name} {caller}"), move |random| session.call(caller, puts, quota, random))?,
        );
    }
    if case.supervise(Stalls::Visible) {
        let histories: Vec<_> = callers.iter().map(|calls| calls.try_recv().unwrap_or_default()).collect();
        case.operations = histories.iter().map(|calls| calls.len() as u64).sum();
        case.crew.note(model::check(session.subject.model, &histories));
    }
    Ok(())
}
