//! The one implementation of each queue, which the sites and the channels share.

mod blocks;
mod buffer;
mod cursor;
mod exchange;
mod fifo;
mod gate;
mod parcel;
mod slack;

pub(crate) use buffer::{Access, Buffer, Shared, Sole};
pub(crate) use exchange::Exchange;
pub(crate) use fifo::{Fifo, fence_before_refusing};
pub(crate) use parcel::{Failure, aside, receiving, sending};
