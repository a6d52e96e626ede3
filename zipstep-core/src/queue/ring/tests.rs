//! The ring against a model, with hints that are out of date.

use std::collections::VecDeque;

use super::*;

fn pop(ring: &Ring<u32>) -> Option<u32> {
    ring.claim().map(Claim::read)
}

/// A thread that was stopped before it stored a hint may store any earlier position at any time.
#[test]
fn a_stale_hint_changes_no_answer() {
    for capacity in [1, 2, 3, 5, 16] {
        let (ring, mut model) = (Ring::new(capacity).unwrap(), VecDeque::new());
        let mut random = fastrand::Rng::with_seed(capacity as u64);
        let mut earlier = [vec![0], vec![0]];
        for number in 0..3000 {
            let mut set_back = || {
                for side in [Side::Sender, Side::Receiver] {
                    let earlier = &mut earlier[side as usize];
                    earlier.push(ring.hint(side).load(Relaxed));
                    // Half of the hints are recent, and the others are up to hundreds of laps old.
                    let oldest = if random.bool() { earlier.len().saturating_sub(20) } else { 0 };
                    ring.hint(side).store(earlier[random.usize(oldest..earlier.len())], Relaxed);
                }
                random.bool()
            };
            if set_back() {
                let has_room = model.len() < capacity;
                assert_eq!(ring.push(&mut Some(number)), has_room);
                model.extend(has_room.then_some(number));
            } else {
                assert_eq!(pop(&ring), model.pop_front());
            }
            set_back();
            assert_eq!(ring.len(), model.len());
            set_back();
            assert_eq!((ring.is_empty(), !ring.has_room()), (model.is_empty(), model.len() == capacity));
        }
    }
}

#[test]
fn a_stale_hint_is_repaired_by_the_next_look() {
    let ring = Ring::new(3).unwrap();
    (0..100).for_each(|number| assert!(ring.push(&mut Some(number)) && pop(&ring) == Some(number)));
    for side in [Side::Sender, Side::Receiver] {
        let position = ring.hint(side).swap(0, Relaxed);
        assert_eq!(ring.find(side).position, position);
        assert_eq!(ring.hint(side).load(Relaxed), position);
    }
}

#[test]
fn a_value_that_is_claimed_and_not_yet_read_takes_no_capacity() {
    let ring = Ring::new(2).unwrap();
    assert!(ring.push(&mut Some(1000)));
    let stopped = ring.claim().unwrap();
    for lap in 0..10 {
        assert!(ring.push(&mut Some(lap)) && ring.push(&mut Some(lap + 100)) && !ring.has_room());
        assert_eq!([(); 3].map(|()| pop(&ring)), [Some(lap), Some(lap + 100), None]);
    }
    assert_eq!(stopped.read(), 1000);
    // One spare cell has served every lap.
    let spare = ring.spares.try_take();
    assert!(spare.is_some() && ring.spares.try_take().is_none());
}
