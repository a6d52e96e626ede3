//! Your own lock or queue, stressed and priced beside the built-in ones.
//!
//! Implement [`Lock`] or [`Queue`], and hand its [`LockKind`](crate::measure::LockKind) or
//! [`QueueKind`](crate::measure::QueueKind) to a [`StressTest`](crate::stress::StressTest) and a
//! [`SweepExperiment`](crate::measure::SweepExperiment). `examples/custom_lock.rs` and
//! `examples/custom_queue.rs` do both.

/// A mutual-exclusion lock.
///
/// ```
/// use zipstep::measure::LockKind;
///
/// struct Mine(std::sync::Mutex<()>);
///
/// impl zipstep::custom::Lock for Mine {
///     const NAME: &'static str = "mine";
///
///     fn new(_threads: usize) -> Self {
///         Self(Default::default())
///     }
///
///     fn with<R>(&self, _thread: usize, section: impl FnOnce() -> R) -> R {
///         let _held = self.0.lock();
///         section()
///     }
/// }
///
/// let mut test = zipstep::stress::StressTest::default();
/// test.locks.push(LockKind::of::<Mine>());
/// ```
pub trait Lock: Send + Sync + 'static {
    /// The name in reports.
    const NAME: &'static str;

    /// The most threads that it serves, such as 2 for Peterson's.
    const MOST_THREADS: usize = usize::MAX;

    /// A free lock for so many threads.
    fn new(threads: usize) -> Self;

    /// Runs `section` alone, and after all earlier ones. Each thread passes its own number, counted from 0.
    fn with<R>(&self, thread: usize, section: impl FnOnce() -> R) -> R;
}

/// A first-in, first-out queue of numbers. It holds a fixed number of them, or any number.
///
/// A try may be refused while another call is under way, as in most lock-free rings. Otherwise it must
/// succeed if it can.
pub trait Queue: 'static {
    /// The name in reports.
    const NAME: &'static str;

    /// What one thread at a time pushes through: an end of the queue, or an `Arc` of all of it.
    type Sender: Send;
    /// What one thread at a time pops through.
    type Receiver: Send;

    /// An empty queue, as `count` ends of each kind, or as many as it allows. `capacity` is a power of two
    /// from 2 on, and only a wish: the stress test finds out how many values fit.
    fn ends(capacity: usize, count: usize) -> (Vec<Self::Sender>, Vec<Self::Receiver>);

    /// Adds a value if there is room, and says whether it did. It never waits for room.
    fn try_push(sender: &mut Self::Sender, value: u64) -> bool;

    /// Takes the oldest value, if there is one. It never waits for one.
    fn try_pop(receiver: &mut Self::Receiver) -> Option<u64>;

    /// The push that waits for room, if the queue has one. It is called again until it succeeds.
    #[inline(always)]
    fn push(sender: &mut Self::Sender, value: u64) -> bool {
        Self::try_push(sender, value)
    }

    /// The pop that waits for a value, likewise.
    #[inline(always)]
    fn pop(receiver: &mut Self::Receiver) -> Option<u64> {
        Self::try_pop(receiver)
    }
}
