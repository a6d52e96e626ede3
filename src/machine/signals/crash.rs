//! Holds a thread that has crashed where it is, so that the others can still report.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::machine::os;

const SIGNALS: [(libc::c_int, &str); 5] = [
    (libc::SIGSEGV, "SIGSEGV"),
    (libc::SIGBUS, "SIGBUS"),
    (libc::SIGILL, "SIGILL"),
    (libc::SIGFPE, "SIGFPE"),
    (libc::SIGABRT, "SIGABRT"),
];
/// A crashed thread can hold the allocator's lock. It ends the process if nobody asks for news for so long.
const SECONDS_TO_REPORT: u32 = 5;

/// The signal in the low half, and one more than the CPU in the high. Relaxed: it is the whole message.
static CRASH: AtomicU64 = AtomicU64::new(0);
/// How often anyone has asked for news. Relaxed: likewise.
static QUESTIONS: AtomicU64 = AtomicU64::new(0);

extern "C" fn hold(signal: libc::c_int) {
    let cpu = os::current_cpu().map_or(0, |cpu| cpu as u64 + 1);
    CRASH.store(cpu << 32 | signal as u64, Relaxed);
    let last_words = b"error: violation: a thread crashed, and left the process unable to report it\n";
    // SAFETY: these calls may be made in a signal handler, and the pointer is to so many bytes.
    unsafe {
        loop {
            let questions = QUESTIONS.load(Relaxed);
            // In steps, since a sleep runs on while the process is stopped.
            for _ in 0..SECONDS_TO_REPORT {
                libc::sleep(1);
            }
            if QUESTIONS.load(Relaxed) == questions {
                libc::write(libc::STDERR_FILENO, last_words.as_ptr().cast(), last_words.len());
                libc::_exit(1);
            }
        }
    }
}

/// Takes over the signals of a crash, for the whole process.
pub(crate) fn catch_crashes() {
    for (signal, _) in SIGNALS {
        // SAFETY: a zeroed `sigaction` is valid, and `hold` has the form of a handler.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = hold as *const () as usize;
            action.sa_flags = libc::SA_ONSTACK;
            libc::sigfillset(&raw mut action.sa_mask);
            libc::sigaction(signal, &raw const action, std::ptr::null_mut());
        }
    }
}

/// The signal and the CPU of a crash that nobody has asked about yet.
pub(crate) fn take_crash() -> Option<(&'static str, Option<usize>)> {
    QUESTIONS.fetch_add(1, Relaxed);
    let crash = CRASH.swap(0, Relaxed);
    let (_, name) = SIGNALS.into_iter().find(|&(signal, _)| signal as u32 == crash as u32)?;
    Some((name, ((crash >> 32) as usize).checked_sub(1)))
}
