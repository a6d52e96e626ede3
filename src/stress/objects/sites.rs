//! The sites as objects, and the planted wrong ones in their places.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use zipstep_core::internal::sites::{
    LockedMeeting, LockedQueue, PendingGetSemaphore, SingleLockWord, UnguardedRendezvous, WordRing,
    put_newest_first,
};

use super::kind::{Kind, Object, RENDEZVOUS, Recipe, Shape, UNBOUNDED};
use super::port::Act::{Drop, Get, Put, TryGet, TryPut};
use super::port::Outcome::{Closed, Done, Got, NotNow};
use super::port::{Act, Outcome, Port, Request, SENDERS, Value, got};
use crate::sites::{
    BoundedChannel, Channel, Lazy, Lock, Merge, MergeInput, Monitor, NoAnswer, Register, Rendezvous,
    Semaphore, SemaphoreLock, Word,
};
use crate::stress::fault::Fault;
use crate::sync::lock;
use crate::wait::{Adaptive, AnyWait, WaitStrategy};

const BOTH_WAIT: [&[Act]; 2] = [&[Put, Get], &[Put, Get]];
const GETS_WAIT: [&[Act]; 2] = [&[Put, Get], &[Get]];
const NEVER_FULL: [&[Act]; 2] = [&[Put, Get, TryGet], &[Get]];

/// Makes a site by `new` or by `with_wait`, which take the same arguments. The rest answers its calls.
macro_rules! site {
    ($site:ident$(::<$value:ty>)?($recipe:ident $(. $argument:ident)?), $calls:expr) => {
        |$recipe: &Recipe<'_>| {
            Ok(match $recipe.wait {
                None => $recipe.shared($site$(::<$value>)?::new($($recipe.$argument)?), $calls),
                Some(wait) => {
                    $recipe.shared($site$(::<$value, _>)?::with_wait($($recipe.$argument,)? wait), $calls)
                }
            })
        }
    };
}

/// The calls of a site that has `put_within` and `get_within`, and those given before them.
macro_rules! passing {
    (|$site:ident, $request:ident| $($arms:tt)*) => {
        |$site, $request| match $request.act {
            $($arms)*
            Put => $request.sent($site.put_within($request.value(), $request.limit)),
            _ => got($site.get_within($request.limit)),
        }
    };
}

/// The same with `put` and `get` too.
macro_rules! passing_plainly {
    (|$site:ident, $request:ident| $($arms:tt)*) => {
        passing!(|$site, $request| $($arms)*
            Put if $request.is_plain() => done($site.put($request.value())),
            Get if $request.is_plain() => Got($site.get().0),
        )
    };
}

/// The calls of a lock.
macro_rules! signalling {
    () => {
        |site, request| match request.act {
            Put if request.is_plain() => done(site.put()),
            Put => site.put_within(request.limit).map_or_else(Outcome::from, done),
            _ if request.is_plain() => signal(site.get()),
            _ => site.get_within(request.limit).map_or_else(Outcome::from, signal),
        }
    };
}

fn done((): ()) -> Outcome {
    Done
}

fn signal((): ()) -> Outcome {
    Got(0)
}

/// For the sites that have no constructor without a strategy.
fn any_wait<'a>(recipe: &'a Recipe<'_>) -> impl Fn() -> AnyWait + 'a {
    || recipe.wait.map_or_else(|| AnyWait::new(Adaptive::default()), |wait| wait())
}

