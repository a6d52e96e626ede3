//! The auction library: its rules, its engine on real threads, and its reader of bid logs.

mod engine;
mod log;
mod rules;
mod rules_panics;
mod user_code;
