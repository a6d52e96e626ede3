//! Checks that each value is received once, in its sender's order, and is dropped once.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

/// A sender, and the number of one of its values.
pub type Id = (usize, usize);

#[derive(Debug)]
pub struct Value {
    id: Id,
    drops: Arc<AtomicUsize>,
}

impl Drop for Value {
    fn drop(&mut self) {
        self.drops.fetch_add(1, SeqCst);
    }
}

/// What one thread has sent and received.
pub struct Ledger {
    sender: usize,
    /// A count for each value that it has made.
    drops: Vec<Arc<AtomicUsize>>,
    sent: Vec<Id>,
    received: Vec<Id>,
}

impl Ledger {
    pub fn new(sender: usize) -> Self {
        Self { sender, drops: Vec::new(), sent: Vec::new(), received: Vec::new() }
    }

    /// Gives a new value to `send`, which says whether it was sent. Returns that answer.
    pub fn send(&mut self, send: impl FnOnce(Value) -> bool) -> bool {
        let (id, drops) = ((self.sender, self.drops.len()), Arc::new(AtomicUsize::new(0)));
        self.drops.push(drops.clone());
        let is_sent = send(Value { id, drops });
        self.sent.extend(is_sent.then_some(id));
        is_sent
    }

    /// Records the result of a receive. Returns whether there was a value.
    pub fn receive(&mut self, value: Option<Value>) -> bool {
        self.received.extend(value.as_ref().map(|value| value.id));
        value.is_some()
    }
}

/// The channel must have been emptied and dropped.
pub fn check(ledgers: &[Ledger]) {
    for ledger in ledgers {
        for sender in ledgers.iter().map(|other| other.sender) {
            let numbers = ledger.received.iter().filter(|id| id.0 == sender);
            assert!(numbers.is_sorted(), "thread {} got the values of {sender} out of order", ledger.sender);
        }
        for (number, drops) in ledger.drops.iter().enumerate() {
            assert_eq!(drops.load(SeqCst), 1, "drops of value {number} of thread {}", ledger.sender);
        }
    }
    let mut sent: Vec<_> = ledgers.iter().flat_map(|ledger| &ledger.sent).collect();
    let mut received: Vec<_> = ledgers.iter().flat_map(|ledger| &ledger.received).collect();
    sent.sort();
    received.sort();
    assert_eq!(sent.iter().zip(&received).find(|(sent, received)| sent != received), None);
    assert_eq!(sent.len(), received.len(), "values sent and received");
}
