//! The groups into which a stress test's cases fall.

use crate::named::named_enum;

named_enum! {
    /// What a stress test can run.
    pub enum Workload as "workload" {
        /// Every zipping program, with its invariants and its postcondition.
        Zip = "zip",
        /// The auction engine in every state, with its promises.
        Auction = "auction",
        /// The sites, the channels, the locks and the wait strategies, against their models.
        Sites = "sites",
        /// Litmus tests, against the memory model.
        Litmus = "litmus",
        /// Clocks, which never run back across a hand-off.
        Clock = "clock",
        /// Blocks of data, which pass between CPUs bit for bit.
        Payload = "payload",
    }
}
