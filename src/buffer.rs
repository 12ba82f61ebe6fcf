//! The memory side of an access.

use std::{mem, slice};

use weftio_adio::Data;
use weftio_datatype::{Datatype, Encoding, Primitive, Signature, Sink, Source};

use crate::Direction;
use crate::error::Result;
use crate::host::Handle;
use crate::host::sys::MPI_Datatype;

/// A type whose values are plain bytes, any of which are valid.
///
/// # Safety
/// The type has no padding and no invalid bit patterns, and [`datatype`](Self::datatype) has its size
/// and extent.
pub unsafe trait Element: Copy + Send + Sync {
    /// The datatype of one value.
    fn datatype() -> Datatype;
}

macro_rules! elements {
    ($($encoding:ident: $($number:ty),+;)+) => {$($(
        // SAFETY: a primitive number is plain bytes.
        unsafe impl Element for $number {
            fn datatype() -> Datatype {
                let size = u8::try_from(mem::size_of::<Self>()).expect("a number is small");
                Datatype::primitive(Primitive::number(Encoding::$encoding, size))
            }
        }
    )+)+};
}

elements! {
    Signed: i8, i16, i32, i64, isize;
    Unsigned: u8, u16, u32, u64, usize;
    Float: f32, f64;
}

// SAFETY: an array adds no padding to its elements.
unsafe impl<T: Element, const N: usize> Element for [T; N] {
    fn datatype() -> Datatype {
        T::datatype()
            .contiguous(N as u64)
            .expect("an array fits in memory")
    }
}

/// Memory to write from or read into, with the meaning of its bytes.
#[derive(Debug)]
pub struct Buffer<'a> {
    pub(crate) data: Data<'a>,
    pub(crate) bytes: u64,
    pub(crate) signature: Signature,
    /// The host's name for the datatype, which a user-defined representation needs.
    pub(crate) handle: Option<Handle<MPI_Datatype>>,
}

impl<'a> Buffer<'a> {
    /// All of `values`, to be written.
    pub fn for_write<T: Element>(values: &'a [T]) -> Self {
        Self::for_write_with(values, &T::datatype(), values.len() as u64)
            .expect("a slice holds its elements")
    }

    /// All of `values`, to be read into.
    pub fn for_read<T: Element>(values: &'a mut [T]) -> Self {
        let count = values.len() as u64;
        Self::for_read_with(values, &T::datatype(), count).expect("a slice holds its elements")
    }

    /// `count` copies of `datatype` within `values`, to be written: the inside of a halo, say.
    pub fn for_write_with<T: Element>(
        values: &'a [T],
        datatype: &Datatype,
        count: u64,
    ) -> Result<Self> {
        // SAFETY: an element is plain bytes.
        let bytes =
            unsafe { slice::from_raw_parts(values.as_ptr().cast(), mem::size_of_val(values)) };
        Ok(Self::new(
            Data::Write(Source::new(bytes, datatype.layout_of(count)?)?),
            datatype,
            count,
        ))
    }

    /// `count` copies of `datatype` within `values`, to be read into.
    pub fn for_read_with<T: Element>(
        values: &'a mut [T],
        datatype: &Datatype,
        count: u64,
    ) -> Result<Self> {
        // SAFETY: an element is plain bytes, any of which are valid.
        let bytes = unsafe {
            slice::from_raw_parts_mut(values.as_mut_ptr().cast(), mem::size_of_val(values))
        };
        Ok(Self::new(
            Data::Read(Sink::new(bytes, datatype.layout_of(count)?)?),
            datatype,
            count,
        ))
    }

    /// `count` copies of `datatype` at `base`, as C passes them.
    ///
    /// # Safety
    /// For `'a`, every byte of them can be read and is not changed, or, if `direction` is
    /// `Read`, can be written and is not otherwise used.
    #[doc(hidden)]
    #[inline]
    pub unsafe fn from_raw(
        direction: Direction,
        base: *mut u8,
        datatype: &Datatype,
        count: u64,
        handle: Handle<MPI_Datatype>,
    ) -> Result<Self> {
        let layout = datatype.layout_of(count)?;
        // SAFETY: the caller's promise.
        let data = unsafe {
            match direction {
                Direction::Read => Data::Read(Sink::from_raw(base, layout)),
                Direction::Write => Data::Write(Source::from_raw(base, layout)),
            }
        };
        Ok(Self {
            handle: Some(handle),
            ..Self::new(data, datatype, count)
        })
    }

    /// The size of `count` copies has been checked by making their layout.
    #[inline]
    fn new(data: Data<'a>, datatype: &Datatype, count: u64) -> Self {
        Self {
            data,
            bytes: datatype.size() * count,
            signature: datatype.signature().repeated(count),
            handle: None,
        }
    }

    pub(crate) fn direction(&self) -> Direction {
        match self.data {
            Data::Read(_) => Direction::Read,
            Data::Write(_) => Direction::Write,
        }
    }
}
