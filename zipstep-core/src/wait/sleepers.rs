//! The list of blocked threads behind `park`, `channel` and `eventfd`, which wake each thread by itself.
//!
//! A waiter puts itself on the list, looks at its condition once more, and sleeps. A fence on each side
//! ensures that the notifier sees the entry, or the waiter sees the condition. A notifier marks the entries
//! that it chooses, wakes them outside the mutex, and only then strikes them off. So if it loses its CPU on
//! the way, the next notifier wakes them in its place. A waiter that leaves without sleeping may have been
//! chosen since it last looked, and then passes the wake-up on.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::deadline::{has_passed, time_left};
use super::futex::Whom;
use crate::sync::{AtomicBool, Mutex, fence, lock};

/// What wakes one thread. A ring that comes before the sleep ends that sleep at once.
pub(super) trait Bell: Clone {
    /// The calling thread's.
    fn own() -> Self;

    fn ring(&self);

    /// Only the owner may call this. May wake early.
    fn sleep(&self, timeout: Option<Duration>);
}

#[derive(Debug)]
struct Entry<B> {
    number: u64,
    bell: B,
    is_chosen: bool,
}

#[derive(Debug)]
struct List<B> {
    /// In order of their numbers.
    entries: Vec<Entry<B>>,
    next_number: u64,
}

impl<B> List<B> {
    fn remove(&mut self, number: u64) -> Option<Entry<B>> {
        let index = self.entries.binary_search_by_key(&number, |entry| entry.number).ok()?;
        Some(self.entries.remove(index))
    }
}

#[derive(Debug)]
pub(super) struct Sleepers<B> {
    /// Whether the list has anyone on it; changed only under the list's mutex.
    occupied: AtomicBool,
    list: Mutex<List<B>>,
}

impl<B> Default for Sleepers<B> {
    fn default() -> Self {
        Self {
            occupied: AtomicBool::new(false),
            list: Mutex::new(List { entries: Vec::new(), next_number: 0 }),
        }
    }
}

/// A waiter's entry, which goes when this is dropped, also by a panic.
struct Listed<'a, B: Bell> {
    sleepers: &'a Sleepers<B>,
    number: u64,
    will_look_again: bool,
}

impl<B: Bell> Drop for Listed<'_, B> {
    fn drop(&mut self) {
        let entry = self.sleepers.edit(|list| list.remove(self.number));
        if !self.will_look_again && entry.is_none_or(|entry| entry.is_chosen) {
            self.sleepers.wake(Whom::One);
        }
    }
}

impl<B: Bell> Sleepers<B> {
    /// Waits, for a caller that has found `ready` false.
    pub(super) fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let bell = B::own();
        while !has_passed(deadline) {
            let mut listed = self.enlist(bell.clone());
            // Pairs with the fence in `wake`: it sees this thread listed, or `ready` sees its change.
            fence(SeqCst);
            if ready() {
                return true;
            }
            bell.sleep(time_left(deadline));
            listed.will_look_again = true;
            drop(listed);
            if ready() {
                return true;
            }
        }
        false
    }

    fn enlist(&self, bell: B) -> Listed<'_, B> {
        self.edit(|list| {
            let number = list.next_number;
            list.next_number += 1;
            list.entries.push(Entry { number, bell, is_chosen: false });
            Listed { sleepers: self, number, will_look_again: false }
        })
    }

    #[inline]
    pub(super) fn wake(&self, whom: Whom) {
        // Pairs with the fence in `wait`, and so orders the Relaxed load.
        fence(SeqCst);
        if self.occupied.load(Relaxed) {
            self.wake_listed(whom);
        }
    }

    #[cold]
    fn wake_listed(&self, whom: Whom) {
        let mut chosen = Vec::new();
        // The entries that others have chosen come first, and are rung again.
        for entry in &mut lock(&self.list).entries {
            let was_chosen = std::mem::replace(&mut entry.is_chosen, true);
            chosen.push((entry.number, entry.bell.clone()));
            if whom == Whom::One && !was_chosen {
                break;
            }
        }
        // Outside the mutex, or a woken thread that takes this CPU blocks on it at once.
        for (_, bell) in &chosen {
            bell.ring();
        }
        if let Some(&(last, _)) = chosen.last() {
            self.edit(|list| list.entries.retain(|entry| entry.number > last));
        }
    }

    fn edit<T>(&self, change: impl FnOnce(&mut List<B>) -> T) -> T {
        let mut list = lock(&self.list);
        let result = change(&mut list);
        // Relaxed: ordered by the fences in `wait` and `wake`.
        self.occupied.store(!list.entries.is_empty(), Relaxed);
        result
    }
}
