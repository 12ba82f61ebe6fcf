//! MPI datatypes as compact trees.
//!
//! A [`Datatype`] is a [`Layout`] (where its bytes lie), a [`Signature`] (what they mean) and its
//! bounds. Nothing here expands a type into a list of pieces: memory follows the size of the
//! description, and any byte is found in O(depth · log).
//!
//! Two coordinates recur. An *offset* locates a byte in a file or in memory. A *position* counts
//! the bytes of a type in the order of its type map, as they would be packed.

mod array;
mod builder;
mod datatype;
pub mod external32;
mod fingerprint;
mod image;
mod kernel;
mod layout;
mod layout_fingerprint;
mod memory;
mod primitive;
mod region;
mod seek;
mod selection;
mod signature;
mod walk;
mod zip;

pub use array::{ArrayOrder, DistributedAxis, Distribution, SubarrayAxis};
pub use datatype::{Datatype, StructBuilder};
pub use fingerprint::Fingerprint;
pub use image::FileImage;
pub use kernel::warm;
pub use layout::{Layout, Order};
pub use memory::{Sink, Source};
pub use primitive::{Encoding, Primitive};
pub use selection::Selection;
pub use signature::{Items, Signature};
pub use walk::Copies;

/// Why a datatype cannot be built or used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum TypeError {
    /// A size or displacement does not fit in 63 bits.
    #[error("a size or displacement does not fit in 63 bits")]
    Overflow,
    /// Constructors are nested more than [`MAX_DEPTH`] deep.
    #[error("the datatype is nested more than {MAX_DEPTH} deep")]
    TooDeep,
    /// A subarray or distributed array reaches outside its array.
    #[error("the part selected does not fit in its array")]
    OutsideArray,
    /// A datatype reaches outside the slice that it describes.
    #[error("the datatype reaches outside its buffer")]
    OutsideBuffer,
}

/// The deepest tree accepted, which keeps recursion far from the end of a thread's stack.
pub const MAX_DEPTH: u32 = 1024;

const _: () = assert!(usize::BITS == 64, "weftio needs a 64-bit target");

/// A byte count as an index. Lossless, as only 64-bit targets are supported.
#[inline]
#[expect(clippy::cast_possible_truncation)]
pub const fn to_usize(count: u64) -> usize {
    count as usize
}

/// Narrows the result of arithmetic done in 128 bits.
fn narrow<T: TryFrom<i128>>(value: i128) -> Result<T, TypeError> {
    i64::try_from(value).map_err(|_| TypeError::Overflow)?;
    T::try_from(value).map_err(|_| TypeError::Overflow)
}
