//! One call is frozen after a chosen number of instructions, and the other threads must go on.
//!
//! Reaching an instruction takes a trap for each one before it, so a long call is frozen at evenly spaced
//! instructions only. Set `ZIPSTEP_FREEZES` to the most that are wanted for each case; a large number tries all.
//! Calls are much shorter in an optimised build, so that covers far more in the same time.

use std::time::Duration;

use zipstep_core::channel::{Receiver, RecvTimeoutError, Sender, select, spsc};
use zipstep_core::wait::{Cancel, Limit};

use crate::freeze::{Freezable, freeze_after};
use crate::ledger::{Ledger, Value, check};
use crate::support::{Observed, PATIENCE, Watchdog, channel_of, watched};

const BRIEFLY: Duration = Duration::from_micros(20);
/// No more of a call's instructions are tried. Only a spin in an unoptimised build takes more.
const LONGEST: usize = 12_000;
const LAPS: usize = 3;
/// A lap of an unbounded channel. Its first blocks hold 7 and 21 values.
const UNBOUNDED_LAP: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Send,
    TrySend,
    SendWithin,
    Recv,
    TryRecv,
    RecvTimeout,
    RecvWithin,
    Len,
    SelectRecv,
    SelectSend,
}

const SENDS: [Call; 3] = [Call::Send, Call::TrySend, Call::SendWithin];
const RECEIVES: [Call; 4] = [Call::Recv, Call::TryRecv, Call::RecvTimeout, Call::RecvWithin];

#[derive(Clone, Copy, Debug)]
struct Case {
    capacity: Option<usize>,
    strategy: &'static str,
    call: Call,
    /// How many values have passed through the channel before the call, and how many it then holds.
    passed: usize,
    held: usize,
}

/// Runs `trial`, which returns the instructions that it counted, with freezes spread over the whole call.
fn sweep(watchdog: &Watchdog, case: Case, trial: fn(Case, usize) -> usize) {
    /// About how many traps a case may take.
    const TRAPS: usize = 6_000;

    watchdog.begin(format!("{case:?}, counting its instructions"));
    let length = trial(case, LONGEST);
    assert!(length > 5, "the trap flag counted only {length} instructions");
    let wanted = std::env::var("ZIPSTEP_FREEZES").map(|wanted| wanted.parse().unwrap());
    let stride = length.div_ceil(wanted.unwrap_or((2 * TRAPS / length).clamp(2, 40)));
    let seed = case.passed + 100 * case.held + 10_000 * case.call as usize + case.capacity.unwrap_or(0);
    let first = fastrand::Rng::with_seed(seed as u64).usize(..stride);
    for steps in (first..length).step_by(stride) {
        watchdog.begin(format!("{case:?}, frozen after {steps} of about {length} instructions"));
        trial(case, steps);
    }
}

/// Makes a call of either side, frozen after `steps`. It is a macro because the two kinds of ends share no trait.
macro_rules! frozen_call {
    (send, $call:expr, $steps:expr, $sender:expr, $limit:expr) => {{
        let (mut ledger, mut counted) = (Ledger::new(1), 0);
        ledger.send(|value| {
            let is_sent;
            (is_sent, counted) = freeze_after($steps, || match $call {
                Call::Send => $sender.send(value).is_ok(),
                Call::TrySend => $sender.try_send(value).is_ok(),
                _ => $sender.send_within(value, &$limit).is_ok(),
            });
            assert!(is_sent || $call == Call::TrySend);
            is_sent
        });
        (ledger, counted)
    }};
    (receive, $call:expr, $steps:expr, $receiver:expr, $limit:expr) => {{
        let mut ledger = Ledger::new(1);
        let (value, counted) = freeze_after($steps, || match $call {
            Call::Recv => Some($receiver.recv().unwrap()),
            Call::TryRecv => $receiver.try_recv().ok(),
            Call::RecvTimeout => Some($receiver.recv_timeout(2 * PATIENCE).unwrap()),
            Call::RecvWithin => Some($receiver.recv_within(&$limit).unwrap()),
            _ => {
                assert!($receiver.len() <= $receiver.capacity().unwrap_or(10 * UNBOUNDED_LAP));
                None
            }
        });
        ledger.receive(value);
        (ledger, counted)
    }};
}

