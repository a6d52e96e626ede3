//! A user's queue as an object.

use std::sync::{Arc, Mutex};

use super::kind::{Kind, Object, Recipe, Shape};
use super::port::{Act, Outcome, Port};
use crate::error::require;
use crate::measure::QueueKind;
use crate::stress::harness::member;
use crate::sync::lock;

/// The ends of each kind that are asked for.
const MOST_ENDS: usize = 4;
/// A queue that takes this many more than was asked is used as one without a bound.
const SPARE_ROOM: usize = 256;

/// A number with its complement above it, so that a value that is torn or stale in one half shows.
fn doubled(number: u32) -> u64 {
    u64::from(!number) << 32 | u64::from(number)
}

/// Makes a try once, and any other call until it succeeds.
fn port(call: impl FnMut(u32, bool) -> Option<Outcome> + Send + 'static) -> Port {
    let call = Mutex::new(call);
    Arc::new(move |request| {
        let mut call = lock(&call);
        let waits = !request.act.is_try();
        let mut outcome = None;
        member::spin_until(|| {
            outcome = call(request.number, waits);
            outcome.is_some() || !waits
        });
        outcome.unwrap_or(Outcome::NotNow)
    })
}

fn make(queue: QueueKind, recipe: &Recipe<'_>) -> crate::Result<Object> {
    let asked = recipe.capacity.next_power_of_two().max(2);
    let (mut senders, receivers) = (queue.ends)(asked, 1);
    let name = queue.name;
    require!(!senders.is_empty() && !receivers.is_empty(), "the queue {name} needs an end of each kind");
    let most = 2 * asked + SPARE_ROOM;
    let fitted = (0..most).take_while(|_| senders[0](0, false)).count();
    require!(fitted > 0, "the queue {name} takes no value while it is empty, with a capacity of {asked}");

    let (senders, receivers) = (queue.ends)(asked, MOST_ENDS);
    let senders = senders
        .into_iter()
        .take(recipe.ends[0])
        .map(|mut push| port(move |number, waits| push(doubled(number), waits).then_some(Outcome::Done)));
    let whole = |value: u64| match value as u32 {
        number if value == doubled(number) => Outcome::Got(number),
        _ => Outcome::Wrong("a value came that nobody had pushed"),
    };
    let receivers =
        receivers.into_iter().take(recipe.ends[1]).map(|mut pop| port(move |_, waits| pop(waits).map(whole)));
    let capacity = Some(if fitted == most { usize::MAX } else { fitted });
    Ok(Object { ports: [senders.collect(), receivers.collect()], capacity })
}

pub(super) fn kind(queue: QueueKind) -> Kind {
    let (senders, receivers) = (queue.ends)(2, MOST_ENDS);
    let acts = &[Act::Put, Act::Get, Act::TryPut, Act::TryGet];
    let kind = Kind::new(queue.name, Shape::Queue(None), [acts, &[]], move |recipe| make(queue, recipe));
    Kind {
        most_ends: [senders.len().max(1), receivers.len().max(1)],
        is_exclusive: [true, true],
        takes_wait: false,
        ..kind.lax()
    }
}
