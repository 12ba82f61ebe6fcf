//! Room on the stack for deep datatypes, whatever thread the program calls us on.

/// Walking or dropping the deepest datatype takes less than this. Decoding takes more, and so asks
/// again at each level.
const NEEDED: usize = 1 << 20;

/// Runs `work`, on a stack of its own if the caller's has too little left.
#[inline]
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(NEEDED, 2 * NEEDED, work)
}
