//! What the borrow checker lets a macro's arms do.

use zipstep_core::channel::{bounded, never, select, select_biased, unbounded};

#[test]
fn an_arm_may_assign_to_a_variable_that_an_operation_borrowed() {
    let (sender, mut receiver) = unbounded::<u32>();
    drop(sender);
    select! { recv(receiver) -> _ => receiver = never() }
    let (mut sender, _unread) = bounded(1);
    select_biased! {
        recv(receiver) -> _ => unreachable!(),
        send(sender, 1) -> _ => sender = bounded(2).0,
        default => receiver = never(),
    }
    assert_eq!((sender.capacity(), receiver.len()), (Some(2), 0));
}

#[test]
fn a_default_arm_may_use_the_value_of_a_send() {
    let (sender, receiver) = bounded(1);
    let offer = |value: String| select! { send(sender, value) -> _ => None, default => Some(value) };
    assert_eq!([offer("sent".into()), offer("kept".into())], [None, Some("kept".into())]);
    assert_eq!(receiver.try_recv().unwrap(), "sent");
}
