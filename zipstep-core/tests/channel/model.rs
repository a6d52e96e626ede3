//! Plays the same random calls on our channels and on crossbeam's, and compares all that can be seen.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use zipstep_core::channel::{self, spsc};

const SEEDS: u64 = 40;
const STEPS: usize = 400;

type Log = Rc<RefCell<Vec<String>>>;

/// Writes its drop into the log, among the results of the calls. It is large, so that a few cross a block.
struct Value(usize, Log, #[expect(dead_code, reason = "only its size matters")] [u8; 1000]);

impl Drop for Value {
    fn drop(&mut self) {
        self.1.borrow_mut().push(format!("dropped {}", self.0));
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The log of a seed's calls on `$ends`. `$clone` gives another end like the one that it is given, or none.
macro_rules! play {
    ($seed:expr, $ends:expr, $clone:expr) => {{
        let mut random = fastrand::Rng::with_seed($seed);
        let log = Log::default();
        let note = |seen: &dyn fmt::Debug| log.borrow_mut().push(format!("{seen:?}"));
        let (sender, receiver) = $ends;
        let (mut senders, mut receivers) = (vec![sender], vec![receiver]);
        let sending_share = random.u8(3..8);
        for step in 0..STEPS {
            let value = || Value(step, log.clone(), [0; 1000]);
            let (call, is_leaving) = (random.u8(..12), random.usize(..STEPS / 2) == 0);
            let is_disconnected = senders.is_empty() || receivers.is_empty();
            let has_clones = [senders.len() > 1, receivers.len() > 1];
            if random.u8(..10) < sending_share {
                let Some(sender) = senders.last_mut() else { continue };
                match call {
                    _ if is_leaving => drop(senders.pop()),
                    0 if has_clones[0] => drop(senders.remove(0)),
                    1 if step < 20 => senders.extend($clone(&senders[0])),
                    2..4 => note(
                        &sender
                            .send_timeout(value(), Duration::ZERO)
                            .map_err(|e| (e.is_timeout(), e.into_inner())),
                    ),
                    4..6 => note(
                        &sender
                            .send_deadline(value(), Instant::now())
                            .map_err(|e| (e.is_timeout(), e.into_inner())),
                    ),
                    6..9 if is_disconnected || !sender.is_full() => {
                        note(&sender.send(value()).map_err(|e| e.0))
                    }
                    _ => note(&sender.try_send(value()).map_err(|e| (e.is_full(), e.into_inner()))),
                }
            } else {
                let Some(receiver) = receivers.last_mut() else { continue };
                match call {
                    _ if is_leaving => drop(receivers.pop()),
                    0 if has_clones[1] => drop(receivers.remove(0)),
                    1 if step < 20 => receivers.extend($clone(&receivers[0])),
                    2..4 => note(&receiver.recv_timeout(Duration::ZERO)),
                    4..6 => note(&receiver.recv_deadline(Instant::now())),
                    6..8 if is_disconnected || !receiver.is_empty() => note(&receiver.recv()),
                    8 if is_disconnected => note(&receiver.iter().take(3).collect::<Vec<_>>()),
                    9 => note(&receiver.try_iter().take(3).collect::<Vec<_>>()),
                    _ => note(&receiver.try_recv()),
                }
            }
            note(&senders.first().map(|end| (end.len(), end.is_empty(), end.is_full(), end.capacity())));
            note(&receivers.first().map(|end| (end.len(), end.is_empty(), end.is_full(), end.capacity())));
        }
        drop(receivers);
        note(&"the receivers are gone");
        drop(senders);
        log.take()
    }};
}

fn clone<T: Clone>(end: &T) -> Option<T> {
    Some(end.clone())
}

fn no_clone<T>(_: &T) -> Option<T> {
    None
}

fn assert_same(ours: &[String], theirs: &[String], case: impl fmt::Debug) {
    for (place, (our, their)) in ours.iter().zip(theirs).enumerate() {
        assert_eq!(our, their, "in {case:?}, after {:?}", &ours[place.saturating_sub(6)..place]);
    }
    assert_eq!(ours.len(), theirs.len(), "in {case:?}");
}

#[test]
fn bounded_channels_do_what_crossbeams_do() {
    for capacity in [0, 1, 2, 3, 7, 40] {
        for seed in 0..SEEDS {
            let theirs = play!(seed, crossbeam_channel::bounded::<Value>(capacity), clone);
            assert_same(&play!(seed, channel::bounded::<Value>(capacity), clone), &theirs, (capacity, seed));
        }
    }
}

#[test]
fn an_unbounded_channel_does_what_crossbeams_does() {
    for seed in 0..4 * SEEDS {
        let theirs = play!(seed, crossbeam_channel::unbounded::<Value>(), clone);
        assert_same(&play!(seed, channel::unbounded::<Value>(), clone), &theirs, seed);
    }
}

#[test]
fn spsc_does_what_crossbeams_bounded_channels_do() {
    for capacity in [0, 1, 2, 3, 7, 40] {
        for seed in 0..SEEDS {
            let theirs = play!(seed, crossbeam_channel::bounded::<Value>(capacity), no_clone);
            assert_same(&play!(seed, spsc::bounded::<Value>(capacity), no_clone), &theirs, (capacity, seed));
        }
    }
}
