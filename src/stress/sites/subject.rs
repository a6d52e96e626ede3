//! The sites under test, behind one interface.

use std::sync::{Arc, Mutex};

use super::calls::Sent;
pub(super) use super::calls::Subject;
use super::ends::Flavour;
use super::model::Model;
use crate::Result;
use crate::sites::faulty::{PendingGetSemaphore, SingleLockWord, UnguardedRendezvous, put_newest_first};
use crate::sites::reference::{LockedMeeting, LockedQueue, WordRing};
use crate::sites::{
    BoundedChannel, Channel, Lock, Merge, Register, Rendezvous, Semaphore, SemaphoreLock, Unsent, Word,
};
use crate::stress::fault::Fault;
use crate::sync::lock;
use crate::wait::{AnyWait, Limit, Stopped, WaitStrategy};

/// What sites without data pass, in their histories.
const SIGNAL: u64 = 0;
const UNBOUNDED: Model = Model::Queue(usize::MAX);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Word,
    LockedQueue,
    Rendezvous,
    LockedMeeting,
    Semaphore,
    BoundedChannel,
    Lock,
    SemaphoreLock,
    Channel,
    WordRing,
    Register,
    /// A merge with one stream, which is a queue for values that rise.
    Merge,
    Ends(Flavour),
}

impl Kind {
    /// Those that take any values.
    pub(super) const ALL: [Self; 16] = [
        Self::Word,
        Self::LockedQueue,
        Self::Rendezvous,
        Self::Semaphore,
        Self::BoundedChannel,
        Self::Lock,
        Self::SemaphoreLock,
        Self::Channel,
        Self::WordRing,
        Self::LockedMeeting,
        Self::Ends(Flavour::Bounded),
        Self::Ends(Flavour::Zero),
        Self::Ends(Flavour::Unbounded),
        Self::Ends(Flavour::Spsc),
        Self::Ends(Flavour::SpscZero),
        Self::Register,
    ];

    /// Any kind whose `get` can wait.
    pub(super) fn waiting(number: usize) -> Self {
        Some(Self::ALL[number % Self::ALL.len()])
            .filter(|&kind| kind != Self::Register)
            .unwrap_or(Self::Merge)
    }
}

fn sent(outcome: Result<(), Unsent<u64>>) -> Sent {
    outcome.map_err(|unsent| (unsent.value, unsent.reason))
}

/// Makes a call that cannot give up.
fn done<E>(call: impl FnOnce()) -> Result<(), E> {
    call();
    Ok(())
}

/// The `put` or `get` of a site that has both `put` and `put_within`, or `get` and `get_within`.
macro_rules! method {
    (put) => {
        |site, value, limit| {
            if limit.is_none() { done(|| site.put(value)) } else { sent(site.put_within(value, limit)) }
        }
    };
    (get) => {
        |site, limit| if limit.is_none() { Ok(site.get()) } else { site.get_within(limit) }
    };
    ($plain:ident, $within:ident) => {
        |site, limit| if limit.is_none() { done(|| site.$plain()) } else { site.$within(limit) }
    };
}

type Signalling<S> = fn(&S, &Limit) -> Result<(), Stopped>;

impl Subject {
    fn of<S: Send + Sync + 'static>(
        (name, model): (&'static str, Model),
        site: &Arc<S>,
        put: impl Fn(&S, u64, &Limit) -> Sent + Send + Sync + 'static,
        get: impl Fn(&S, &Limit) -> Result<u64, Stopped> + Send + Sync + 'static,
    ) -> Self {
        let (for_put, for_get) = (site.clone(), site.clone());
        Self {
            name,
            model,
            has_data: true,
            put: Box::new(move |value, limit| put(&for_put, value, limit)),
            get: Box::new(move |limit| get(&for_get, limit)),
            try_put: None,
            try_get: None,
        }
    }

    fn signalling<S: Send + Sync + 'static>(
        kind: (&'static str, Model),
        site: S,
        put: Signalling<S>,
        get: Signalling<S>,
    ) -> Self {
        let subject = Self::of(
            kind,
            &Arc::new(site),
            move |site, value, limit| put(site, limit).map_err(|reason| (value, reason)),
            move |site, limit| get(site, limit).map(|()| SIGNAL),
        );
        Self { has_data: false, ..subject }
    }

