//! Safe handles on a program's buffer, which every layer from the C interface to the device takes.
//!
//! A [`Source`] gives the bytes of a write, and a [`Sink`] takes those of a read. Both number their
//! bytes in the order of the type map, wherever those lie in memory.

use std::marker::PhantomData;
use std::slice;

use crate::region::Region;
use crate::{FileImage, Layout, Order, Selection, TypeError, to_usize};

/// The bytes that a write takes.
#[derive(Debug, Clone)]
pub struct Source<'a>(Region, PhantomData<&'a [u8]>);

impl<'a> Source<'a> {
    /// The pieces of `layout` within `bytes`.
    pub fn new(bytes: &'a [u8], layout: Layout) -> Result<Self, TypeError> {
        Ok(Self(
            Region::within(bytes.as_ptr(), bytes.len(), layout)?,
            PhantomData,
        ))
    }

    /// The pieces of `layout`, with offsets counted from `base`.
    ///
    /// # Safety
    /// Every piece stays readable and unchanged for `'a`.
    pub unsafe fn from_raw(base: *const u8, layout: Layout) -> Self {
        Self(Region::at(base, layout), PhantomData)
    }

    /// The bytes of all `parts`, one part after another. None may have skipped any.
    pub fn joined(parts: &[Self]) -> Result<Self, TypeError> {
        Ok(Self(
            Region::joined(parts.iter().map(|part| &part.0))?,
            PhantomData,
        ))
    }

    /// Where the bytes lie, those skipped included.
    pub fn layout(&self) -> &Layout {
        &self.0.layout
    }

    /// The address that offsets count from.
    pub fn base(&self) -> *const u8 {
        self.0.base
    }

    /// All but the first `bytes`.
    pub fn skip(&self, bytes: u64) -> Self {
        Self(self.0.skip(bytes), PhantomData)
    }

    /// `len` bytes from number `from` on, if they are one piece.
    #[inline]
    pub fn contiguous(&self, from: u64, len: u64) -> Option<&'a [u8]> {
        // SAFETY: the bytes are part of one piece.
        self.0
            .contiguous(from, len)
            .map(|at| unsafe { slice::from_raw_parts(at, to_usize(len)) })
    }

    /// Fills `packed` with the bytes from number `from` on.
    pub fn pack(&self, from: u64, packed: &mut [u8]) {
        // SAFETY: an exclusive slice overlaps no piece.
        unsafe {
            self.0
                .copy_packed::<true>(from, packed.len() as u64, packed.as_mut_ptr())
        }
    }

    /// Copies the bytes from number `from` on to the offsets of `extents` in `image`.
    pub fn scatter(&self, from: u64, extents: Selection<'_>, image: &mut FileImage<'_>) {
        // SAFETY: the region is only read.
        unsafe { self.0.copy::<true>(from, extents, image) }
    }

    /// Pairs the bytes from number `from` on with the offsets of `extents`, without copying.
    pub fn pair(&self, from: u64, extents: Selection<'_>, mut visit: impl FnMut(u64, &'a [u8])) {
        self.0.pair(from, extents, |offset, at, len| {
            // SAFETY: each stretch is part of one piece.
            visit(offset, unsafe { slice::from_raw_parts(at, len) })
        });
    }
}

impl<'a> From<&'a [u8]> for Source<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self(Region::whole(bytes.as_ptr(), bytes.len()), PhantomData)
    }
}

/// The bytes that a read fills.
#[derive(Debug)]
pub struct Sink<'a>(Region, PhantomData<&'a mut [u8]>);

impl<'a> Sink<'a> {
    /// The pieces of `layout` within `bytes`.
    pub fn new(bytes: &'a mut [u8], layout: Layout) -> Result<Self, TypeError> {
        Ok(Self(
            Region::within(bytes.as_mut_ptr(), bytes.len(), layout)?,
            PhantomData,
        ))
    }

    /// The pieces of `layout`, with offsets counted from `base`.
    ///
    /// # Safety
    /// Every piece stays writable for `'a`, and nothing else uses it.
    pub unsafe fn from_raw(base: *mut u8, layout: Layout) -> Self {
        Self(Region::at(base, layout), PhantomData)
    }

    /// The bytes of all `parts`, one part after another. None may have skipped any.
    pub fn joined(parts: Vec<Self>) -> Result<Self, TypeError> {
        Ok(Self(
            Region::joined(parts.iter().map(|part| &part.0))?,
            PhantomData,
        ))
    }

    /// Where the bytes lie, those skipped included.
    pub fn layout(&self) -> &Layout {
        &self.0.layout
    }

    /// The address that offsets count from.
    pub fn base(&mut self) -> *mut u8 {
        self.0.base
    }

    /// All but the first `bytes`.
    pub fn skip(&mut self, bytes: u64) -> Sink<'_> {
        Sink(self.0.skip(bytes), PhantomData)
    }

    /// `len` bytes from number `from` on, if they are one piece.
    #[inline]
    pub fn contiguous(&mut self, from: u64, len: u64) -> Option<&mut [u8]> {
        // SAFETY: the bytes are part of one piece, and `self` stays borrowed.
        self.0
            .contiguous(from, len)
            .map(|at| unsafe { slice::from_raw_parts_mut(at, to_usize(len)) })
    }

    /// Fills the bytes from number `from` on with `packed`.
    pub fn unpack(&mut self, from: u64, packed: &[u8]) {
        let (len, packed) = (packed.len() as u64, packed.as_ptr().cast_mut());
        // SAFETY: `packed` is only read, and the pieces are ours alone.
        unsafe { self.0.copy_packed::<false>(from, len, packed) }
    }

    /// Fills the bytes from number `from` on with the offsets of `extents` in `image`.
    pub fn gather(&mut self, from: u64, extents: Selection<'_>, image: &FileImage<'_>) {
        // SAFETY: a sink is writable.
        unsafe { self.0.copy::<false>(from, extents, image) }
    }

    /// Pairs the bytes from number `from` on with the offsets of `extents`, without copying.
    ///
    /// # Panics
    /// Unless the layout ascends, which is what keeps the slices apart.
    pub fn pair<'s>(
        &'s mut self,
        from: u64,
        extents: Selection<'_>,
        mut visit: impl FnMut(u64, &'s mut [u8]),
    ) {
        assert_eq!(self.0.layout.order(), Order::Ascending);
        self.0.pair(from, extents, |offset, at, len| {
            // SAFETY: the stretches are disjoint parts of pieces, and `self` stays borrowed.
            visit(offset, unsafe { slice::from_raw_parts_mut(at, len) });
        });
    }
}

impl<'a> From<&'a mut [u8]> for Sink<'a> {
    fn from(bytes: &'a mut [u8]) -> Self {
        Self(Region::whole(bytes.as_mut_ptr(), bytes.len()), PhantomData)
    }
}
