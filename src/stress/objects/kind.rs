//! What a generator must know of one kind of object.

use std::borrow::Borrow;
use std::sync::Arc;

use super::port::{Act, Outcome, Port, RECEIVERS, Request, SENDERS};
use crate::Result;
use crate::wait::AnyWait;

/// Which model an object follows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// First in, first out, with this capacity or else the recipe's. At 0 it is a rendezvous.
    Queue(Option<usize>),
    /// A queue of one signal.
    Lock,
    Semaphore,
    Register,
    Merge,
    /// Its computation ends when its senders are dropped.
    Lazy,
    /// A get is a critical section that counts.
    Section,
    /// An open one. Its engine shuts down when its receivers are dropped.
    Auction,
}

impl Shape {
    /// The side whose ports may be dropped, if only one's may. The other stays, to free a blocked call.
    pub(crate) fn side_that_drops(self) -> Option<usize> {
        match self {
            Self::Merge | Self::Lazy => Some(SENDERS),
            Self::Auction => Some(RECEIVERS),
            _ => None,
        }
    }
}

pub(super) const UNBOUNDED: Shape = Shape::Queue(Some(usize::MAX));
pub(super) const RENDEZVOUS: Shape = Shape::Queue(Some(0));

pub(crate) struct Recipe<'a> {
    pub(crate) capacity: usize,
    /// Whether a lock or a semaphore starts full, or a lazy value's computation panics.
    pub(crate) is_full: bool,
    /// How many ports each side has.
    pub(crate) ends: [usize; 2],
    pub(crate) threads: usize,
    /// Without one, it is made by the constructor that takes no strategy.
    pub(crate) wait: Option<&'a dyn Fn() -> AnyWait>,
}

pub(crate) struct Object {
    pub(crate) ports: [Vec<Port>; 2],
    /// What a queue turned out to hold, if that need not be the recipe's.
    pub(crate) capacity: Option<usize>,
}

impl Recipe<'_> {
    /// An object whose ports all lead to `site`.
    pub(super) fn shared<S: Send + Sync + 'static>(
        &self,
        site: S,
        calls: fn(&S, &Request<'_>) -> Outcome,
    ) -> Object {
        let site = Arc::new(site);
        Object { ports: self.ends.map(|count| clones(count, site.clone(), calls)), capacity: None }
    }
}

/// So many ports, each with its own clone of `end`.
pub(super) fn clones<E: Borrow<S> + Clone + Send + Sync + 'static, S: 'static>(
    count: usize,
    end: E,
    calls: fn(&S, &Request<'_>) -> Outcome,
) -> Vec<Port> {
    let port = |end: E| -> Port { Arc::new(move |request| calls(end.borrow(), request)) };
    vec![end; count].into_iter().map(port).collect()
}

type Make = dyn Fn(&Recipe<'_>) -> Result<Object> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(crate) shape: Shape,
    pub(crate) acts: &'static [Act],
    /// The acts that take a limit, and so can be alternatives of a race.
    pub(crate) limited: &'static [Act],
    pub(crate) most_ends: [usize; 2],
    pub(crate) most_threads: usize,
    /// Whether a port of each side serves one call at a time.
    pub(crate) is_exclusive: [bool; 2],
    /// Whether it keeps fewer promises: it may refuse a call while another is under way, and its puts
    /// do not race.
    pub(crate) is_lax: bool,
    /// Whether a call with this act and form goes through a select.
    pub(crate) is_selected: fn(Act, u8) -> bool,
    /// Whether it waits with the recipe's strategy, as a user's own does not.
    pub(crate) takes_wait: bool,
    pub(crate) make: Arc<Make>,
}

impl Kind {
    pub(super) fn new(
        name: &'static str,
        shape: Shape,
        [acts, limited]: [&'static [Act]; 2],
        make: impl Fn(&Recipe<'_>) -> Result<Object> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            shape,
            acts,
            limited,
            most_ends: [usize::MAX; 2],
            most_threads: usize::MAX,
            is_exclusive: [false; 2],
            is_lax: false,
            is_selected: |_, _| false,
            takes_wait: true,
            make: Arc::new(make),
        }
    }

    pub(super) fn lax(self) -> Self {
        Self { is_lax: true, ..self }
    }

    /// Whether `act` may be an alternative in a race.
    pub(crate) fn can_race(&self, act: Act) -> bool {
        self.limited.contains(&act) && !(self.is_lax && act == Act::Put)
    }

    /// Whether a port of `side` can do `act`, and not block if its limit has passed.
    pub(crate) fn can_end_at_once(&self, act: Act, side: usize) -> bool {
        let sole_side = if act == Act::Drop { self.shape.side_that_drops() } else { act.side() };
        let may_block = self.is_lax && matches!(act, Act::Put | Act::Get) && !self.limited.contains(&act);
        sole_side.is_none_or(|sole| sole == side) && !may_block
    }

    /// What a put of `number` leaves in it.
    pub(crate) fn carries(&self, number: u32) -> u32 {
        if matches!(self.shape, Shape::Lock | Shape::Semaphore) { 0 } else { number }
    }
}
