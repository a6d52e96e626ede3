//! No channel and no `Adaptive` makes a `membarrier` call, which would interrupt the program's other threads.
//!
//! This is the only test in its binary, so that it also sees a call that is made once for each process.
#![cfg(all(target_os = "linux", not(zipstep_portable)))]

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::channel::{self, spsc};
use zipstep_core::wait::{Adaptive, Futex, WaitStrategy};

/// Each burst is long enough for a notifier to leave out its fences, and each pause for a waiter to sleep.
const BURST: usize = 2500;
const VALUES: usize = 4 * BURST;
const PAUSE: Duration = Duration::from_millis(3);
const PATIENCE: Duration = Duration::from_secs(30);

static CALLS: AtomicUsize = AtomicUsize::new(0);

extern "C" fn count_call(_: libc::c_int) {
    CALLS.fetch_add(1, SeqCst);
}

/// Turns each `membarrier` call of this thread, and of those that it starts, into a signal that is counted.
fn count_membarrier_calls() -> std::io::Result<()> {
    let instruction = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut filter = [
        // The number of the call is the first word of `seccomp_data`.
        instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        instruction(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, 1, libc::SYS_membarrier as u32),
        instruction(libc::BPF_RET | libc::BPF_K, 0, libc::SECCOMP_RET_TRAP),
        instruction(libc::BPF_RET | libc::BPF_K, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    let [zero, one, mode]: [libc::c_ulong; 3] = [0, 1, libc::SECCOMP_MODE_FILTER.into()];
    // SAFETY: the handler only adds to an atomic, and the program outlives the call that copies it.
    let is_installed = unsafe {
        libc::signal(libc::SIGSYS, count_call as *const () as usize);
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, one, zero, zero, zero) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
    };
    if is_installed { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

/// Both sides pause, at different times, so that each has to sleep.
fn stream(name: &str, mut send: impl FnMut(usize) + Send, mut receive: impl FnMut(usize)) {
    let run = |call: &mut dyn FnMut(usize), pause_at| {
        for number in 0..VALUES {
            if number % BURST == pause_at {
                thread::sleep(PAUSE);
            }
            call(number);
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| run(&mut send, 0));
        run(&mut receive, BURST / 2);
    });
    assert_eq!(CALLS.load(SeqCst), 0, "{name} called membarrier");
}

#[test]
fn streams_with_pauses_make_no_membarrier_call() {
    if let Err(error) = count_membarrier_calls() {
        return eprintln!("skipped, because seccomp is not available: {error}");
    }
    macro_rules! check {
        ($($ends:expr),*) => {$({
            let (sender, receiver) = &mut $ends;
            stream(
                stringify!($ends),
                |number| sender.send_timeout(number, PATIENCE).unwrap(),
                |number| assert_eq!(receiver.recv_timeout(PATIENCE), Ok(number)),
            );
        })*};
    }
    check!(channel::bounded(0), channel::bounded(64), channel::unbounded(), spsc::bounded(64));
    check!(channel::bounded_with(64, Futex::default()), spsc::bounded_with(64, Futex::default()));
    check!(channel::unbounded_with(Adaptive::default()), spsc::bounded_with(64, Adaptive::default()));

    let (adaptive, sent) = (Adaptive::default(), AtomicUsize::new(0));
    let send = |_| {
        sent.fetch_add(1, SeqCst);
        adaptive.notify();
    };
    let deadline = Some(Instant::now() + PATIENCE);
    stream("Adaptive", send, |number| assert!(adaptive.wait(|| sent.load(SeqCst) > number, deadline)));

    // SAFETY: command 0 is a query, which changes nothing.
    unsafe { libc::syscall(libc::SYS_membarrier, 0, 0, 0) };
    assert_eq!(CALLS.load(SeqCst), 1, "the filter does not count calls");
}
