//! The channels from outside. `scripts/crossbeam-suite` runs crossbeam-channel's own tests on them too.

mod limits;
mod model;
mod strategies;
mod values;

/// Runs `$body` with the ends of a channel of each kind that has this bound.
macro_rules! with_both_kinds {
    ($capacity:expr, |$sender:ident, $receiver:ident| $body:expr) => {{
        {
            let ($sender, $receiver) = zipstep_core::channel::bounded($capacity);
            $body;
        }
        #[allow(unused_mut, reason = "some bodies only move an end")]
        let (mut $sender, mut $receiver) = zipstep_core::channel::spsc::bounded($capacity);
        $body;
    }};
}
use with_both_kinds;
