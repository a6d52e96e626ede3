//! Freezes a thread in a signal handler: wherever a signal finds it, or after an exact number of instructions.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::os::unix::thread::JoinHandleExt;
use std::ptr::{null, null_mut};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32, compiler_fence};
use std::thread::{self, JoinHandle};

use libc::{c_int, c_void, siginfo_t};

thread_local! {
    static GATE: Cell<*const Gate> = const { Cell::new(null()) };
    static IS_ALLOCATING: Cell<bool> = const { Cell::new(false) };
}

/// Keeps a thread from being frozen inside the allocator, whose locks are no part of a channel.
pub struct Deferring<A>(pub A);

fn without_freezing<R>(call: impl FnOnce() -> R) -> R {
    IS_ALLOCATING.set(true);
    compiler_fence(SeqCst);
    let result = call();
    compiler_fence(SeqCst);
    IS_ALLOCATING.set(false);
    result
}

// SAFETY: every call goes to the inner allocator unchanged.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Deferring<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        without_freezing(|| unsafe { self.0.alloc(layout) })
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        without_freezing(|| unsafe { self.0.dealloc(pointer, layout) })
    }
}

const STARTING: u32 = 0;
const RUNNING: u32 = 1;
const FROZEN: u32 = 2;
const FINISHED: u32 = 3;

/// What a thread's signal handlers share with the test. It uses nothing that a handler may not call.
#[derive(Default)]
struct Gate {
    state: AtomicU32,
    is_freeze_wanted: AtomicBool,
    /// Whether a stepped call has come to a `futex` wait.
    #[cfg(target_arch = "x86_64")]
    has_slept: AtomicBool,
}

impl Gate {
    fn set(&self, state: u32) {
        self.state.store(state, SeqCst);
        self.wake();
    }

    fn wake(&self) {
        // SAFETY: the word is valid.
        unsafe { libc::syscall(libc::SYS_futex, self.state.as_ptr(), libc::FUTEX_WAKE, c_int::MAX) };
    }

    /// Sleeps for up to a millisecond, if the state is still `state`.
    fn nap(&self, state: u32) {
        let timeout = libc::timespec { tv_sec: 0, tv_nsec: 1_000_000 };
        // SAFETY: the word and the time-out are valid.
        unsafe {
            libc::syscall(libc::SYS_futex, self.state.as_ptr(), libc::FUTEX_WAIT, state, &raw const timeout)
        };
    }

    fn freeze(&self) {
        self.set(FROZEN);
        while self.state.load(SeqCst) == FROZEN {
            self.nap(FROZEN);
        }
    }
}

fn install(signal: c_int, handler: extern "C" fn(c_int, *mut siginfo_t, *mut c_void)) {
    // SAFETY: a zeroed `sigaction` is valid, and the handler has the form that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        assert_eq!(libc::sigaction(signal, &raw const action, null_mut()), 0);
    }
}

/// Runs a handler's body with the thread's gate, if it has one, and preserves `errno`.
fn in_handler(body: impl FnOnce(&Gate)) {
    // SAFETY: `errno` is the thread's own, and a thread keeps its gate alive while `GATE` points to it.
    unsafe {
        let errno = *libc::__errno_location();
        if let Some(gate) = GATE.get().as_ref() {
            body(gate);
        }
        *libc::__errno_location() = errno;
    }
}

extern "C" fn on_signal(_: c_int, _: *mut siginfo_t, _: *mut c_void) {
    in_handler(|gate| {
        // A signal that was sent again may arrive after the release.
        if !IS_ALLOCATING.get() && gate.is_freeze_wanted.swap(false, SeqCst) {
            gate.freeze();
        }
    });
}

/// A thread that can be frozen.
pub struct Freezable<R> {
    gate: Arc<Gate>,
    thread: JoinHandle<R>,
}

