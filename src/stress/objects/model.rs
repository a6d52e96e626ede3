//! What each object does when its calls come one at a time.

use std::collections::VecDeque;

use super::kind::Shape;
use super::port::{Act, Outcome, RECEIVERS, SENDERS};
use crate::auction::Verdict;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Model {
    Queue { values: VecDeque<u32>, capacity: usize, ends: [usize; 2] },
    Semaphore(bool),
    Register(u32),
    Merge([Stream; 2]),
    Lazy { holders: usize, panics: bool },
    Section(u32),
    Auction { best: u32, tally: [u64; 3], is_closed: bool, owners: usize },
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Stream {
    values: VecDeque<u32>,
    last: Option<u32>,
    has_ended: bool,
}

impl Model {
    /// An object as its recipe makes it.
    pub(crate) fn new(shape: Shape, capacity: usize, is_full: bool, ends: [usize; 2]) -> Self {
        match shape {
            Shape::Queue(own) => Self::Queue { values: [].into(), capacity: own.unwrap_or(capacity), ends },
            Shape::Lock => Self::Queue { values: vec![0; is_full.into()].into(), capacity: 1, ends },
            Shape::Semaphore => Self::Semaphore(is_full),
            Shape::Register => Self::Register(0),
            Shape::Merge => {
                Self::Merge([0, 1].map(|end| Stream { has_ended: end >= ends[SENDERS], ..Stream::default() }))
            }
            Shape::Lazy => Self::Lazy { holders: ends[SENDERS], panics: is_full },
            Shape::Section => Self::Section(0),
            Shape::Auction => {
                Self::Auction { best: 0, tally: [0; 3], is_closed: false, owners: ends[RECEIVERS] }
            }
        }
    }

    pub(crate) fn is_rendezvous(&self) -> bool {
        matches!(self, Self::Queue { capacity: 0, .. })
    }

    /// Whether it is a bounded buffer that would be full with so many more values.
    pub(crate) fn is_full_with(&self, more: usize) -> bool {
        matches!(self, Self::Queue { values, capacity, .. } if *capacity > 0 && values.len() + more >= *capacity)
    }

    /// Whether a call may time out although the model could serve it, since a thread has yet to act.
    pub(crate) fn can_lag(&self) -> bool {
        matches!(self, Self::Lazy { .. } | Self::Auction { .. })
    }

    /// Makes a call at the port with this side and number. It gives `None`, and changes nothing, if it must wait.
    pub(crate) fn apply(&mut self, act: Act, number: u32, [side, end]: [usize; 2]) -> Option<Outcome> {
        let puts = act.side() == Some(SENDERS);
        match self {
            Self::Queue { values, capacity, ends } => match act {
                Act::Drop => ends[side] -= 1,
                // What is left for nobody may be kept or dropped.
                Act::Len | Act::IsEmpty | Act::IsFull if ends[RECEIVERS] == 0 => {
                    return Some(Outcome::Untold);
                }
                Act::Len => return Some(Outcome::Got(values.len() as u32)),
                Act::IsEmpty => return Some(Outcome::Got(values.is_empty().into())),
                Act::IsFull => return Some(Outcome::Got((values.len() == *capacity).into())),
                _ if puts && ends[RECEIVERS] == 0 => return Some(Outcome::Closed),
                _ if puts && values.len() == *capacity => return None,
                _ if puts => values.push_back(number),
                _ => {
                    let closed = (ends[SENDERS] == 0).then_some(Outcome::Closed);
                    return values.pop_front().map(Outcome::Got).or(closed);
                }
            },
            Self::Semaphore(is_one) if puts => *is_one = true,
            Self::Semaphore(is_one) => return std::mem::take(is_one).then_some(Outcome::Got(0)),
            Self::Register(value) if puts => *value = number,
            Self::Register(value) => return Some(Outcome::Got(*value)),
            Self::Merge(streams) if act == Act::Drop => streams[end].has_ended |= side == SENDERS,
            Self::Merge(streams) if puts => return Some(streams[end].put(number)),
            Self::Merge(streams) => return take_least(streams),
            Self::Lazy { holders, .. } if act == Act::Drop => *holders -= usize::from(side == SENDERS),
            Self::Lazy { holders, panics } => {
                return (*holders == 0).then_some(if *panics { Outcome::Closed } else { Outcome::Got(0) });
            }
            Self::Section(count) => return Some(Outcome::Got(std::mem::replace(count, *count + 1))),
            Self::Auction { best, tally, is_closed, owners } => match act {
                Act::Drop => {
                    *owners -= usize::from(side == RECEIVERS);
                    *is_closed |= *owners == 0;
                }
                Act::Tally => return Some(Outcome::Tally(*tally)),
                Act::Put => {
                    let verdict = if *is_closed { 2 } else { usize::from(number <= *best) };
                    tally[verdict] += 1;
                    *best = if verdict == 0 { number } else { *best };
                    return Some(Outcome::Verdict(
                        [Verdict::Accepted, Verdict::TooLow, Verdict::Late][verdict],
                    ));
                }
                _ => {
                    *is_closed |= act == Act::Close;
                    return is_closed.then_some(Outcome::Got(*best));
                }
            },
        }
        Some(Outcome::Done)
    }
}

impl Stream {
    fn put(&mut self, value: u32) -> Outcome {
        if self.last > Some(value) {
            return Outcome::Closed;
        }
        if self.last.replace(value) != Some(value) {
            self.values.push_back(value);
        }
        Outcome::Done
    }
}

fn take_least(streams: &mut [Stream; 2]) -> Option<Outcome> {
    if streams.iter().any(|stream| stream.values.is_empty() && !stream.has_ended) {
        return None;
    }
    let least = streams.iter().filter_map(|stream| stream.values.front().copied()).min();
    for stream in streams {
        stream.values.retain(|&value| Some(value) != least);
    }
    Some(least.map_or(Outcome::Closed, Outcome::Got))
}
