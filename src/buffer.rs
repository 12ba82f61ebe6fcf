//! The memory side of an access.
//!
//! A [`Buffer`] is what MPI passes as a buffer, a count and a datatype. Rust programs make one from
//! a slice of [`Element`]s, which checks the bounds; the C interface makes one from a raw pointer.

use std::{mem, slice};

use weftio_adio::Data;
use weftio_datatype::{Datatype, Encoding, Primitive, Signature, Sink, Source};

use crate::Direction;
use crate::error::Result;
use crate::host::Handle;
use crate::host::sys::MPI_Datatype;

/// A type whose values are plain bytes, any of which are valid, so that a slice of it can be
/// written and read. It plays the part of a predefined datatype (MPI 4.1, §3.2.2).
///
/// The primitive numbers and arrays of elements implement it, and so may a structure:
///
/// ```
/// use weftio::{Datatype, Element};
///
/// #[derive(Clone, Copy)]
/// #[repr(C)]
/// struct Wind {
///     east: f32,
///     north: f32,
/// }
///
/// // SAFETY: two `f32`s leave no padding, and any bits are a valid `f32`.
/// unsafe impl Element for Wind {
///     fn datatype() -> Datatype {
///         <[f32; 2]>::datatype()
///     }
/// }
///
/// assert_eq!(Wind::datatype().size(), 8);
/// ```
///
/// # Safety
/// The type has no padding and no invalid bit patterns, and [`datatype`](Self::datatype) has its
/// size and extent.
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

/// Memory to write from or read into, with its datatype: the `buf`, `count` and `datatype` of an
/// MPI call (MPI 4.1, §14.4.1).
///
/// [`File::write`](crate::File::write) and [`File::read`](crate::File::read) take whole slices. A
/// `Buffer` is for memory that is not contiguous, and goes to
/// [`File::transfer`](crate::File::transfer).
///
/// ```no_run
/// # use weftio::{Access, Buffer, Element, File, Position};
/// # fn example(file: &File) -> weftio::Result<()> {
/// // The first column of a matrix of 4 rows and 3 columns.
/// let mut matrix = [0.0_f64; 12];
/// let one_a_row = f64::datatype().resized(0, 3 * 8)?;
/// let access = Access::independent(Position::At(0));
/// file.transfer(access, Buffer::for_write_with(&matrix, &one_a_row, 4)?)?;
/// file.transfer(access, Buffer::for_read_with(&mut matrix, &one_a_row, 4)?)?;
/// # Ok(())
/// # }
/// ```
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
    ///
    /// Fails with [`ErrorClass::Type`](crate::ErrorClass::Type) if they reach outside `values`.
    /// [`Buffer`] has an example.
    pub fn for_write_with<T: Element>(
        values: &'a [T],
        datatype: &Datatype,
        count: u64,
    ) -> Result<Self> {
        // SAFETY: an `Element` has no padding, so all bytes of the slice are initialised.
        let bytes =
            unsafe { slice::from_raw_parts(values.as_ptr().cast(), mem::size_of_val(values)) };
        Ok(Self::new(
            Data::Write(Source::new(bytes, datatype.layout_of(count)?)?),
            datatype,
            count,
        ))
    }

    /// `count` copies of `datatype` within `values`, to be read into.
    ///
    /// Fails with [`ErrorClass::Type`](crate::ErrorClass::Type) if they reach outside `values`.
    /// [`Buffer`] has an example.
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
        // SAFETY: `layout` selects exactly the bytes that the caller lends for `'a`, for reading or
        // for writing as `direction` needs.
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

    /// The caller has made the layout of `count` copies, so their size cannot overflow.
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
