//! What a channel allocates. This has a binary of its own, for its allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use zipstep_core::channel;

thread_local! {
    /// The bytes that this thread has allocated and not freed.
    static HELD: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const BURST: usize = 200_000;
const BURST_BYTES: isize = (BURST * size_of::<Value>()) as isize;
/// Three of the largest blocks (each end's and a spare), and the channel itself.
const KEPT_BYTES: isize = 800 << 10;

type Value = [u64; 16];

fn after_a_burst() -> (channel::Sender<Value>, channel::Receiver<Value>) {
    let before = HELD.get();
    let (sender, receiver) = channel::unbounded();
    for _ in 0..BURST {
        sender.send(Value::default()).unwrap();
    }
    assert!((BURST_BYTES..BURST_BYTES + KEPT_BYTES).contains(&(HELD.get() - before)));
    (sender, receiver)
}

#[test]
fn the_memory_of_a_burst_goes_back_as_it_is_read() {
    let before = HELD.get();
    let (sender, receiver) = after_a_burst();
    for left in [BURST_BYTES / 2, 0] {
        assert_eq!(receiver.try_iter().take(BURST / 2).count(), BURST / 2);
        assert!(HELD.get() - before < left + KEPT_BYTES, "{} bytes are held", HELD.get() - before);
    }
    // A trickle replaces the large blocks with usual ones.
    for _ in 0..BURST / 20 {
        sender.send(Value::default()).unwrap();
        receiver.recv().unwrap();
    }
    assert!(HELD.get() - before < 40 << 10, "{} bytes are held", HELD.get() - before);
    drop((sender, receiver));
    assert_eq!(HELD.get(), before);
}

#[test]
fn the_memory_of_a_burst_goes_back_with_the_last_receiver() {
    let before = HELD.get();
    let (_sender, receiver) = after_a_burst();
    drop(receiver);
    assert!(HELD.get() - before < KEPT_BYTES, "{} bytes are held", HELD.get() - before);
}
