//! The ends of each [`channel`] as an object.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::kind::{Kind, Object, RENDEZVOUS, Recipe, Shape, UNBOUNDED, clones};
use super::port::Outcome::{Closed, Done, Got, NotNow};
use super::port::{Act, Outcome, Port, Request, Value, got};
use crate::channel::{
    self, RecvTimeoutError, RecvWithinError, SendTimeoutError, SendWithinError, TryRecvError, TrySendError,
    spsc,
};
use crate::sync::lock;

const ACTS: [&[Act]; 2] = [
    &[Act::Put, Act::Get, Act::TryPut, Act::TryGet, Act::Len, Act::IsEmpty, Act::IsFull, Act::Drop],
    &[Act::Put, Act::Get],
];

/// The deadline to give a method that takes nothing else, if the request's form asks for one.
pub(super) fn only_deadline(request: &Request<'_>) -> Option<Instant> {
    request.limit.deadline.filter(|_| request.limit.cancels().is_empty() && request.form % 4 < 3)
}

/// Answers a request at an end: by the arms given, or by the methods that both ends have.
macro_rules! answer {
    ($end:ident, $request:ident, $($arms:tt)*) => {
        match ($request.act, only_deadline($request)) {
            (Act::Len, _) => Got($end.len() as u32),
            (Act::IsEmpty, _) => Got($end.is_empty().into()),
            (Act::IsFull, _) if $request.form % 4 == 0 => Got((Some($end.len()) == $end.capacity()).into()),
            (Act::IsFull, _) => Got($end.is_full().into()),
            $($arms)*
        }
    };
}

macro_rules! send {
    ($end:ident, $request:ident) => {{
        let failure = |result: Result<(), (Value, Outcome)>| {
            result.map_or_else(|(value, reason)| $request.given_back(value, reason), |()| Done)
        };
        let timed = |error| match error {
            SendTimeoutError::Timeout(value) => (value, NotNow),
            SendTimeoutError::Disconnected(value) => (value, Closed),
        };
        answer!($end, $request,
            (Act::TryPut, _) => failure($end.try_send($request.value()).map_err(|error| match error {
                TrySendError::Full(value) => (value, NotNow),
                TrySendError::Disconnected(value) => (value, Closed),
            })),
            _ if $request.is_plain() => failure($end.send($request.value()).map_err(|error| (error.0, Closed))),
            (_, Some(end)) if $request.form % 4 == 0 => failure($end.send_deadline($request.value(), end).map_err(timed)),
            (_, Some(end)) => failure($end.send_timeout($request.value(), end - Instant::now()).map_err(timed)),
            _ => failure($end.send_within($request.value(), $request.limit).map_err(|error| match error {
                SendWithinError::Stopped(value, reason) => (value, reason.into()),
                SendWithinError::Disconnected(value) => (value, Closed),
            })),
        )
    }};
}

macro_rules! receive {
    ($end:ident, $request:ident) => {{
        let timed = |error| if error == RecvTimeoutError::Timeout { NotNow } else { Closed };
        let tried = |error| if error == TryRecvError::Empty { NotNow } else { Closed };
        answer!($end, $request,
            (Act::TryGet, _) => {
                let first = if $request.form % 4 == 0 { $end.try_iter().next() } else { None };
                got(first.map_or_else(|| $end.try_recv().map_err(tried), Ok))
            }
            _ if $request.is_plain() && $request.form % 4 == 0 => got($end.recv().map_err(|_| Closed)),
            _ if $request.is_plain() => got($end.iter().next().ok_or(Closed)),
            (_, Some(end)) if $request.form % 4 == 0 => got($end.recv_deadline(end).map_err(timed)),
            (_, Some(end)) => got($end.recv_timeout(end - Instant::now()).map_err(timed)),
            _ => got($end.recv_within($request.limit).map_err(|error| match error {
                RecvWithinError::Stopped(reason) => reason.into(),
                RecvWithinError::Disconnected => Closed,
            })),
        )
    }};
}

pub(super) fn channel(
    capacity: usize,
    recipe: &Recipe<'_>,
) -> (channel::Sender<Value>, channel::Receiver<Value>) {
    match (capacity, recipe.wait) {
        (usize::MAX, None) => channel::unbounded(),
        (usize::MAX, Some(wait)) => channel::unbounded_with(wait()),
        (_, None) => channel::bounded(capacity),
        (_, Some(wait)) => channel::bounded_with(capacity, wait()),
    }
}

pub(super) fn send(end: &channel::Sender<Value>, request: &Request<'_>) -> Outcome {
    // Some calls go through a clone that is made for them.
    let clone = (request.form >= 224).then(|| end.clone());
    let end = clone.as_ref().unwrap_or(end);
    send!(end, request)
}

pub(super) fn receive(end: &channel::Receiver<Value>, request: &Request<'_>) -> Outcome {
    match (request.form, request.act, request.is_plain()) {
        (224.., Act::Get, true) => got(end.clone().into_iter().next().ok_or(Closed)),
        (192.., Act::Get, true) => got(end.into_iter().next().ok_or(Closed)),
        _ => receive!(end, request),
    }
}

fn shared(capacity: usize, recipe: &Recipe<'_>) -> Object {
    let (sender, receiver) = channel(capacity, recipe);
    let [senders, receivers] = recipe.ends;
    Object { ports: [clones(senders, sender, send), clones(receivers, receiver, receive)], capacity: None }
}

fn sole(capacity: usize, recipe: &Recipe<'_>) -> Object {
    let (sender, receiver) =
        recipe.wait.map_or_else(|| spsc::bounded(capacity), |wait| spsc::bounded_with(capacity, wait()));
    let (sender, receiver) = (Mutex::new(sender), Mutex::new(receiver));
    let sender: Port = Arc::new(move |request| {
        let mut end = lock(&sender);
        send!(end, request)
    });
    let receiver: Port = Arc::new(move |request| {
        let mut end = lock(&receiver);
        receive!(end, request)
    });
    Object { ports: [vec![sender], vec![receiver]], capacity: None }
}

/// `make` is given the capacity.
pub(super) fn kind(name: &'static str, shape: Shape, make: fn(usize, &Recipe<'_>) -> Object) -> Kind {
    let fixed = if let Shape::Queue(fixed) = shape { fixed } else { None };
    Kind::new(name, shape, ACTS, move |recipe| Ok(make(fixed.unwrap_or(recipe.capacity), recipe)))
}

pub(super) fn kinds() -> Vec<Kind> {
    let one_to_one = |kind| Kind { most_ends: [1, 1], is_exclusive: [true, true], ..kind };
    vec![
        kind("channel::bounded", Shape::Queue(None), shared),
        kind("channel::bounded(0)", RENDEZVOUS, shared),
        kind("channel::unbounded", UNBOUNDED, shared),
        one_to_one(kind("spsc::bounded", Shape::Queue(None), sole)),
        one_to_one(kind("spsc::bounded(0)", RENDEZVOUS, sole)),
    ]
}
