//! Drops bidders away from the worker, so that a `drop` may panic, block or call the engine.
//!
//! The worker collects in a [`Bin`] what it would have dropped, and hands that over in bundles. A
//! thread, the dropper, drops them; after the shutdown each caller does, once it has let go of the
//! book. The worker never waits for the dropper. Callers do, when it is far behind, which bounds the
//! memory. A bidder type without a destructor needs none of this, and gets no thread.

use std::mem::needs_drop;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};

use super::status::Status;
use super::user_code::{Role, thread_key};
use crate::auction::Outcome;
use crate::sync::lock;
use crate::wait::{Futex, WaitStrategy};
use crate::{Error, Result};

/// Callers wait while more than this is left to drop.
const LONGEST_BACKLOG: usize = 1 << 14;
/// The dropper's rest after a round, which spares a busy worker the cost of waking it for each bid.
const REST: Duration = Duration::from_micros(200);

/// Something that may own a bidder.
#[expect(dead_code, reason = "the fields are here to be dropped")]
pub(super) enum Garbage<B> {
    Bidder(B),
    /// A channel's last owner drops the message in it.
    Reply(Sender<Outcome<B>>),
}

/// The callers' and the dropper's end.
pub(super) struct Disposal<B> {
    bundles: Receiver<Vec<Garbage<B>>>,
    /// What is handed over and not yet dropped. Relaxed: it guards no data.
    backlog: AtomicUsize,
    caught_up: Futex,
    /// The threads that are in `drop_all`.
    dropping: Mutex<Vec<usize>>,
    status: Arc<Status>,
}

impl<B> Disposal<B> {
    /// Holds a caller back while the dropper is far behind.
    #[inline]
    pub(super) fn throttle(&self) {
        let may_go = || self.backlog.load(Relaxed) <= LONGEST_BACKLOG || self.status.is_stopping();
        if needs_drop::<B>() && !may_go() && Role::current() == Role::Caller {
            self.caught_up.wait(may_go, None);
        }
    }

    /// Lets the callers go once the engine is stopping, when the dropper may be waiting for them.
    pub(super) fn wake_callers(&self) {
        self.caught_up.notify();
    }

    /// Drops what has been handed over. A `drop` can lead here again, and then leaves the work to the
    /// outer call, so that a chain of bidders and handles needs no stack.
    pub(super) fn drop_all(&self) {
        if self.bundles.is_empty() {
            return;
        }
        let me = thread_key();
        let mut dropping = lock(&self.dropping);
        if dropping.contains(&me) {
            return;
        }
        dropping.push(me);
        drop(dropping);

        for bundle in self.bundles.try_iter() {
            let count = bundle.len();
            for garbage in bundle {
                self.status.bidder_panics.contain(|| drop(garbage));
            }
            self.backlog.fetch_sub(count, Relaxed);
            self.caught_up.notify();
        }
        lock(&self.dropping).retain(|&thread| thread != me);
    }
}

/// The worker's end.
pub(super) struct Bin<B> {
    held: Vec<Garbage<B>>,
    bundles: Sender<Vec<Garbage<B>>>,
    /// Wakes the dropper, which ends when this is gone.
    bell: Option<Sender<()>>,
    pub(super) disposal: Arc<Disposal<B>>,
}

impl<B> Bin<B> {
    #[inline(always)]
    pub(super) fn put(&mut self, garbage: Garbage<B>) {
        if needs_drop::<B>() {
            self.held.push(garbage);
        }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        if needs_drop::<B>() { self.held.len() } else { 0 }
    }

    /// Hands over what is held.
    #[inline]
    pub(super) fn flush(&mut self) {
        if self.len() == 0 {
            return;
        }
        self.disposal.backlog.fetch_add(self.held.len(), Relaxed);
        // The disposal owns the receiver, so this cannot fail.
        let _ = self.bundles.send(std::mem::take(&mut self.held));
        if let Some(bell) = &self.bell {
            // A full bell has yet to be heard.
            let _ = bell.try_send(());
        }
    }

    /// Hands over what is held, after which the dropper ends.
    pub(super) fn close(&mut self) {
        self.flush();
        self.bell = None;
    }
}

/// Starts the dropper, if `B` needs one.
pub(super) fn start<B: Send + 'static>(status: &Arc<Status>) -> Result<(Bin<B>, Option<JoinHandle<()>>)> {
    let (sender, bundles) = crossbeam_channel::unbounded();
    let disposal = Arc::new(Disposal {
        bundles,
        backlog: AtomicUsize::new(0),
        caught_up: Futex::default(),
        dropping: Mutex::default(),
        status: status.clone(),
    });
    let mut bin = Bin { held: Vec::new(), bundles: sender, bell: None, disposal: disposal.clone() };
    if !needs_drop::<B>() {
        return Ok((bin, None));
    }
    let (bell, rings) = crossbeam_channel::bounded(1);
    bin.bell = Some(bell);
    let work = move || {
        let _role = Role::Dropper.assume();
        for () in rings {
            disposal.drop_all();
            thread::sleep(REST);
        }
    };
    let dropper = thread::Builder::new().name("zipstep-drops".into()).spawn(work);
    Ok((bin, Some(dropper.map_err(Error::no_thread)?)))
}
