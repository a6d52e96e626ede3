//! What a stress test and a self-test find.

use serde::{Deserialize, Serialize};

use super::fault::Fault;
use super::workload::Workload;
use crate::named::named_enum;

/// The outcome of a [`StressTest`](super::StressTest).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StressResults {
    /// The seed.
    pub seed: u64,
    /// How long it ran.
    pub seconds: f64,
    /// The CPUs that it ran on.
    pub cpus: Vec<usize>,
    /// The fault that was planted.
    pub injected: Option<Fault>,
    /// One row for each workload.
    #[serde(rename = "results")]
    pub rows: Vec<StressRow>,
    /// Each outcome of each litmus test, if those ran.
    pub litmus: Vec<LitmusRow>,
    /// The litmus tests that could not run.
    #[serde(default)]
    pub litmus_skipped: Vec<SkippedTest>,
    /// What each clock did, if those were read.
    #[serde(default)]
    pub clocks: Vec<ClockRow>,
    /// The violations, up to the first 20. The run has passed if there is none.
    pub failures: Vec<Violation>,
    /// Whether the run went on after a violation.
    #[serde(default)]
    pub kept_going: bool,
    /// The CPUs that the failures follow beyond chance. [`coverage`](Self::coverage) has their counts.
    #[serde(default)]
    pub suspects: Vec<usize>,
    /// Where the cases ran, if threads can be pinned.
    pub coverage: Option<Coverage>,
}

/// How much each CPU and each pair of CPUs was exercised.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Every CPU in use.
    pub cpus: Vec<CpuCoverage>,
    /// Every pair of them.
    pub pairs: Vec<PairCoverage>,
}

/// The cases that had a thread on one CPU.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CpuCoverage {
    /// The CPU's id.
    pub cpu: usize,
    /// The cases that passed.
    pub passed: u64,
    /// The cases that failed.
    pub failed: u64,
    /// The time that they took.
    pub seconds: f64,
}

/// The cases that had threads on both of two CPUs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PairCoverage {
    /// The CPUs, the lower id first.
    pub cpus: [usize; 2],
    /// The number of cases.
    pub cases: u64,
}

/// How far one clock ran back across a hand-off.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClockRow {
    /// `monotonic`, or the name of the processor's counter.
    pub clock: String,
    /// Whether the system keeps time by it. A step back of any other is a warning, and no violation.
    pub trusted: bool,
    /// The most by which a reading was earlier than one before it.
    pub largest_step_back: u64,
    /// The unit of that: `ns` or `ticks`.
    pub unit: String,
}

/// A litmus test that could not run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SkippedTest {
    /// Its name.
    pub test: String,
    /// Why not.
    pub reason: String,
}

/// What one workload did.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StressRow {
    /// The workload.
    pub workload: Workload,
    /// The cases that it ran.
    pub cases: u64,
    /// The cells, bids, calls, trials, readings or blocks that were checked.
    pub operations: u64,
    /// The cases in which a check failed.
    pub violations: u64,
}

/// A check that failed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violation {
    /// The workload.
    pub workload: Workload,
    /// The case's number.
    pub case: u64,
    /// The case in words.
    pub description: String,
    /// What should have held.
    pub expected: String,
    /// What was found.
    pub seen: String,
    /// The CPUs of the case's threads.
    pub cpus: Vec<usize>,
    /// Where each thread was, if they were stuck.
    pub positions: Vec<String>,
    /// The generated program that failed and what its calls gave, line by line, if it was one.
    #[serde(default)]
    pub program: Vec<String>,
    /// The seconds from the start of the run.
    pub after_seconds: f64,
    /// The command that repeats the case. The system's schedule may differ.
    pub rerun: String,
}

named_enum! {
    /// What the language's memory model says of an outcome.
    pub enum Grade as "grade" {
        /// Some interleaving of the threads gives it.
        Allowed = "allowed",
        /// Only reordering gives it, and the model permits that.
        Interesting = "interesting",
        /// The model rules it out.
        Forbidden = "forbidden",
    }
}

/// How often one litmus test had one outcome.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LitmusRow {
    /// The test's name, such as `store-buffering`.
    pub test: String,
    /// `relaxed`, `acqrel` or `seqcst`.
    pub ordering: String,
    /// The first two of `values`.
    pub outcome: [u8; 2],
    /// What the test's reads gave, thread by thread, and then its final values. 0 is the old value.
    #[serde(default)]
    pub values: Vec<u8>,
    /// What the memory model says of it.
    pub grade: Grade,
    /// The trials that had it.
    pub count: u64,
}

/// The outcome of a self-test.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SelfTestResults {
    /// The seed.
    pub seed: u64,
    /// One row for each fault.
    #[serde(rename = "results")]
    pub rows: Vec<FaultRow>,
}

/// What became of one planted fault.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FaultRow {
    /// The fault.
    pub fault: Fault,
    /// The workload that it lies in.
    pub workload: Workload,
    /// Whether a check failed.
    pub caught: bool,
    /// The seconds until then, or else how long the test ran.
    pub seconds: f64,
    /// The check that failed.
    pub violation: Option<Violation>,
}
