//! Turns signals into a stop that keeps the result.

use std::time::{Duration, Instant};

use zipstep::wait::Cancel;

use super::Outcome;

/// A second Ctrl-C sooner than this is the first one again: `timeout` and `sudo` both repeat signals.
const DELIBERATE: Duration = Duration::from_millis(500);

/// What to do for each signal, given whether it is Ctrl-C.
fn responder(switch: Cancel) -> impl FnMut(bool) + Send {
    let mut first_ctrl_c = None;
    move |is_ctrl_c| {
        switch.cancel();
        if is_ctrl_c && first_ctrl_c.get_or_insert_with(Instant::now).elapsed() >= DELIBERATE {
            std::process::exit(Outcome::Interrupted as i32);
        }
    }
}

/// Throws `switch` at each signal that asks the process to end, unless it was told to ignore that one.
#[cfg(unix)]
pub fn throw(switch: Cancel) -> std::io::Result<()> {
    use libc::{SIGHUP, SIGINT, SIGTERM, SIGXCPU, SIGXFSZ};

    let is_heeded = |&signal: &libc::c_int| {
        // SAFETY: a zeroed `sigaction` is valid, and the call only fills it in.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &raw mut action);
            action.sa_sigaction != libc::SIG_IGN
        }
    };
    // With SIGXFSZ caught, a write beyond `ulimit -f` fails like any other.
    let heeded = [SIGINT, SIGTERM, SIGHUP, SIGXCPU, SIGXFSZ].into_iter().filter(is_heeded);
    let mut signals = signal_hook::iterator::Signals::new(heeded)?;
    let mut respond = responder(switch);
    let listen = move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            respond(signal == SIGINT);
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

/// Throws `switch` at Ctrl-C and Ctrl-Break.
#[cfg(not(unix))]
pub fn throw(switch: Cancel) -> std::io::Result<()> {
    let mut respond = responder(switch);
    ctrlc::set_handler(move || respond(true)).map_err(std::io::Error::other)
}
