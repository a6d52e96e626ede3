//! The binaries, run as a user runs them. No test here asserts a timing, and each passes on one CPU.

#![cfg(feature = "cli")]

mod auction;
mod compare;
mod jitter;
mod matrix;
mod memory;
mod report;
mod sites;
mod stress;
mod support;
mod surroundings;
mod sweep;
mod topology;
mod unpinned;
mod wake;
mod zip;