fn frozen_selected_send(steps: usize, sender: &Sender<Value>) -> (Ledger, usize) {
    let (mut ledger, mut counted) = (Ledger::new(1), 0);
    ledger.send(|value| {
        ((), counted) =
            freeze_after(steps, || select! { send(sender, value) -> sent => assert!(sent.is_ok()) });
        true
    });
    (ledger, counted)
}

fn frozen_selected_recv(steps: usize, receiver: &Receiver<Value>) -> (Ledger, usize) {
    let mut ledger = Ledger::new(1);
    let (value, counted) = freeze_after(steps, || select! { recv(receiver) -> value => value.unwrap() });
    ledger.receive(Some(value));
    (ledger, counted)
}

/// The threads that are not frozen.
struct Others {
    sender: Sender<Value>,
    receiver: Receiver<Value>,
    /// The frozen call shares it.
    cancel: Cancel,
    own: Ledger,
    finished: Vec<Ledger>,
    threads: usize,
}

impl Others {
    fn try_send(&mut self) -> bool {
        self.own.send(|value| self.sender.try_send(value).is_ok())
    }

    fn try_recv(&mut self) -> bool {
        self.own.receive(self.receiver.try_recv().ok())
    }

    fn drain(&mut self) {
        while self.try_recv() {}
    }

    /// Starts a thread that blocks in a send or a receive.
    fn block(&mut self, is_send: bool, is_cancellable: bool) -> Observed<Ledger> {
        let (sender, receiver) = (self.sender.clone(), self.receiver.clone());
        let limit = if is_cancellable { Limit::none().or_cancel(&self.cancel) } else { Limit::none() };
        self.threads += 1;
        let mut ledger = Ledger::new(self.threads);
        Observed::blocked(move || {
            if is_send {
                assert!(ledger.send(|value| sender.send_within(value, &limit).is_ok()));
            } else {
                assert!(ledger.receive(receiver.recv_within(&limit).ok()));
            }
            ledger
        })
    }

    /// One call of the other side must end the wait of a thread that was blocked before the freeze.
    ///
    /// The frozen thread may owe it the wake-up for the only slot. That call then fails, but must still wake it.
    fn serve(&mut self, blocked: Observed<Ledger>, is_send: bool) {
        if is_send {
            self.try_recv()
        } else {
            self.try_send()
        };
        self.finished.push(blocked.join());
    }

    fn go_on(&mut self, is_cancellable: bool) {
        let capacity = self.sender.capacity();
        let lap = capacity.unwrap_or(UNBOUNDED_LAP);
        let held = self.receiver.len();
        assert_eq!(std::iter::from_fn(|| self.try_recv().then_some(())).count(), held);
        for _ in 0..LAPS {
            (0..lap).for_each(|held| assert!(self.try_send(), "full with {held} values"));
            assert!(capacity.is_none() || !self.try_send(), "it holds more than its capacity");
            assert_eq!(self.sender.len(), lap);
            (0..lap).for_each(|taken| assert!(self.try_recv(), "empty after {taken} of {lap} values"));
            assert!(!self.try_recv() && self.receiver.is_empty());
        }

        assert_eq!(self.receiver.recv_timeout(BRIEFLY).unwrap_err(), RecvTimeoutError::Timeout);
        assert!(self.receiver.recv_within(&Limit::timeout(BRIEFLY).or_cancel(&self.cancel)).is_err());
        let blocked = self.block(false, is_cancellable);
        assert!(self.try_send());
        self.finished.push(blocked.join());

        if capacity.is_some() {
            (0..lap).for_each(|_| assert!(self.try_send()));
            assert!(!self.own.send(|value| self.sender.send_timeout(value, BRIEFLY).is_ok()));
            let blocked = self.block(true, is_cancellable);
            assert!(self.try_recv());
            self.finished.push(blocked.join());
        }
    }
}

