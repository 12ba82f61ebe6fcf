//! The instructions that steer the caches, with plain stand-ins for other processors.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64 as arch;

/// The bytes of a cache line.
pub(crate) const LINE: usize = 64;
/// The bytes that [`stream`] moves.
pub(super) const VECTOR: usize = 16;

/// Asks for the line that a forward pass, now at `address`, will soon reach. The processor's own
/// guesses stop at the end of a page.
#[inline(always)]
pub(crate) fn prefetch(address: *const u8) {
    fetch(address.wrapping_add(4096));
}

/// Starts to bring `bytes` into this core's cache, and does not wait for them.
#[inline]
pub fn warm(bytes: &[u8]) {
    bytes.chunks(LINE).for_each(|line| fetch(line.as_ptr()));
}

/// Starts to bring the line at `address` into this core's cache.
#[inline(always)]
pub(super) fn fetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch may name any address.
    unsafe {
        arch::_mm_prefetch::<{ arch::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}

/// Moves one vector, past the caches.
///
/// # Safety
/// That many bytes can be copied, `to` is aligned to them, and [`fence`] follows before any use.
#[inline(always)]
pub(super) unsafe fn stream(from: *const u8, to: *mut u8) {
    // SAFETY: the caller vouches for one vector on each side, and for the alignment of `to`.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        arch::_mm_stream_si128(to.cast(), arch::_mm_loadu_si128(from.cast()));
        #[cfg(not(target_arch = "x86_64"))]
        std::ptr::copy_nonoverlapping(from, to, VECTOR);
    }
}

/// Orders streamed stores before all later ones.
#[inline(always)]
pub(crate) fn fence() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction.
    unsafe {
        arch::_mm_sfence();
    }
}
