//! What `select!` and `Select` promise beyond crossbeam-channel's own tests, and the time-outs of `FirstOf`.

mod as_crossbeam;
mod fairness;
mod limits;
mod macros;
mod misuse;
mod strategies;
mod support;
mod waking;
