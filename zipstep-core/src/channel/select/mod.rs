//! Waits for the first of several channel operations.

pub(crate) mod macros;
mod run;
mod selected;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{ReadyTimeoutError, Receiver, SelectTimeoutError, Sender, TryReadyError, TrySelectError};
use crate::queue::{Role, Timer, Token};
use crate::wait::{AnyWait, Limit, Stopped, WaitStrategy};
use run::{Goal, Operation, Selection};
pub use selected::SelectedOperation;

/// A list of channel operations, from which each call takes exactly one that is ready. Use
/// [`select!`](super::select) where the list is fixed and the default strategy will do.
///
/// An operation is ready if it need not wait, which includes failing because its channel is disconnected. Of
/// several that are ready, each is equally likely. A select starts no thread, and waits in its own strategy
/// whatever those of its channels are.
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::sync::Arc;
/// use zipstep::channel::{self, Select};
///
/// let (senders, receivers): (Vec<_>, Vec<_>) = (0..3).map(|_| channel::unbounded()).unzip();
/// let mut select = Select::new();
/// select.wait_with(Arc::new(zipstep::wait::Predictive::unpinned())); // the line that `zipstep wake` printed
/// for receiver in &receivers {
///     select.recv(receiver);
/// }
/// senders[2].send("third").unwrap();
/// let operation = select.select();
/// let index = operation.index();
/// assert_eq!((index, operation.recv(&receivers[index])), (2, Ok("third")));
/// ```
#[derive(Clone, Default)]
pub struct Select<'a> {
    operations: Vec<Operation<'a>>,
    next_index: usize,
    is_biased: bool,
    strategy: Option<Arc<AnyWait>>,
}

// SAFETY: a select only uses its channels' synchronisation. A value is moved or dropped only by a call that is
// given the channel's end, on a thread that may therefore use the value.
unsafe impl Send for Select<'_> {}
// SAFETY: as above.
unsafe impl Sync for Select<'_> {}

impl<'a> Select<'a> {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty list that takes the ready operation with the lowest index, and not a random one.
    pub fn new_biased() -> Self {
        Self { is_biased: true, ..Self::default() }
    }

    /// Waits with `strategy` from now on, in place of [`Adaptive`](crate::wait::Adaptive). A loop that builds a
    /// new select each time should give each a clone of one `Arc`, so that the strategy goes on learning.
    pub fn wait_with(&mut self, strategy: Arc<impl WaitStrategy>) {
        self.strategy = Some(Arc::new(AnyWait::new(SharedStrategy(strategy))));
    }

    /// Adds a send, and returns its index.
    pub fn send<T>(&mut self, sender: &'a Sender<T>) -> usize {
        self.add(Operation::send(sender, self.next_index))
    }

    /// Adds a receive, and returns its index.
    pub fn recv<T>(&mut self, receiver: &'a Receiver<T>) -> usize {
        self.add(Operation::recv(receiver, self.next_index))
    }

    fn add(&mut self, operation: Operation<'a>) -> usize {
        self.operations.push(Operation { place_to_try: self.operations.len(), ..operation });
        self.next_index += 1;
        operation.index
    }

    /// Removes an operation, such as one whose channel is disconnected. The others keep their indexes.
    ///
    /// # Panics
    ///
    /// If there is no such operation, or it has been removed already.
    #[track_caller]
    pub fn remove(&mut self, index: usize) {
        assert!(index < self.next_index, "index out of bounds; {index} >= {}", self.next_index);
        let place = self.operations.iter().position(|operation| operation.index == index);
        self.operations.remove(place.expect("no operation with this index: it has been removed"));
        for (place, operation) in self.operations.iter_mut().enumerate() {
            operation.place_to_try = place;
        }
    }

    #[inline]
    fn selection(&mut self, goal: Goal) -> Selection<'a, '_> {
        Selection {
            operations: &mut self.operations,
            is_biased: self.is_biased,
            goal,
            strategy: self.strategy.as_ref(),
        }
    }

    #[track_caller]
    fn assert_not_empty(&self) {
        assert!(
            !self.operations.is_empty(),
            "no operations have been added to `Select`, so it would wait for ever"
        );
    }

