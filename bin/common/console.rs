//! The terminal and Ctrl-C: warnings, errors and the progress bar.

use std::io::{IsTerminal, Write};
use std::sync::LazyLock;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use zipstep::Error;
use zipstep::measure::Control;
use zipstep::report::text::printable;
use zipstep::wait::Cancel;

fn say(label: &str, colour: u8, message: &str) {
    // The stream drops the colour unless it is a terminal that wants it. If it is closed, nobody is left to tell.
    let _ = writeln!(anstream::stderr(), "\x1b[1;{colour}m{label}:\x1b[0m {}", printable(message));
}

pub fn error(message: &str) {
    say("error", 31, message);
}

#[allow(dead_code, reason = "only one of the two binaries has notes")]
pub fn note(message: &str) {
    say("note", 36, message);
}

pub fn warn(message: &str) {
    say("warning", 33, message);
}

/// The switch that Ctrl-C, SIGTERM and SIGHUP throw from the first call on.
pub fn interrupt() -> &'static Cancel {
    static INTERRUPT: LazyLock<Cancel> = LazyLock::new(|| {
        let cancel = Cancel::new();
        if let Err(error) = super::signals::throw(cancel.clone()) {
            warn(&format!("Ctrl-C will end the run without its results: {error}"));
        }
        cancel
    });
    &INTERRUPT
}

/// Calls `run` with a control that Ctrl-C interrupts and that shows progress on a terminal.
pub fn supervise<T>(run: impl FnOnce(&Control) -> T) -> T {
    const STEPS: u64 = 1000;
    let control = Control::default().interrupted_by(interrupt());
    if !std::io::stderr().is_terminal() {
        return run(&control);
    }
    // No ticking thread: the bar is drawn between samples only.
    let style =
        ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}").expect("the template is valid");
    let bar = ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    let drawn = bar.clone();
    let result = run(&control.on_progress(move |progress| {
        drawn.set_position((progress.fraction * STEPS as f64) as u64);
        drawn.set_message(progress.stage.to_owned());
    }));
    bar.finish_and_clear();
    result
}

pub fn cannot_print(error: std::io::Error) -> Error {
    Error::io("cannot write to standard output", error)
}