fn trial(case: Case, steps: usize) -> usize {
    let mut random = fastrand::Rng::with_seed(steps as u64);
    let (sender, receiver) = channel_of(case.capacity, case.strategy);
    let (own, cancel) = (Ledger::new(0), Cancel::new());
    let mut others = Others { sender, receiver, cancel, own, finished: Vec::new(), threads: 1 };
    (0..case.passed).for_each(|_| assert!(others.try_send() && others.try_recv()));
    (0..case.held).for_each(|_| assert!(others.try_send()));

    // In half of the trials that allow it, another thread is asleep before the call begins.
    let is_full = Some(case.held) == case.capacity;
    let has_sleeper = (is_full || case.held == 0) && (steps == LONGEST || random.bool());
    let sleeper = has_sleeper.then(|| others.block(is_full, random.bool()));

    let (sender, receiver) = (others.sender.clone(), others.receiver.clone());
    let limit = Limit::none().or_cancel(&others.cancel);
    let is_send = SENDS.contains(&case.call) || case.call == Call::SelectSend;
    let frozen = Freezable::spawn(move || match case.call {
        Call::SelectSend => frozen_selected_send(steps, &sender),
        Call::SelectRecv => frozen_selected_recv(steps, &receiver),
        _ if is_send => frozen_call!(send, case.call, steps, sender, limit),
        _ => frozen_call!(receive, case.call, steps, receiver, limit),
    });
    let unblock = if is_send { Others::try_recv } else { Others::try_send };
    frozen.until_stopped(|| _ = unblock(&mut others));

    if let Some(sleeper) = sleeper {
        others.serve(sleeper, is_full);
    }
    others.go_on(random.bool());
    // The call resumes in a channel that is empty, or full, or neither.
    others.drain();
    (0..random.usize(..3)).for_each(|_| _ = others.try_send());
    frozen.release();
    unblock(&mut others);
    let (ledger, counted) = frozen.join();

    others.drain();
    assert!(others.try_send() && others.try_recv());
    let Others { sender, receiver, own, mut finished, .. } = others;
    drop((sender, receiver));
    finished.extend([own, ledger]);
    check(&finished);
    counted
}

fn spsc_trial(case: Case, steps: usize) -> usize {
    let capacity = case.capacity.unwrap();
    let (mut sender, mut receiver) = spsc::bounded(capacity);
    let mut own = Ledger::new(0);
    for count in 0..case.passed + case.held {
        assert!(own.send(|value| sender.try_send(value).is_ok()));
        assert!(count >= case.passed || own.receive(receiver.try_recv().ok()));
    }
    let cancel = Cancel::new();
    let limit = Limit::none().or_cancel(&cancel);
    let briefly = || Limit::timeout(BRIEFLY).or_cancel(&cancel);
    let (ledger, counted);
    if SENDS.contains(&case.call) {
        let frozen = Freezable::spawn(move || frozen_call!(send, case.call, steps, sender, limit));
        frozen.until_stopped(|| _ = own.receive(receiver.try_recv().ok()));
        (0..receiver.len()).for_each(|_| assert!(own.receive(receiver.try_recv().ok())));
        assert!(receiver.try_recv().is_err() && receiver.recv_timeout(BRIEFLY).is_err());
        assert!(receiver.recv_within(&briefly()).is_err());
        frozen.release();
        receiver.into_iter().for_each(|value| _ = own.receive(Some(value)));
        (ledger, counted) = frozen.join();
    } else {
        let frozen =
            Freezable::spawn(move || (frozen_call!(receive, case.call, steps, receiver, limit), receiver));
        frozen.until_stopped(|| _ = own.send(|value| sender.try_send(value).is_ok()));
        (sender.len()..capacity).for_each(|_| assert!(own.send(|value| sender.try_send(value).is_ok())));
        assert!(!own.send(|value| sender.try_send(value).is_ok()));
        assert!(!own.send(|value| sender.send_timeout(value, BRIEFLY).is_ok()));
        assert!(!own.send(|value| sender.send_within(value, &briefly()).is_ok()));
        frozen.release();
        ((ledger, counted), receiver) = frozen.join();
        drop(sender);
        receiver.into_iter().for_each(|value| _ = own.receive(Some(value)));
    }
    check(&[own, ledger]);
    counted
}

