//! The sites: against sequential models, on real threads, and composed.

mod choice;
mod models;
mod quiet_auction;
mod threads;