impl<R: Send + 'static> Freezable<R> {
    pub fn spawn(body: impl FnOnce() -> R + Send + 'static) -> Self {
        let gate = Arc::new(Gate::default());
        let own = gate.clone();
        let thread = thread::spawn(move || {
            /// Lets go of the gate, even if the body panics.
            struct Finish(Arc<Gate>);
            impl Drop for Finish {
                fn drop(&mut self) {
                    GATE.set(null());
                    self.0.set(FINISHED);
                }
            }
            let own = Finish(own);
            GATE.set(Arc::as_ptr(&own.0));
            own.0.state.store(RUNNING, SeqCst);
            body()
        });
        Self { gate, thread }
    }

    /// Freezes the thread wherever it is.
    pub fn freeze(&self) {
        install(libc::SIGUSR1, on_signal);
        self.gate.is_freeze_wanted.store(true, SeqCst);
        while let state @ (STARTING | RUNNING) = self.gate.state.load(SeqCst) {
            // SAFETY: the thread has not been joined.
            unsafe { libc::pthread_kill(self.thread.as_pthread_t() as _, libc::SIGUSR1) };
            self.gate.nap(state);
        }
    }

    pub fn release(&self) {
        if self.gate.state.compare_exchange(FROZEN, RUNNING, SeqCst, SeqCst).is_ok() {
            self.gate.wake();
        }
    }

    pub fn join(self) -> R {
        self.thread.join().unwrap()
    }
}

#[cfg(target_arch = "x86_64")]
pub use stepping::freeze_after;

/// Counts instructions by the trap flag of x86.
#[cfg(target_arch = "x86_64")]
mod stepping {
    use std::arch::asm;

    use super::*;

    const TRAP_FLAG: i64 = 0x100;
    const SYSCALL: [u8; 2] = [0x0f, 0x05];

    thread_local! {
        static STEPS_TAKEN: Cell<usize> = const { Cell::new(0) };
        static STEPS_WANTED: Cell<usize> = const { Cell::new(0) };
    }

    /// Makes a call in a [`Freezable`] thread, and freezes after `steps` of its instructions if it has so many.
    /// Also returns how many were counted.
    pub fn freeze_after<R>(steps: usize, call: impl FnOnce() -> R) -> (R, usize) {
        install(libc::SIGTRAP, on_trap);
        STEPS_TAKEN.set(0);
        STEPS_WANTED.set(steps);
        // SAFETY: it changes only the trap flag, whose signal has a handler.
        unsafe { asm!("pushfq", "or qword ptr [rsp], {}", "popfq", const TRAP_FLAG) };
        let result = call();
        // SAFETY: as above.
        unsafe { asm!("pushfq", "and qword ptr [rsp], {}", "popfq", const !TRAP_FLAG) };
        (result, STEPS_TAKEN.get())
    }

    extern "C" fn on_trap(_: c_int, _: *mut siginfo_t, context: *mut c_void) {
        if IS_ALLOCATING.get() {
            return;
        }
        // SAFETY: the kernel passes its record of the thread's registers.
        let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
        in_handler(|gate| {
            if STEPS_TAKEN.get() == STEPS_WANTED.get() {
                registers[libc::REG_EFL as usize] &= !TRAP_FLAG;
                return gate.freeze();
            }
            STEPS_TAKEN.set(STEPS_TAKEN.get() + 1);
            let next = registers[libc::REG_RIP as usize] as *const u8;
            // SAFETY: the thread is about to run this instruction, whose second byte is read only if it has one.
            let is_call = unsafe { *next == SYSCALL[0] && *next.add(1) == SYSCALL[1] };
            let operation = registers[libc::REG_RSI as usize] as c_int & libc::FUTEX_CMD_MASK;
            if is_call
                && registers[libc::REG_RAX as usize] == libc::SYS_futex
                && [libc::FUTEX_WAIT, libc::FUTEX_WAIT_BITSET].contains(&operation)
            {
                gate.has_slept.store(true, SeqCst);
                gate.wake();
            }
        });
    }

    impl<R> Freezable<R> {
        /// Waits until the thread is frozen in [`freeze_after`], or has finished. Once its call has gone to
        /// sleep, `unblock` is called now and then, so that the instructions after the sleep are reached too.
        pub fn until_stopped(&self, mut unblock: impl FnMut()) {
            while let state @ (STARTING | RUNNING) = self.gate.state.load(SeqCst) {
                if self.gate.has_slept.load(SeqCst) {
                    unblock();
                }
                self.gate.nap(state);
            }
        }
    }
}