fn sweep_all(cases: Vec<Case>, trial: fn(Case, usize) -> usize) {
    watched(move |watchdog| cases.into_iter().for_each(|case| sweep(watchdog, case, trial)));
}

fn cases(capacity: Option<usize>, calls: &[Call], passed: usize, held: usize) -> Vec<Case> {
    calls.iter().map(|&call| Case { capacity, strategy: "default", call, passed, held }).collect()
}

/// Every call, where it need not wait.
fn cases_without_waiting(capacity: usize, passed: usize) -> Vec<Case> {
    let sends = cases(Some(capacity), &SENDS, passed, 0);
    let receives = cases(Some(capacity), &RECEIVES, passed, capacity);
    [sends, receives, cases(Some(capacity), &[Call::Len], passed, 1)].concat()
}

#[test]
fn a_bounded_channel_goes_on() {
    // The call uses the last slot of the ring.
    sweep_all([1, 2, 3, 16].map(|capacity| cases_without_waiting(capacity, capacity - 1)).concat(), trial);
}

#[test]
fn an_unbounded_channel_goes_on() {
    // The call uses the last slot of the first block, or the first slot of a second or a reused one.
    let at = |passed| {
        let receives = cases(None, &[Call::Recv, Call::TryRecv, Call::Len], passed, 2);
        [cases(None, &[Call::Send, Call::TrySend], passed, 0), receives].concat()
    };
    let limited = cases(None, &[Call::RecvTimeout, Call::RecvWithin], 7, 1);
    sweep_all([at(6), at(7), at(49), limited].concat(), trial);
}

/// `Futex` does not spin, so more of its instructions are those that go to sleep and wake up.
#[test]
fn a_channel_goes_on_beside_a_call_that_has_to_wait() {
    let all = [
        cases(Some(1), &RECEIVES, 0, 0),
        cases(Some(1), &SENDS, 0, 1),
        cases(Some(3), &[Call::Recv, Call::RecvWithin], 2, 0),
        cases(Some(3), &[Call::Send, Call::SendWithin], 2, 3),
        cases(None, &RECEIVES, 7, 0),
    ];
    let mut all: Vec<_> = all.concat().into_iter().map(|case| Case { strategy: "futex", ..case }).collect();
    all.extend(cases(Some(2), &[Call::Recv, Call::RecvWithin], 0, 0));
    all.extend(cases(Some(2), &[Call::Send], 0, 2));
    sweep_all(all, trial);
}

/// A selected send on a bounded channel is left out: it keeps a place, and `go_on` needs them all.
#[test]
fn a_channel_goes_on_beside_a_select() {
    let all = [
        cases(Some(1), &[Call::SelectRecv], 0, 1),
        cases(Some(3), &[Call::SelectRecv], 2, 3),
        cases(Some(3), &[Call::SelectRecv], 2, 0),
        cases(None, &[Call::SelectRecv, Call::SelectSend], 6, 2),
        cases(None, &[Call::SelectRecv, Call::SelectSend], 7, 0),
    ];
    sweep_all(all.concat(), trial);
}

#[test]
fn the_other_end_of_an_spsc_channel_goes_on() {
    // After 1024 calls the ends leave out their fences.
    let waiting = [cases(Some(3), &[Call::Send], 1100, 3), cases(Some(3), &[Call::Recv], 1100, 0)];
    let all = [cases_without_waiting(1, 0), cases_without_waiting(3, 1100), waiting.concat()];
    sweep_all(all.concat(), spsc_trial);
}
