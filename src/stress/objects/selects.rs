//! Channels whose sends and receives mostly go through a select, beside operations that are never ready.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ends::{self, only_deadline};
use super::kind::{Kind, Object, RENDEZVOUS, Recipe, Shape, UNBOUNDED, clones};
use super::port::Outcome::{Closed, Done, NotNow, Wrong};
use super::port::{Act, Outcome, Request, Value, got};
use crate::channel::{
    Receiver, RecvError, Select, SelectedOperation, SendError, Sender, after, at, bounded, never, select,
    select_biased,
};
use crate::wait::AnyWait;

const IDLE_WAS_CHOSEN: Outcome = Wrong("a select chose an operation that was not ready");

/// What all the selects on one channel share.
struct Shared {
    strategy: Option<Arc<AnyWait>>,
    /// Nobody sends on these. They have capacities of 1 and 0.
    empty: [(Sender<()>, Receiver<()>); 2],
    /// Nobody receives from this one, which has capacity 0.
    unread: (Sender<()>, Receiver<()>),
    timer: Receiver<Instant>,
}

/// A quarter of the forms make the plain call. The low two bits are left to choose among its methods.
fn is_selected(act: Act, form: u8) -> bool {
    act.side().is_some() && form >> 2 & 3 != 0
}

/// Makes the request by a macro, and returns its outcome, if a macro can take its limit and its strategy.
macro_rules! return_by_macro {
    ($shared:ident, $request:ident, $($arm:tt)*) => {
        let ([(_, buffered), (_, meeting)], form) = (&$shared.empty, $request.form);
        match (form >> 2 & 3 == 1, $request.act.is_try(), &$shared.strategy, only_deadline($request)) {
            (true, true, ..) => {
                return select! { recv(meeting) -> _ => IDLE_WAS_CHOSEN, $($arm)*, default => NotNow };
            }
            (true, _, None, _) if $request.limit.is_none() => {
                let idle = if form & 16 == 0 { &never() } else { meeting };
                return select! { recv(idle) -> _ => IDLE_WAS_CHOSEN, $($arm)* };
            }
            (true, _, None, Some(end)) if form & 16 == 0 => {
                return select_biased! { $($arm)*, recv(at(end)) -> _ => NotNow };
            }
            (true, _, None, Some(end)) => {
                let left = end - Instant::now();
                return select! { recv(buffered) -> _ => IDLE_WAS_CHOSEN, $($arm)*, default(left) => NotNow };
            }
            _ => {}
        }
    };
}

impl Shared {
    /// Adds the idle operations that the form's high bits ask for, and runs `select`, whose first is the real one.
    fn choose<'a>(
        &'a self,
        mut select: Select<'a>,
        request: &Request<'_>,
    ) -> Result<SelectedOperation<'a>, Outcome> {
        let has = |bit: u8| request.form >> bit & 1 == 1;
        has(4).then(|| select.recv(&self.empty[0].1));
        has(5).then(|| select.recv(&self.empty[1].1));
        has(6).then(|| select.send(&self.unread.0));
        has(7).then(|| select.recv(&self.timer));
        if let Some(strategy) = &self.strategy {
            select.wait_with(strategy.clone());
        }
        // Completing an idle operation with the real end panics, which is a violation too.
        match only_deadline(request) {
            _ if request.act.is_try() => select.try_select().map_err(|_| NotNow),
            _ if request.is_plain() => Ok(select.select()),
            Some(end) if request.form.is_multiple_of(4) => select.select_deadline(end).map_err(|_| NotNow),
            Some(end) => select.select_timeout(end - Instant::now()).map_err(|_| NotNow),
            None => select.select_within(request.limit).map_err(Outcome::from),
        }
    }
}

fn send((end, shared): &(Sender<Value>, Arc<Shared>), request: &Request<'_>) -> Outcome {
    if !is_selected(request.act, request.form) {
        return ends::send(end, request);
    }
    let sent = |result: Result<(), SendError<Value>>| {
        result.map_or_else(|error| request.given_back(error.0, Closed), |()| Done)
    };
    return_by_macro!(shared, request, send(end, request.value()) -> result => sent(result));
    let mut select = Select::new();
    select.send(end);
    shared
        .choose(select, request)
        .map_or_else(|failure| failure, |chosen| sent(chosen.send(end, request.value())))
}

fn receive((end, shared): &(Receiver<Value>, Arc<Shared>), request: &Request<'_>) -> Outcome {
    if !is_selected(request.act, request.form) {
        return ends::receive(end, request);
    }
    let closed = |RecvError| Closed;
    return_by_macro!(shared, request, recv(end) -> result => got(result.map_err(closed)));
    let mut select = Select::new();
    select.recv(end);
    got(shared.choose(select, request).and_then(|chosen| chosen.recv(end).map_err(closed)))
}

fn make(capacity: usize, recipe: &Recipe<'_>) -> Object {
    let (sender, receiver) = ends::channel(capacity, recipe);
    let shared = Arc::new(Shared {
        strategy: recipe.wait.map(|wait| Arc::new(wait())),
        empty: [1, 0].map(bounded),
        unread: bounded(0),
        timer: after(Duration::from_secs(365 * 24 * 3600)),
    });
    let [senders, receivers] = recipe.ends;
    let senders = clones(senders, (sender, shared.clone()), send);
    Object { ports: [senders, clones(receivers, (receiver, shared), receive)], capacity: None }
}

pub(super) fn kinds() -> [Kind; 3] {
    let shapes = [
        ("selects on channel::bounded", Shape::Queue(None)),
        ("selects on channel::bounded(0)", RENDEZVOUS),
        ("selects on channel::unbounded", UNBOUNDED),
    ];
    shapes.map(|(name, shape)| Kind { is_selected, ..ends::kind(name, shape, make) })
}