    /// Chooses an operation that is ready now, if there is one.
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        self.selection(Goal::Start).try_choose().map(SelectedOperation::new).ok_or(TrySelectError)
    }

    /// Waits until an operation is ready, and chooses it.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    #[inline(always)]
    #[track_caller]
    pub fn select(&mut self) -> SelectedOperation<'a> {
        self.assert_not_empty();
        self.select_within(const { &Limit::NONE }).expect("a select without a limit never gives up")
    }

    /// Like [`select`](Self::select), but gives up when `timeout` has passed.
    pub fn select_timeout(&mut self, timeout: Duration) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_within(&Limit::timeout(timeout)).map_err(|_| SelectTimeoutError)
    }

    /// Like [`select`](Self::select), but gives up at `deadline`. An operation that is ready is chosen even later.
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_within(&Limit::deadline(deadline)).map_err(|_| SelectTimeoutError)
    }

    /// Like [`select`](Self::select), but gives up at `limit`.
    #[inline(always)]
    pub fn select_within(&mut self, limit: &Limit) -> Result<SelectedOperation<'a>, Stopped> {
        self.selection(Goal::Start).choose(limit).map(SelectedOperation::new)
    }

    /// The index of an operation that is ready now, if there is one. It commits to nothing, so another thread may
    /// get there first: follow it with a `try_` call.
    pub fn try_ready(&mut self) -> Result<usize, TryReadyError> {
        self.selection(Goal::FindReady).try_choose().map(|choice| choice.index).ok_or(TryReadyError)
    }

    /// Like [`try_ready`](Self::try_ready), but waits until there is one.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    #[track_caller]
    pub fn ready(&mut self) -> usize {
        self.assert_not_empty();
        self.ready_within(&Limit::NONE).expect("a select without a limit never gives up")
    }

    /// Like [`ready`](Self::ready), but gives up when `timeout` has passed.
    pub fn ready_timeout(&mut self, timeout: Duration) -> Result<usize, ReadyTimeoutError> {
        self.ready_within(&Limit::timeout(timeout)).map_err(|_| ReadyTimeoutError)
    }

    /// Like [`ready`](Self::ready), but gives up at `deadline`.
    pub fn ready_deadline(&mut self, deadline: Instant) -> Result<usize, ReadyTimeoutError> {
        self.ready_within(&Limit::deadline(deadline)).map_err(|_| ReadyTimeoutError)
    }

    /// Like [`ready`](Self::ready), but gives up at `limit`.
    pub fn ready_within(&mut self, limit: &Limit) -> Result<usize, Stopped> {
        self.selection(Goal::FindReady).choose(limit).map(|choice| choice.index)
    }
}

impl fmt::Debug for Select<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Select { .. }")
    }
}

impl<'a> Operation<'a> {
    /// A send, which is at this index of its list.
    #[inline]
    pub fn send<T>(sender: &'a Sender<T>, index: usize) -> Self {
        Self { channel: sender.shared.selectable(), role: Role::Sender, index, place_to_try: index }
    }

    /// A receive, likewise.
    #[inline]
    pub fn recv<T>(receiver: &'a Receiver<T>, index: usize) -> Self {
        Self { channel: receiver.selectable(), role: Role::Receiver, index, place_to_try: index }
    }
}

/// Waits until a timer's message is due, by a select with no other operation, and takes it.
pub(super) fn wait_for_timer(timer: &Timer, limit: &Limit) -> Result<Token, Stopped> {
    let asked_at = Instant::now();
    let operations = &mut [Operation { channel: timer, role: Role::Receiver, index: 0, place_to_try: 0 }];
    let mut selection = Selection { operations, is_biased: true, goal: Goal::FindReady, strategy: None };
    loop {
        selection.choose(limit)?;
        // In a `FirstOf` it is a time-out like any other.
        if let Some(lane) = &limit.lane {
            lane.release();
            lane.wait_for_first_tries(limit)?;
            selection.choose(limit)?;
        }
        if let Some(token) = timer.take(Some(asked_at)) {
            return Ok(token);
        }
    }
}

/// A strategy in which other selects may be waiting too, so that every wake-up is for all.
struct SharedStrategy<W>(Arc<W>);

impl<W: WaitStrategy> WaitStrategy for SharedStrategy<W> {
    const NAME: &'static str = W::NAME;

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait(ready, deadline)
    }

    fn notify(&self) {
        self.0.notify();
    }
}
