//! Affinity through the core_affinity crate, on the systems that have no file of their own.

pub(in crate::machine::os) fn affinity() -> Option<Vec<usize>> {
    Some(core_affinity::get_core_ids()?.iter().map(|core| core.id).collect())
}

pub(in crate::machine::os) fn pin(cpu: usize) -> bool {
    // Apple's systems take the request as a hint about caches, and pin nothing. The crate's mask has 1,024 bits.
    !cfg!(target_vendor = "apple")
        && cpu < 1024
        && core_affinity::set_for_current(core_affinity::CoreId { id: cpu })
}
