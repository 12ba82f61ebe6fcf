//! Room on the stack for deep datatypes, whatever thread the program calls us on.
//!
//! Datatypes are walked by recursion, so the C interface runs each call inside [`with_stack`].

/// The bytes of stack that suffice to walk or drop the deepest datatype. Decoding takes more, and
/// so asks again at each level.
const NEEDED: usize = 1 << 20;

/// Runs `work`, on a stack of its own if the caller's has too little left.
#[inline]
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(NEEDED, 2 * NEEDED, work)
}