    /// An empty site.
    pub(super) fn new<W: WaitStrategy>(
        kind: Kind,
        capacity: usize,
        mut wait: impl FnMut() -> W,
    ) -> Result<Self> {
        Ok(match kind {
            Kind::Ends(flavour) => flavour.subject(capacity, wait()),
            Kind::Word => {
                let site = Arc::new(Word::with_wait(wait));
                let subject = Self::of(("word", Model::Queue(1)), &site, method!(put), method!(get));
                let same = site.clone();
                Self {
                    try_put: Some(Box::new(move |value| site.try_put(value).is_ok())),
                    try_get: Some(Box::new(move || same.try_get())),
                    ..subject
                }
            }
            Kind::Channel => {
                let site = Arc::new(Channel::with_wait(wait));
                let subject = Self::of(
                    ("channel", UNBOUNDED),
                    &site,
                    |site, value, _| done(|| site.put(value)),
                    method!(get),
                );
                Self { try_get: Some(Box::new(move || site.try_get())), ..subject }
            }
            Kind::LockedQueue => {
                let (site, kind) =
                    (Arc::new(LockedQueue::with_wait(wait)), ("the slides' channel", UNBOUNDED));
                let subject =
                    Self::of(kind, &site, |site, value, _| done(|| site.put(value)), LockedQueue::get_within);
                Self { try_get: Some(Box::new(move || site.try_get())), ..subject }
            }
            Kind::BoundedChannel => {
                let site = Arc::new(BoundedChannel::with_wait(capacity, wait)?);
                Self::of(("bounded channel", Model::Queue(capacity)), &site, method!(put), method!(get))
            }
            Kind::WordRing => Self::of(
                ("the slides' bounded channel", Model::Queue(capacity)),
                &Arc::new(WordRing::with_wait(capacity, wait)),
                |site, value, limit| sent(site.put_within(value, limit)),
                WordRing::get_within,
            ),
            Kind::Rendezvous => {
                let site = Arc::new(Rendezvous::with_wait(wait));
                Self::of(("rendezvous", Model::Rendezvous), &site, method!(put), method!(get))
            }
            Kind::LockedMeeting => Self::of(
                ("the slides' rendezvous", Model::Rendezvous),
                &Arc::new(LockedMeeting::with_wait(wait)),
                |site, value, limit| sent(site.put_within(value, limit)),
                LockedMeeting::get_within,
            ),
            Kind::Semaphore => Self::signalling(
                ("semaphore", Model::Semaphore),
                Semaphore::with_wait(false, wait),
                |site, _| done(|| site.v()),
                method!(p, p_within),
            ),
            Kind::Lock => Self::signalling(
                ("lock", Model::Queue(1)),
                Lock::with_wait(false, wait),
                method!(put, put_within),
                method!(get, get_within),
            ),
            Kind::SemaphoreLock => Self::signalling(
                ("lock from semaphores", Model::Queue(1)),
                SemaphoreLock::with_wait(false, wait),
                method!(put, put_within),
                method!(get, get_within),
            ),
            Kind::Register => Self::of(
                ("register", Model::Register),
                &Arc::new(Register::new(SIGNAL)),
                |site, value, _| done(|| site.write(value)),
                |site, _| Ok(site.read()),
            ),
            Kind::Merge => {
                let (merge, [input, _]) = Merge::with_wait(wait);
                Self::of(
                    ("merge", UNBOUNDED),
                    &Arc::new((merge, Mutex::new(input))),
                    |(_, input), value, _| {
                        lock(input).put(value).map_err(|value| (value, Stopped::Cancelled))
                    },
                    |(merge, _), limit| merge.get_within(limit).map(|value| value.unwrap_or(SIGNAL)),
                )
            }
        })
    }

    /// The wrong site that takes the place of `kind`, if that is where `fault` lies.
    pub(super) fn faulty(kind: Kind, fault: Option<Fault>, wait: impl FnMut() -> AnyWait) -> Option<Self> {
        Some(match (kind, fault?) {
            (Kind::Word, Fault::SingleLockWord) => Self::of(
                ("word", Model::Queue(1)),
                &Arc::new(SingleLockWord::with_wait(wait)),
                |site, value, limit| sent(site.put_within(value, limit)),
                SingleLockWord::get_within,
            ),
            (Kind::LockedQueue, Fault::LifoChannel) => Self::of(
                ("the slides' channel", UNBOUNDED),
                &Arc::new(LockedQueue::with_wait(wait)),
                |site, value, _| done(|| put_newest_first(site, value)),
                LockedQueue::get_within,
            ),
            (Kind::Rendezvous, Fault::NoSideLocks) => Self::of(
                ("rendezvous", Model::Rendezvous),
                &Arc::new(UnguardedRendezvous(LockedMeeting::with_wait(wait))),
                |site, value, limit| sent(site.put_within(value, limit)),
                UnguardedRendezvous::get_within,
            ),
            (Kind::Semaphore, Fault::PendingGet) => Self::signalling(
                ("semaphore", Model::Semaphore),
                PendingGetSemaphore::with_wait(wait),
                |site, _| done(|| site.v()),
                PendingGetSemaphore::p_within,
            ),
            _ => return None,
        })
    }

    /// What a history shows for a put of `value`.
    pub(super) fn as_recorded(&self, value: u64) -> u64 {
        if self.has_data { value } else { SIGNAL }
    }

    /// Takes all that the site holds, which is never more than a few thousand values.
    pub(super) fn drain(&self) -> Vec<u64> {
        let at_once = Limit::timeout(std::time::Duration::ZERO);
        std::iter::from_fn(|| (self.get)(&at_once).ok()).take(10_000).collect()
    }
}
