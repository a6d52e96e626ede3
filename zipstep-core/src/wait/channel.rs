//! Blocks by receiving from a crossbeam channel.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::futex::Whom;
use super::sleepers::{Parker, Sleepers};

/// Blocks in `recv` on a crossbeam channel of one place, to which the notifier sends.
///
/// It shows what a hand-off through a channel costs. Crossbeam spins and yields briefly before it
/// parks, so short waits stay out of the scheduler and long ones use no CPU.
#[derive(Debug, Default)]
pub struct Channel {
    sleepers: Sleepers<Inbox>,
}

impl WaitStrategy for Channel {
    const NAME: &'static str = "channel";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        ready() || self.sleepers.wait(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.wake(Whom::All);
    }

    #[inline]
    fn notify_one(&self) {
        self.sleepers.wake(Whom::One);
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}

/// Each thread has its own channel: on a shared one, a waiter could take another's wake-up.
#[cfg(not(zipstep_loom))]
#[derive(Clone, Debug)]
struct Inbox(std::sync::Arc<(crossbeam_channel::Sender<()>, crossbeam_channel::Receiver<()>)>);

/// Loom cannot see into crossbeam. A thread's park token is a channel of one place too.
#[cfg(zipstep_loom)]
type Inbox = loom::thread::Thread;

#[cfg(not(zipstep_loom))]
impl Parker for Inbox {
    fn current() -> Self {
        fn open() -> Inbox {
            Inbox(crossbeam_channel::bounded(1).into())
        }
        thread_local!(static INBOX: Inbox = open());
        // A thread that is ending may have lost its own already.
        INBOX.try_with(Clone::clone).unwrap_or_else(|_| open())
    }

    fn unpark(&self) {
        let (sender, _) = &*self.0;
        // A full inbox already holds a wake-up.
        let _ = sender.try_send(());
    }

    fn park(&self, timeout: Option<Duration>) {
        let (_, receiver) = &*self.0;
        let _ = match timeout {
            Some(timeout) => receiver.recv_timeout(timeout).ok(),
            None => receiver.recv().ok(),
        };
    }
}
