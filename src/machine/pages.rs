//! Arrays of atomics in pages that no thread has touched yet.
//!
//! A page lands on the NUMA node of the thread that first writes it, and the allocator hands out
//! used pages, so measurements map their own. A [`Home`](super::memory::home::Home) chooses the node instead.

use std::ops::Deref;

#[cfg(not(zipstep_loom))]
use super::memory::home::Stay;
use crate::Result;
use crate::sync::{AtomicU8, AtomicUsize};

/// An atomic integer.
///
/// # Safety
///
/// Outside loom, zero bytes must be a valid value, and the alignment at most a page.
pub(crate) unsafe trait Zeroed: Default + Sync {}
// SAFETY: it has the representation of `u8`.
unsafe impl Zeroed for AtomicU8 {}
// SAFETY: it has the representation of `usize`.
unsafe impl Zeroed for AtomicUsize {}

/// A page-aligned array that starts as zeros.
#[cfg(not(zipstep_loom))]
pub(crate) struct Pages<T> {
    /// It comes first, so that it is dropped while the pages are still there.
    _stay: Option<Stay>,
    map: memmap2::MmapRaw,
    len: usize,
    items: std::marker::PhantomData<T>,
}

#[cfg(not(zipstep_loom))]
impl<T: Zeroed> Pages<T> {
    pub(crate) fn new(len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        let map = memmap2::MmapMut::map_anon(bytes).map_err(|error| {
            crate::Error::Input(format!("memory does not hold {bytes} more bytes: {error}"))
        })?;
        #[cfg(target_os = "linux")]
        if bytes >= 4 << 20 {
            // Only advice: without huge pages a long vector costs more TLB misses.
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        let start = map.as_ptr().addr();
        Ok(Self {
            _stay: Stay::begin(start..start + bytes)?,
            map: map.into(),
            len,
            items: std::marker::PhantomData,
        })
    }
}

#[cfg(not(zipstep_loom))]
impl<T: Zeroed> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the private, writable mapping is page-aligned, holds `len` items, lives as long
        // as `self`, and began as zeros, which `Zeroed` makes valid items.
        unsafe { std::slice::from_raw_parts(self.map.as_mut_ptr().cast(), self.len) }
    }
}

/// Loom's atomics are handles into its model, so they are constructed one by one.
#[cfg(zipstep_loom)]
pub(crate) struct Pages<T>(Vec<T>);

#[cfg(zipstep_loom)]
impl<T: Zeroed> Pages<T> {
    pub(crate) fn new(len: usize) -> Result<Self> {
        Ok(Self(std::iter::repeat_with(T::default).take(len).collect()))
    }
}

#[cfg(zipstep_loom)]
impl<T: Zeroed> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}
