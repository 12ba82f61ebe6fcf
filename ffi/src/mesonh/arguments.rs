//! The Fortran side's arguments, laid out as `mesonh/fortran/weftio_binding.f90` declares them.
//!
//! Only Fortran makes these values, and it keeps what they point to alive for the call.

use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::{ptr, slice};

use weftio_mesonh::{Array, ArrayMut, Code, Dimension, FieldRequest, Label, Packing, Result};

/// A string that is lent for one call. An absent one has no address.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Text<'a> {
    address: *mut u8,
    length: usize,
    borrow: PhantomData<&'a [u8]>,
}

impl<'a> Text<'a> {
    pub const ABSENT: Self = Self {
        address: ptr::null_mut(),
        length: 0,
        borrow: PhantomData,
    };

    pub fn lend(bytes: &'a [u8]) -> Self {
        Self {
            address: bytes.as_ptr().cast_mut(),
            length: bytes.len(),
            borrow: PhantomData,
        }
    }

    pub fn optional(self) -> Option<&'a [u8]> {
        // SAFETY: a `Text` with an address is made from a string that lives for `'a`.
        (!self.address.is_null())
            .then(|| unsafe { slice::from_raw_parts(self.address, self.length) })
    }

    pub fn bytes(self) -> &'a [u8] {
        self.optional().unwrap_or_default()
    }
}

/// The type of an array's elements.
#[derive(Clone, Copy)]
#[repr(C)]
#[expect(dead_code, reason = "Fortran makes them")]
pub enum Element {
    Real32,
    Real64,
    Int32,
    Int64,
    Logical,
    Character,
}

/// A scalar, an array or a section of one.
#[repr(C)]
pub struct Values {
    base: *mut c_void,
    rank: c_int,
    pub element: Element,
    dimensions: [Dimension; 15],
}

impl Values {
    /// # Safety
    /// `T` must be the type that `element` names.
    pub unsafe fn array<T: Copy>(&self) -> Result<Array<'_, T>> {
        // SAFETY: the compiler described this array, and the caller waits while we read it.
        Ok(unsafe { Array::from_raw(self.base.cast(), self.dimensions()?) })
    }

    /// # Safety
    /// `T` must be the type that `element` names, and the array an `INTENT(INOUT)` argument.
    pub unsafe fn array_mut<T: Copy>(&self) -> Result<ArrayMut<'_, T>> {
        // SAFETY: the compiler described this array, and Fortran lets nothing else alias it.
        Ok(unsafe { ArrayMut::from_raw(self.base.cast(), self.dimensions()?) })
    }

    fn dimensions(&self) -> Result<&[Dimension]> {
        let dimensions = &self.dimensions[..self.rank.try_into().unwrap_or(0)];
        if dimensions
            .iter()
            .any(|dimension| dimension.extent.cast_signed() < 0)
        {
            return Err(Code::BAD_ARGUMENT.because("an assumed-size array has no known shape"));
        }
        Ok(dimensions)
    }
}

/// The arguments that all routines for fields share.
#[repr(C)]
pub struct Request<'a> {
    file: Text<'a>,
    article: Text<'a>,
    listing: Text<'a>,
    split: Text<'a>,
    comment: Text<'a>,
    grid: *mut c_int,
    comment_length: *mut c_int,
    packs_1d: bool,
    packs_2d: bool,
}

impl<'a> Request<'a> {
    pub fn field(&self) -> FieldRequest<'a> {
        FieldRequest {
            file: self.file.bytes(),
            article: self.article.bytes(),
            listing: self.listing.bytes(),
            split: self.split.bytes(),
        }
    }

    /// What the variables of `MODD_IO_ll` say now. The program may assign them directly.
    pub fn packing(&self) -> Packing {
        Packing {
            one_d: self.packs_1d,
            two_d: self.packs_2d,
        }
    }

    /// `KGRID`, `KLENCH` and `HCOMMENT`.
    pub fn label(&self) -> (c_int, c_int, &'a [u8]) {
        // SAFETY: both point at the caller's integers.
        unsafe { (*self.grid, *self.comment_length, self.comment.bytes()) }
    }

    /// Assigns `KGRID`, `KLENCH` and `HCOMMENT`.
    ///
    /// # Safety
    /// The request must come from `FMREAD` or `FMREAD_LB`, where these three are `INTENT(INOUT)`.
    pub unsafe fn set_label(&self, label: &Label) {
        let mut comment = label.comment().to_vec();
        let length = c_int::try_from(comment.len()).unwrap_or(c_int::MAX);
        comment.resize(self.comment.length, b' ');
        // SAFETY: they are writable, and `comment` now has the length of `HCOMMENT`.
        unsafe {
            *self.grid = label.grid().into();
            *self.comment_length = length;
            self.comment
                .address
                .copy_from(comment.as_ptr(), comment.len());
        }
    }
}