#[expect(clippy::unit_arg, reason = "`done` and `signal` name what a call that returns nothing has done")]
pub(super) fn kinds(fault: Option<Fault>) -> Vec<Kind> {
    let word = site!(
        Word::<Value>(recipe),
        passing_plainly!(|site, request|
            TryPut => site.try_put(request.value()).map_or_else(|value| request.given_back(value, NotNow), done),
            TryGet => got(site.try_get().ok_or(NotNow)),
        )
    );
    let channel = site!(Channel::<Value>(recipe), |site, request| match request.act {
        Put => done(site.put(request.value())),
        TryGet => got(site.try_get().ok_or(NotNow)),
        _ if request.is_plain() => Got(site.get().0),
        _ => got(site.get_within(request.limit)),
    });
    let semaphore = site!(Semaphore(recipe.is_full), |site, request| match request.act {
        Put => done(site.v()),
        _ if request.is_plain() => signal(site.p()),
        _ => site.p_within(request.limit).map_or_else(Outcome::from, signal),
    });
    let bounded = |recipe: &Recipe<'_>| {
        Ok(match recipe.wait {
            None => recipe.shared(BoundedChannel::new(recipe.capacity)?, passing_plainly!(|site, request|)),
            Some(wait) => recipe
                .shared(BoundedChannel::with_wait(recipe.capacity, wait)?, passing_plainly!(|site, request|)),
        })
    };
    let rendezvous = site!(Rendezvous::<Value>(recipe), passing_plainly!(|site, request|));
    let register = |recipe: &Recipe<'_>| {
        Ok(recipe.shared(Register::new(Request::plain(Put, 0, 0).value()), |site, request| {
            match request.act {
                Put => done(site.write(request.value())),
                _ => Got(site.read().0),
            }
        }))
    };
    let ring = |recipe: &Recipe<'_>| {
        Ok(recipe.shared(WordRing::with_wait(recipe.capacity, any_wait(recipe)), passing!(|site, request|)))
    };
    let queue = move |recipe: &Recipe<'_>| {
        let site = (LockedQueue::with_wait(any_wait(recipe)), fault == Some(Fault::LifoChannel));
        Ok(recipe.shared(site, |(site, is_lifo), request| match request.act {
            Put if *is_lifo => done(put_newest_first(site, request.value())),
            Put => done(site.put(request.value())),
            TryGet => got(site.try_get().ok_or(NotNow)),
            _ => got(site.get_within(request.limit)),
        }))
    };
    let meeting = move |recipe: &Recipe<'_>| {
        let site = LockedMeeting::with_wait(any_wait(recipe));
        Ok(match fault {
            Some(Fault::NoSideLocks) => recipe.shared(UnguardedRendezvous(site), passing!(|site, request|)),
            _ => recipe.shared(site, passing!(|site, request|)),
        })
    };
    let merge = |recipe: &Recipe<'_>| {
        Ok(recipe
            .wait
            .map_or_else(|| merge(Merge::new(), recipe), |wait| merge(Merge::with_wait(wait), recipe)))
    };
    let merge = Kind::new("Merge", Shape::Merge, [&[Put, Get, Drop], &[Get]], merge);
    let mut kinds = vec![
        Kind::new("Word", Shape::Queue(Some(1)), [&[Put, Get, TryPut, TryGet], &[Put, Get]], word),
        Kind::new("Semaphore", Shape::Semaphore, GETS_WAIT, semaphore),
        Kind::new("Lock", Shape::Lock, BOTH_WAIT, site!(Lock(recipe.is_full), signalling!())),
        Kind::new(
            "SemaphoreLock",
            Shape::Lock,
            BOTH_WAIT,
            site!(SemaphoreLock(recipe.is_full), signalling!()),
        ),
        Kind::new("Channel", UNBOUNDED, NEVER_FULL, channel),
        Kind::new("BoundedChannel", Shape::Queue(None), BOTH_WAIT, bounded),
        Kind::new("Rendezvous", RENDEZVOUS, BOTH_WAIT, rendezvous),
        Kind::new("Register", Shape::Register, [&[Put, Get], &[]], register),
        Kind::new("the slides' bounded channel", Shape::Queue(None), BOTH_WAIT, ring).lax(),
        Kind::new("the slides' channel", UNBOUNDED, NEVER_FULL, queue),
        Kind::new("the slides' rendezvous", RENDEZVOUS, BOTH_WAIT, meeting).lax(),
        Kind::new("a user's list and strategy", UNBOUNDED, GETS_WAIT, |recipe| Ok(list(recipe))),
        Kind::new("a bounded queue in a Monitor", Shape::Queue(None), BOTH_WAIT, |recipe| {
            Ok(monitor(recipe.capacity, recipe))
        }),
        Kind::new("a queue in a Monitor", UNBOUNDED, GETS_WAIT, |recipe| Ok(monitor(usize::MAX, recipe))),
        Kind::new("Lazy", Shape::Lazy, [&[Get, Drop], &[Get]], |recipe| Ok(lazy(recipe))),
        Kind { most_ends: [2, 2], is_exclusive: [true, false], ..merge },
    ];
    match fault {
        Some(Fault::SingleLockWord) => {
            kinds[0] = Kind::new("Word", kinds[0].shape, BOTH_WAIT, single_lock_word)
        }
        Some(Fault::PendingGet) => kinds[1].make = Arc::new(pending_get),
        _ => {}
    }
    kinds
}

