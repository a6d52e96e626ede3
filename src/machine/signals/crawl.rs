//! Takes a thread through its next instructions one at a time, by the trap flag of x86.
//!
//! A timer finds a thread where it spends its time: asleep, or in a spin. A crawl goes on from there, and
//! gives every instruction the same microsecond or two. So the gap between any two is wide enough for another
//! thread's whole call.

use libc::{c_int, c_void, siginfo_t, ucontext_t};

use super::stall;

const TRAP_FLAG: i64 = 0x100;
const SYSCALL: [u8; 2] = [0x0f, 0x05];
/// A crawl ends before any other system call, which might block the trap or pass the flag to a new thread.
const HARMLESS_CALLS: [i64; 3] = [libc::SYS_futex, libc::SYS_sched_yield, libc::SYS_clock_nanosleep];

/// The signal by which a timer begins the calling thread's crawls, unless a debugger or the program has a use
/// for it. Each thread asks anew, since either may come later.
pub(super) fn signal() -> Option<c_int> {
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap_or_default();
    let handler = on_trap as *const () as usize;
    // SAFETY: a zeroed `sigaction` is valid, and `on_trap` has the form that `SA_SIGINFO` asks for.
    let has_handler = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGTRAP, std::ptr::null(), &raw mut action);
        let is_free = [libc::SIG_DFL, handler].contains(&action.sa_sigaction);
        action.sa_sigaction = handler;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        is_free
            && status.contains("TracerPid:\t0\n")
            && libc::sigaction(libc::SIGTRAP, &raw const action, std::ptr::null_mut()) == 0
    };
    has_handler.then_some(libc::SIGTRAP)
}

extern "C" fn on_trap(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes its own record of the signal and of the thread's registers. The thread is
    // about to run the instruction that is read, whose second byte is read only if it has one.
    unsafe {
        // QEMU calls a step `TRAP_BRKPT`. A breakpoint instruction is `SI_KERNEL`.
        if !matches!((*info).si_code, libc::SI_TIMER | libc::TRAP_TRACE | libc::TRAP_BRKPT) {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
            return;
        }
        let registers = &mut (*context.cast::<ucontext_t>()).uc_mcontext.gregs;
        let next = registers[libc::REG_RIP as usize] as *const u8;
        let is_call = *next == SYSCALL[0] && *next.add(1) == SYSCALL[1];
        let is_harmless = !is_call || HARMLESS_CALLS.contains(&registers[libc::REG_RAX as usize]);
        let flags = &mut registers[libc::REG_EFL as usize];
        if is_harmless && stall::take_step() {
            *flags |= TRAP_FLAG;
        } else {
            *flags &= !TRAP_FLAG;
            let errno = *libc::__errno_location();
            stall::stall();
            *libc::__errno_location() = errno;
        }
    }
}
