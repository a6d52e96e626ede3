//! Caches, memory and NUMA nodes: what the system says of them, and the loops that move data through them.

pub(crate) mod caches;
pub(crate) mod home;
pub(crate) mod kernels;
pub(crate) mod nodes;
pub(crate) mod region;
pub(crate) mod room;
