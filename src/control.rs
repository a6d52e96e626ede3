//! How a caller follows and interrupts a long run.

use std::fmt;
use std::sync::Arc;

use crate::wait::Cancel;

/// How far a run has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The part of the current stage that is done, from 0 to 1.
    pub fraction: f64,
    /// What is being done.
    pub stage: &'a str,
}

type Listener = Arc<dyn Fn(Progress<'_>) + Send + Sync>;

/// Follows and interrupts a run. The default does neither.
#[derive(Clone, Default)]
pub struct Control {
    pub(crate) interrupt: Cancel,
    listener: Option<Listener>,
}

impl Control {
    /// Ends the run when `interrupt` is thrown. It returns what it has measured, marked as
    /// interrupted, or [`Error::Interrupted`](crate::Error::Interrupted) if that is nothing.
    #[must_use]
    pub fn interrupted_by(self, interrupt: &Cancel) -> Self {
        Self { interrupt: interrupt.clone(), ..self }
    }

    /// Calls `listener` between samples, never during one.
    #[must_use]
    pub fn on_progress(self, listener: impl Fn(Progress<'_>) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// The control for a part of a run, which takes `share` of it from `start` on.
    pub(crate) fn for_part(&self, start: f64, share: f64) -> Self {
        let Some(listener) = self.listener.clone() else { return self.clone() };
        self.clone()
            .on_progress(move |part| listener(Progress { fraction: start + share * part.fraction, ..part }))
    }

    pub(crate) fn report(&self, done: usize, total: usize, stage: &str) {
        if let Some(listener) = &self.listener {
            listener(Progress { fraction: (done as f64 / total.max(1) as f64).min(1.0), stage });
        }
    }

    /// Fails once the run has been interrupted.
    pub(crate) fn check(&self) -> crate::Result<()> {
        if self.is_interrupted() { Err(crate::Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.is_cancelled()
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Control").field("interrupt", &self.interrupt).finish_non_exhaustive()
    }
}