/// What a user builds on `Limit::wait`. Only the strategy sees to it that each value wakes a getter.
fn list(recipe: &Recipe<'_>) -> Object {
    recipe.shared((Mutex::new(VecDeque::new()), Arc::new(any_wait(recipe)())), |(list, waiters), request| {
        if request.act == Get {
            // Some getters find at first that the list was ready in vain, as if another had been quicker.
            let mut is_hasty = request.form % 2 == 1;
            let is_ready = || std::mem::take(&mut is_hasty) || !lock(list).is_empty();
            return got(request.limit.wait(waiters, is_ready, || lock(list).pop_front()));
        }
        lock(list).push_back(request.value());
        waiters.notify_one();
        Done
    })
}

fn monitor(capacity: usize, recipe: &Recipe<'_>) -> Object {
    match recipe.wait {
        None => recipe.shared((Monitor::new(VecDeque::new()), capacity), call_monitor),
        Some(wait) => recipe.shared((Monitor::with_wait(VecDeque::new(), wait), capacity), call_monitor),
    }
}

/// Without a bound only getters wait, all for the same condition, so it is enough to wake one.
fn call_monitor<W: WaitStrategy>(
    (site, capacity): &(Monitor<VecDeque<Value>, W>, usize),
    request: &Request<'_>,
) -> Outcome {
    let (puts, is_bounded) = (request.act == Put, *capacity < usize::MAX);
    let can_go_on =
        |values: &VecDeque<Value>| if puts { values.len() < *capacity } else { !values.is_empty() };
    let locked = match request.act {
        Put if !is_bounded => Ok(site.lock()),
        _ if request.is_plain() => Ok(site.wait_until(can_go_on)),
        _ => site.wait_until_within(can_go_on, request.limit),
    };
    let taken = match locked {
        Ok(mut values) if puts => {
            values.push_back(request.value());
            None
        }
        Ok(mut values) => values.pop_front(),
        Err(reason) => return reason.into(),
    };
    if is_bounded {
        site.notify_all();
    } else if puts {
        site.notify_one();
    }
    taken.map_or(Done, |value| Got(value.0))
}

fn merge<W: WaitStrategy>(
    (site, inputs): (Merge<u32, W>, [MergeInput<u32, W>; 2]),
    recipe: &Recipe<'_>,
) -> Object {
    let mut object = recipe.shared(site, |site, request| {
        let least = if request.is_plain() { Ok(site.get()) } else { site.get_within(request.limit) };
        least.map_or_else(Outcome::from, |least| least.map_or(Closed, Got))
    });
    let port = |input| -> Port { Arc::new(move |request| put_into(&input, request)) };
    object.ports[SENDERS] = inputs.map(Mutex::new).map(port).into();
    object
}

fn put_into<W: WaitStrategy>(input: &Mutex<MergeInput<u32, W>>, request: &Request<'_>) -> Outcome {
    lock(input).put(request.number).map_or(Closed, done)
}

fn lazy(recipe: &Recipe<'_>) -> Object {
    let (hold, held) = crossbeam_channel::bounded::<()>(0);
    let panics = recipe.is_full;
    let compute = move || {
        let _ = held.recv();
        // Unlike a panic, this prints nothing.
        if panics { std::panic::resume_unwind(Box::new(())) } else { 0 }
    };
    let mut object = recipe.shared(Lazy::with_wait(compute, any_wait(recipe)), |site, request| {
        match if request.is_plain() { site.get() } else { site.get_within(request.limit) } {
            Err(NoAnswer::Panicked) => Closed,
            value => value.map_or_else(Outcome::from, |&value| Got(value)),
        }
    });
    object.ports[SENDERS] = std::mem::take(&mut recipe.shared(hold, |_, _| Done).ports[SENDERS]);
    object
}

fn single_lock_word(recipe: &Recipe<'_>) -> crate::Result<Object> {
    Ok(recipe.shared(SingleLockWord::with_wait(any_wait(recipe)), |site, request| match request.act {
        Put => site
            .put_within(request.number.into(), request.limit)
            .map_or_else(|error| error.reason.into(), done),
        _ => site.get_within(request.limit).map_or_else(Outcome::from, |value| Got(value as u32)),
    }))
}

#[expect(clippy::unit_arg, reason = "as above")]
fn pending_get(recipe: &Recipe<'_>) -> crate::Result<Object> {
    let site = PendingGetSemaphore::with_wait(any_wait(recipe));
    if recipe.is_full {
        site.v();
    }
    Ok(recipe.shared(site, |site, request| match request.act {
        Put => done(site.v()),
        _ => site.p_within(request.limit).map_or_else(Outcome::from, signal),
    }))
}
