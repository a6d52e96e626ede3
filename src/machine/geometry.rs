//! The sizes of a cache line and of a page.

use std::sync::LazyLock;

use super::os;

/// The bytes in a cache line: the largest of any CPU, and from 32 to 256.
pub(crate) fn line_bytes() -> usize {
    const USUAL: usize = if cfg!(all(target_vendor = "apple", target_arch = "aarch64")) { 128 } else { 64 };
    static BYTES: LazyLock<usize> = LazyLock::new(|| {
        os::line_bytes()
            .filter(|bytes| bytes.is_power_of_two() && (32..=256).contains(bytes))
            .unwrap_or(USUAL)
    });
    *BYTES
}

pub(crate) fn words_per_line() -> usize {
    line_bytes() / size_of::<usize>()
}

pub(crate) fn page_bytes() -> usize {
    page_size::get()
}
