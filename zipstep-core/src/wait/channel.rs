//! Blocks by receiving from a crossbeam channel.

use std::time::Instant;

use super::WaitStrategy;
use super::sleepers::Sleepers;

/// Blocks in `recv` on a crossbeam channel of one place, to which the notifier sends.
///
/// It shows what a hand-off through a channel costs. Crossbeam spins and yields briefly before it
/// parks, so short waits stay out of the scheduler and long ones use no CPU.
#[derive(Debug, Default)]
pub struct Channel {
    sleepers: Sleepers<inbox::Sender>,
}

impl WaitStrategy for Channel {
    const NAME: &'static str = "channel";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        ready() || self.sleepers.wait(ready, deadline, inbox::sender, inbox::receive)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.wake_all(inbox::send);
    }
}

/// Each thread has its own channel: on a shared one, a waiter could take another's wake-up.
#[cfg(not(zipstep_loom))]
mod inbox {
    use std::time::Duration;

    pub(super) type Sender = crossbeam_channel::Sender<()>;

    thread_local! {
        static INBOX: (Sender, crossbeam_channel::Receiver<()>) = crossbeam_channel::bounded(1);
    }

    pub(super) fn sender() -> Sender {
        INBOX.with(|(sender, _)| sender.clone())
    }

    pub(super) fn send(sender: Sender) {
        // A full inbox already holds a wake-up, and a closed one has no thread to wake.
        let _ = sender.try_send(());
    }

    pub(super) fn receive(timeout: Option<Duration>) {
        INBOX.with(|(_, receiver)| match timeout {
            Some(timeout) => receiver.recv_timeout(timeout).ok(),
            None => receiver.recv().ok(),
        });
    }
}

/// Loom cannot see into crossbeam. A thread's park token is a channel of one place too.
#[cfg(zipstep_loom)]
mod inbox {
    pub(super) use loom::thread::{Thread as Sender, current as sender};

    pub(super) fn send(sender: Sender) {
        sender.unpark();
    }

    pub(super) fn receive(_: Option<std::time::Duration>) {
        loom::thread::park();
    }
}
