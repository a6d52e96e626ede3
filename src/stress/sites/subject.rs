//! The sites under test, behind one interface.

use std::sync::Arc;

use super::history::Model;
use crate::Result;
use crate::sites::faulty::{PendingGetSemaphore, SingleLockWord, UnguardedRendezvous, put_newest_first};
use crate::sites::reference::{LockedQueue, WordRing};
use crate::sites::{
    BoundedChannel, Channel, Lock, Register, Rendezvous, Semaphore, SemaphoreLock, Unsent, Word,
};
use crate::stress::Fault;
use crate::stress::case::Case;
use crate::wait::{Limit, Stopped};

/// What sites without data pass, in their histories.
const SIGNAL: u64 = 0;

/// A `put` that gives up returns its value with the reason.
type Put = Box<dyn Fn(u64, &Limit) -> Result<(), (u64, Stopped)> + Send + Sync>;
type Get = Box<dyn Fn(&Limit) -> Result<u64, Stopped> + Send + Sync>;

type Method<S> = fn(&S, &Limit) -> Result<(), Stopped>;

pub(super) struct Subject {
    pub(super) name: &'static str,
    pub(super) model: Model,
    pub(super) has_data: bool,
    pub(super) put: Put,
    pub(super) get: Get,
    pub(super) try_put: Option<Box<dyn Fn(u64) -> bool + Send + Sync>>,
    pub(super) try_get: Option<Box<dyn Fn() -> Option<u64> + Send + Sync>>,
}

impl Subject {
    fn of<S: Send + Sync + 'static>(
        (name, model): (&'static str, Model),
        site: &Arc<S>,
        put: fn(&S, u64, &Limit) -> Result<(), Unsent<u64>>,
        get: fn(&S, &Limit) -> Result<u64, Stopped>,
    ) -> Self {
        let (for_put, for_get) = (site.clone(), site.clone());
        Self {
            name,
            model,
            has_data: true,
            put: Box::new(move |value, limit| {
                put(&for_put, value, limit).map_err(|unsent| (unsent.value, unsent.reason))
            }),
            get: Box::new(move |limit| get(&for_get, limit)),
            try_put: None,
            try_get: None,
        }
    }

    fn signalling<S: Send + Sync + 'static>(
        (name, model): (&'static str, Model),
        site: S,
        [put, get]: [Method<S>; 2],
    ) -> Self {
        let for_put = Arc::new(site);
        let for_get = for_put.clone();
        Self {
            name,
            model,
            has_data: false,
            put: Box::new(move |value, limit| put(&for_put, limit).map_err(|reason| (value, reason))),
            get: Box::new(move |limit| get(&for_get, limit).map(|()| SIGNAL)),
            try_put: None,
            try_get: None,
        }
    }

    /// The sites take turns by the case's number. A planted fault takes the place of its site.
    pub(super) fn draw(case: &mut Case<'_>) -> Result<Self> {
        let (wait, capacity, fault) = (case.waits(), case.random.usize(1..=4), case.fault());
        let (word, channel) = (("word", Model::Queue(1)), ("channel", Model::Queue(usize::MAX)));
        let (semaphore, rendezvous) = (("semaphore", Model::Semaphore), ("rendezvous", Model::Rendezvous));
        Ok(match (case.number % 10, fault) {
            (0, Some(Fault::SingleLockWord)) => Self::of(
                word,
                &Arc::new(SingleLockWord::with_wait(wait)),
                SingleLockWord::put_within,
                SingleLockWord::get_within,
            ),
            (0, _) => {
                let site = Arc::new(Word::with_wait(wait));
                let (subject, same) =
                    (Self::of(word, &site, Word::put_within, Word::get_within), site.clone());
                Self {
                    try_put: Some(Box::new(move |value| site.try_put(value).is_ok())),
                    try_get: Some(Box::new(move || same.try_get())),
                    ..subject
                }
            }
            (8, _) => {
                let site = Arc::new(Channel::with_wait(wait));
                let subject =
                    Self::of(channel, &site, |site, value, _| done(|| site.put(value)), Channel::get_within);
                Self { try_get: Some(Box::new(move || site.try_get())), ..subject }
            }
            (9, _) => Self::of(
                ("the slides' bounded channel", Model::Queue(capacity)),
                &Arc::new(WordRing::with_wait(capacity, wait)),
                WordRing::put_within,
                WordRing::get_within,
            ),
            (1, _) => {
                let (site, channel) =
                    (Arc::new(LockedQueue::with_wait(wait)), ("the slides' channel", channel.1));
                let subject = match fault {
                    Some(Fault::LifoChannel) => Self::of(
                        channel,
                        &site,
                        |site, value, _| done(|| put_newest_first(site, value)),
                        LockedQueue::get_within,
                    ),
                    _ => Self::of(
                        channel,
                        &site,
                        |site, value, _| done(|| site.put(value)),
                        LockedQueue::get_within,
                    ),
                };
                Self { try_get: Some(Box::new(move || site.try_get())), ..subject }
            }
            (2, Some(Fault::NoSideLocks)) => {
                let site = Arc::new(UnguardedRendezvous(Rendezvous::with_wait(wait)));
                Self::of(rendezvous, &site, UnguardedRendezvous::put_within, UnguardedRendezvous::get_within)
            }
            (2, _) => Self::of(
                rendezvous,
                &Arc::new(Rendezvous::with_wait(wait)),
                Rendezvous::put_within,
                Rendezvous::get_within,
            ),
            (3, Some(Fault::PendingGet)) => Self::signalling(
                semaphore,
                PendingGetSemaphore::with_wait(wait),
                [|site, _| done(|| site.v()), PendingGetSemaphore::p_within],
            ),
            (3, _) => Self::signalling(
                semaphore,
                Semaphore::with_wait(false, wait),
                [|site, _| done(|| site.v()), Semaphore::p_within],
            ),
            (4, _) => {
                let site = Arc::new(BoundedChannel::with_wait(capacity, wait)?);
                Self::of(
                    ("bounded channel", Model::Queue(capacity)),
                    &site,
                    BoundedChannel::put_within,
                    BoundedChannel::get_within,
                )
            }
            (5, _) => Self::signalling(
                ("lock", Model::Queue(1)),
                Lock::with_wait(false, wait),
                [Lock::put_within, Lock::get_within],
            ),
            (6, _) => {
                let methods = [SemaphoreLock::put_within, SemaphoreLock::get_within];
                Self::signalling(
                    ("lock from semaphores", Model::Queue(1)),
                    SemaphoreLock::with_wait(false, wait),
                    methods,
                )
            }
            _ => {
                let site = Arc::new(Register::new(SIGNAL));
                Self::of(
                    ("register", Model::Register),
                    &site,
                    |site, value, _| done(|| site.write(value)),
                    |site, _| Ok(site.read()),
                )
            }
        })
    }

    /// What a history shows for a put of `value`.
    pub(super) fn as_recorded(&self, value: u64) -> u64 {
        if self.has_data { value } else { SIGNAL }
    }
}

/// Makes a call that cannot give up.
fn done<E>(call: impl FnOnce()) -> Result<(), E> {
    call();
    Ok(())
}
