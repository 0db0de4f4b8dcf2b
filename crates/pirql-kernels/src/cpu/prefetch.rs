//! Asks for memory before it is needed.

/// Hints that this address will soon be read, so that it is brought into the second-level cache.
/// The address need not be valid.
#[inline(always)]
pub(super) fn prefetch<T>(_address: *const T) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_address.cast());
    }
}
