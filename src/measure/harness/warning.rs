//! Doubts about a measurement. Each one's text says what to do about it.

/// Something that may have disturbed a measurement or changed its terms.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The machine runs under a hypervisor.
    #[error("This is a virtual machine, whose host can move its CPUs: trust ratios over times.")]
    VirtualMachine,
    /// The process's control group limits its CPU time.
    #[error("A CPU quota of {cpus:.2} CPUs can stall busy threads: lift it, or use a cpuset instead.")]
    #[non_exhaustive]
    CpuQuota {
        /// The limit, in CPUs.
        cpus: f64,
    },
    /// The frequency governor saves power.
    #[error("The {name} governor varies the clock: run `cpupower frequency-set -g performance`.")]
    #[non_exhaustive]
    Governor {
        /// The governor's name.
        name: String,
    },
    /// Other processes, or the hypervisor, used the measured CPUs.
    #[error("Other load took {:.0}% of the measured CPUs: stop it, or choose idle ones with --cpus.", share * 100.0)]
    #[non_exhaustive]
    OtherLoad {
        /// Their share, from 0 to 1.
        share: f64,
    },
    /// Some confidence intervals are wider than a quarter of their median.
    #[error(
        "Noisy samples in {noisy} of {rows} rows (intervals over 25% wide): quiet the machine, or measure for longer."
    )]
    #[non_exhaustive]
    Noisy {
        /// How many rows are noisy.
        noisy: usize,
        /// How many rows there are.
        rows: usize,
    },
    /// The system refused to pin a thread.
    #[error(
        "Threads could not be pinned, so the scheduler chose their CPUs: {}.",
        if cfg!(target_vendor = "apple") { "macOS has no way to pin them" } else { "allow the process to set its affinity, or choose others with --cpus" }
    )]
    NotPinned,
    /// Only one CPU is usable, so the default scenario gave way to `same-cpu`.
    #[error(
        "Only one CPU is usable, so this is the same-cpu scenario: allow two to measure dedicated cores."
    )]
    OneCpu,
    /// There are more threads than CPUs.
    #[error(
        "Oversubscribed: {threads} threads share {cpus} CPU(s), which measures the scheduler. Use fewer threads to measure the cores."
    )]
    #[non_exhaustive]
    Oversubscribed {
        /// The threads.
        threads: usize,
        /// The CPUs that they share.
        cpus: usize,
    },
    /// A row was too slow for the number of cells asked for.
    #[error(
        "{row} is too slow for {asked} cells a sample and ran {cells}: measure it alone, or with fewer --cells."
    )]
    #[non_exhaustive]
    FewerCells {
        /// The row.
        row: String,
        /// The cells asked for.
        asked: usize,
        /// The cells that it ran.
        cells: usize,
    },
    /// A row completed nothing in the time allowed, and is left out.
    #[error(
        "{row} made no progress in the time allowed and is left out: use fewer threads or a strategy that blocks."
    )]
    #[non_exhaustive]
    NoProgress {
        /// The row.
        row: String,
    },
    /// A stress test has only one CPU.
    #[error("With one CPU no two threads run at once, so no reordering can show: allow two or more.")]
    NoParallelism,
    /// Nothing is known of how the CPUs relate.
    #[error(
        "The system gives no topology, so this is a flat list of CPUs: `zipstep matrix` shows how they relate."
    )]
    FlatTopology,
    /// The topology does not say which CPU has which number.
    #[error(
        "macOS does not say which CPU has which number, so ids here only count them: `zipstep matrix` groups the real numbers."
    )]
    UnnumberedCpus,
    /// A Mac was described to an Intel program.
    #[error(
        "This comes from Rosetta, which gives an Intel Mac's sizes of line and page: a native program sees the real ones."
    )]
    Rosetta,
    /// The system has no wait on an address.
    #[error(
        "`futex`, and all that sleeps on it, is a mutex and a condition variable here: {}.",
        if cfg!(target_os = "macos") { "os_sync_wait_on_address needs macOS 14.4" } else { "its figures are not those of the system's own wait" }
    )]
    EmulatedFutex,
    /// The kernel moved threads off these CPUs in the middle of a matrix.
    #[error(
        "CPU {cpus} went offline or was taken away, and its remaining pairs were dropped: run again when it is back."
    )]
    #[non_exhaustive]
    CpusLost {
        /// The CPUs.
        cpus: crate::machine::CpuList,
    },
    /// A matrix ran out of time.
    #[error("The budget left {unmeasured} pair(s) unmeasured: raise --budget, or name fewer --cpus.")]
    #[non_exhaustive]
    OverBudget {
        /// The pairs without a figure.
        unmeasured: usize,
    },
    /// A part of what was asked for cannot be run.
    #[error("Left out: {reason}.")]
    #[non_exhaustive]
    LeftOut {
        /// Which part, and why.
        reason: String,
    },
    /// The run was interrupted.
    #[error("Interrupted: these are the results so far.")]
    Interrupted,
    /// Threads that should have waited on an `eventfd` could not get one.
    #[error("File descriptors ran out, so some eventfd waiters parked instead: raise `ulimit -n`.")]
    NoDescriptors,
    /// A file left something open, and its reader had to assume.
    #[error("{doubt}")]
    #[non_exhaustive]
    Assumed {
        /// What was assumed, and how to say otherwise.
        doubt: String,
    },
    /// The code was compiled without optimisation.
    #[error("This is a debug build, whose times say nothing of the machine: build with --release.")]
    DebugBuild,
    /// The caller had a real-time scheduling policy.
    #[error(
        "The real-time policy was set aside, because spinners would hang under it: for quiet, use isolated CPUs."
    )]
    RealTime,
    /// No litmus test ever showed a reordering.
    #[error(
        "No reordering was ever seen, so the threads hardly ran at once: run for longer, or on idle CPUs."
    )]
    NoReordering,
    /// Something changed the threads' affinity during the run.
    #[error(
        "In {samples} sample(s) a thread was moved off its CPU, and was pinned again: run again for clean tails."
    )]
    #[non_exhaustive]
    Displaced {
        /// How many samples were affected.
        samples: usize,
    },
    /// The system counts a thread's CPU time in steps of many milliseconds.
    #[error(
        "This system counts CPU time in coarse steps, so CPU shares are rough and no break-even is measured."
    )]
    CoarseCpuTime,
    /// Threads that were not pinned had only one CPU to run on.
    #[error(
        "Only one CPU is usable, so unpinned is same-cpu here: allow two for the scheduler to choose from."
    )]
    UnpinnedOnOneCpu,
    /// More threads ran at once than the CPU quota pays for.
    #[error(
        "{threads} thread(s) at once are beyond the CPU quota of {quota:.2} CPUs, whose stalls look like contention: use fewer, or raise it."
    )]
    #[non_exhaustive]
    BeyondQuota {
        /// The threads that had a CPU each.
        threads: usize,
        /// The limit, in CPUs.
        quota: f64,
    },
    /// The CPU quota ran out during some samples.
    #[error(
        "The CPU quota throttled {throttled} of {samples} sample(s), whose times and tails include its stalls: raise it, or use a cpuset instead."
    )]
    #[non_exhaustive]
    Throttled {
        /// How many samples were stalled.
        throttled: usize,
        /// How many there were, trials included.
        samples: usize,
    },
    /// Other processes, or the hypervisor, used a few of the measured CPUs.
    #[error("Other load took {:.0}% of CPU {cpus}: stop it, or choose idle ones with --cpus.", share * 100.0)]
    #[non_exhaustive]
    BusyCpus {
        /// The CPUs.
        cpus: crate::machine::CpuList,
        /// The mean share of them, from 0 to 1.
        share: f64,
    },
    /// The CPU quota does not pay for a spinner on every CPU, so they took turns.
    #[error(
        "To keep within the CPU quota, the CPUs were watched {at_once} at a time, each for a part of the duration."
    )]
    #[non_exhaustive]
    InTurns {
        /// How many were watched together.
        at_once: usize,
    },
    /// A counter that the system does not keep time by ran back across a hand-off.
    #[error("The counter {counter} ran back by {ticks} ticks: do not compare its readings between CPUs.")]
    #[non_exhaustive]
    UntrustedCounter {
        /// Its name.
        counter: String,
        /// The largest step.
        ticks: u64,
    },
}

impl Warning {
    /// The fact that the text of a warning of other load states. Saved results keep only the text.
    pub(crate) fn other_load_in(text: &str) -> Option<&str> {
        let (fact, _remedy) = text.split_once(':')?;
        fact.starts_with("Other load took").then_some(fact)
    }

    /// The share that one CPU may have lost by such a text. A mean may all have fallen on one of a pair.
    pub(crate) fn share_of_other_load(text: &str) -> Option<f64> {
        let fact = Self::other_load_in(text)?;
        let cpus = if fact.ends_with("measured CPUs") { 2.0 } else { 1.0 };
        let percent = fact.split(' ').find_map(|word| word.strip_suffix('%'))?;
        Some((cpus * f64::from(percent.parse::<u8>().ok()?) / 100.0).min(1.0))
    }
}
