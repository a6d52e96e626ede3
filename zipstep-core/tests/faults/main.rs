//! What the waits and sites do when a user's code misbehaves, a thread stalls or ends, or many wait at once.

mod crowds;
mod orders;
mod panics;
mod stalls;
mod support;
