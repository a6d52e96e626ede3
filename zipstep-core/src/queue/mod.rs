//! The one implementation of each queue, which the sites and the channels share.

mod blocks;
mod buffer;
mod cursor;
mod exchange;
mod fifo;
mod gate;
mod slack;

pub(crate) use buffer::{Access, Buffer, Look, Shared, Sole};
pub(crate) use exchange::Exchange;
pub(crate) use fifo::{Failure, Fifo};
