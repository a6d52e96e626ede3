//! Running out of memory ends in one line and status 3, where Rust would abort with a backtrace.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

/// What the standard library's panics say when the system refuses a thread or its signal stack.
const REFUSALS: [&str; 3] = ["failed to spawn thread", "alternative stack", "Cannot allocate memory"];

struct Plain;

#[global_allocator]
static ALLOCATOR: Plain = Plain;

// SAFETY: every call goes to the system's allocator unchanged, and nothing here unwinds.
unsafe impl GlobalAlloc for Plain {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { give_up() } else { block }
}

#[cold]
fn give_up() -> ! {
    static IS_SAID: AtomicBool = AtomicBool::new(false);
    // Relaxed: the flag only picks the thread that speaks. The others wait for it to end the process.
    if IS_SAID.swap(true, Ordering::Relaxed) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    } else {
        let message = "error: the system refused more memory or threads, so there is no result: raise \
            `ulimit -v` or `ulimit -u`, or use fewer threads or a smaller input\n";
        let _ = std::io::stderr().write_all(message.as_bytes());
    }
    std::process::exit(3)
}

/// Call this before any thread starts.
pub fn fail_plainly() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match panic.payload_as_str() {
        Some(text) if REFUSALS.iter().any(|refusal| text.contains(refusal)) => give_up(),
        _ => report(panic),
    }));
    // glibc reserves 64 MiB of addresses for each thread's heap, which a limit on addresses counts.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_some() {
        // SAFETY: the call takes integers, and no other thread is allocating yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}
