//! Turns a panic or a crash into a finding, on whichever thread it comes.
//!
//! The hook notes a panic before anything unwinds. A second panic on that thread would abort the process,
//! so the hook keeps such a thread for ever. Threads that the code under test starts belong to no case:
//! what befalls them goes to the next case that has their CPU.

use std::cell::{Cell, OnceCell};
use std::panic::PanicHookInfo;
use std::sync::{Arc, LazyLock, Mutex, Once};

use super::crew::Crew;
use super::finding::Finding;
use super::flag::Flag;
use crate::machine::{os, signals};
use crate::sync::lock;

/// Raised if every thread of the process is the test's.
static OWNS_PROCESS: LazyLock<Flag> = LazyLock::new(Flag::default);
/// What was seen, with the CPU if that is known.
static UNCLAIMED: Mutex<Vec<(String, Option<usize>)>> = Mutex::new(Vec::new());

thread_local! {
    static CREW: OnceCell<Arc<Crew>> = const { OnceCell::new() };
    static HAS_PANICKED: Cell<bool> = const { Cell::new(false) };
}

/// From now on the panics of cases' threads are noted. With `owns_process` all are, and crashes too.
pub(crate) fn watch(owns_process: bool) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            print(panic);
            note(panic);
        }));
    });
    if owns_process && OWNS_PROCESS.raise() {
        signals::catch_crashes();
    }
}

/// Blames the calling thread's panics on this crew.
pub(super) fn belong_to(crew: &Arc<Crew>) {
    CREW.with(|own| drop(own.set(crew.clone())));
}

/// The finding for a panic that has been caught.
pub(crate) fn caught(message: &str) -> Finding {
    HAS_PANICKED.set(false);
    finding(format!("a thread panicked: {message}"))
}

fn finding(seen: String) -> Finding {
    Finding::new("no thread panics or crashes", seen)
}

fn note(panic: &PanicHookInfo<'_>) {
    let thread = std::thread::current();
    let name = thread.name().unwrap_or("without a name");
    let place = panic.location().map_or(String::new(), |place| format!(" at {place}"));
    let seen = format!("the thread {name} panicked{place}: {}", panic.payload_as_str().unwrap_or("no text"));
    match CREW.try_with(|crew| crew.get().cloned()) {
        Ok(Some(crew)) => crew.note_in_time(Err(finding(seen))),
        _ if OWNS_PROCESS.is_raised() => lock(&UNCLAIMED).push((seen, os::current_cpu())),
        _ => return,
    }
    if HAS_PANICKED.replace(true) {
        loop {
            std::thread::park();
        }
    }
}

/// A mishap on one of `own`, or on none of `all`.
pub(super) fn claim(own: &[usize], all: &[usize]) -> Option<Finding> {
    let mut unclaimed = lock(&UNCLAIMED);
    if let Some((signal, cpu)) = signals::take_crash() {
        unclaimed.push((format!("a thread got {signal}"), cpu));
    }
    let is_own = |cpu: usize| own.contains(&cpu) || !all.contains(&cpu);
    let place = unclaimed.iter().position(|(_, cpu)| cpu.is_none_or(is_own))?;
    Some(finding(unclaimed.remove(place).0))
}
