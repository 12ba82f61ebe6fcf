//! Safe handles on a program's buffer and on the window of a file that it is copied through.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::slice;

use crate::{Layout, Order, Selection, TypeError, kernel, to_usize};

/// When both sides are scattered, bytes pass through a buffer that stays in the first-level cache.
const BOUNCE_BYTES: usize = 8 << 10;

/// Memory that stands for a range of a file.
#[derive(Debug)]
pub struct Window<'a> {
    /// Where offset 0 of the file would be.
    base: *mut u8,
    offsets: Range<u64>,
    borrow: PhantomData<&'a mut [u8]>,
}

impl<'a> Window<'a> {
    /// `bytes` as the image of the file from `offset` on.
    pub fn new(offset: u64, bytes: &'a mut [u8]) -> Self {
        // SAFETY: the slice is borrowed exclusively for `'a`.
        unsafe { Self::from_raw(offset, bytes.as_mut_ptr(), bytes.len()) }
    }

    /// A window that other processes may be using too.
    ///
    /// # Safety
    /// `len` bytes at `start` stay readable and writable for `'a`, and no reference covers a byte
    /// while it is copied to.
    pub unsafe fn from_raw(offset: u64, start: *mut u8, len: usize) -> Self {
        let base = start.wrapping_sub(to_usize(offset));
        Self {
            base,
            offsets: offset..offset + len as u64,
            borrow: PhantomData,
        }
    }

    fn check(&self, selection: &Selection<'_>) {
        let span = selection.span();
        assert!(
            span.is_empty() || (self.offsets.start <= span.start && span.end <= self.offsets.end)
        );
    }
}

/// A buffer described by a layout, less its first `skipped` bytes.
#[derive(Debug, Clone)]
struct Region {
    base: *mut u8,
    layout: Layout,
    skipped: u64,
}

// SAFETY: a region is only held by `Source` and `Sink`, which stand for `&[u8]` and `&mut [u8]`.
unsafe impl Send for Region {}
// SAFETY: as above; a shared `Sink` gives no access to its bytes.
unsafe impl Sync for Region {}

impl Region {
    fn within(start: *const u8, len: usize, layout: Layout) -> Result<Self, TypeError> {
        let bounds = layout.bounds();
        if bounds.start < 0 || bounds.end.cast_unsigned() > len as u64 {
            return Err(TypeError::OutsideBuffer);
        }
        Ok(Self {
            base: start.cast_mut(),
            layout,
            skipped: 0,
        })
    }

    fn whole(bytes: *const u8, len: usize) -> Self {
        let layout = Layout::run(0, len as u64).expect("a slice's length fits in 63 bits");
        Self {
            base: bytes.cast_mut(),
            layout,
            skipped: 0,
        }
    }

    #[inline]
    fn len(&self) -> u64 {
        self.layout.size() - self.skipped
    }

    fn skip(&self, bytes: u64) -> Self {
        assert!(bytes <= self.len());
        Self {
            skipped: self.skipped + bytes,
            ..self.clone()
        }
    }

    #[inline]
    fn positions(&self, from: u64, len: u64) -> Range<u64> {
        assert!(from <= self.len() && len <= self.len() - from);
        self.skipped + from..self.skipped + from + len
    }

    #[inline]
    fn address(&self, offset: i64) -> *mut u8 {
        self.base.wrapping_add(to_usize(offset.cast_unsigned()))
    }

    /// The address of byte `from`, if `len` bytes from there are one piece.
    #[inline]
    fn contiguous(&self, from: u64, len: u64) -> Option<*mut u8> {
        let positions = self.positions(from, len);
        let piece = (len > 0).then(|| self.layout.find(positions.start))?;
        (positions.end <= piece.positions.end).then(|| self.address(piece.offset))
    }

    /// # Safety
    /// The region is writable unless `TO_WINDOW`.
    unsafe fn copy<const TO_WINDOW: bool>(
        &self,
        from: u64,
        file: Selection<'_>,
        window: &Window<'_>,
    ) {
        window.check(&file);
        let in_window = |part: Selection<'_>, packed| {
            // SAFETY: the pieces were checked against the window; `packed` holds `part.len()` bytes.
            unsafe {
                kernel::copy::<TO_WINDOW>(part.layout(), part.positions(), window.base, packed)
            }
        };
        let in_memory = |from, len, packed| {
            let positions = self.positions(from, len);
            // SAFETY: the positions were checked, and `packed` holds `len` bytes.
            unsafe {
                if TO_WINDOW {
                    kernel::copy::<false>(&self.layout, positions, self.base, packed);
                } else {
                    kernel::copy::<true>(&self.layout, positions, self.base, packed);
                }
            }
        };
        let span = file.span();
        if span.end - span.start == file.len() {
            return in_memory(
                from,
                file.len(),
                window.base.wrapping_add(to_usize(span.start)),
            );
        }
        if let Some(packed) = self.contiguous(from, file.len()) {
            return in_window(file, packed);
        }
        let mut bounce = MaybeUninit::<[u8; BOUNCE_BYTES]>::uninit();
        let bounce = bounce.as_mut_ptr().cast();
        for done in (0..file.len()).step_by(BOUNCE_BYTES) {
            let part = file.slice(done..file.len().min(done + BOUNCE_BYTES as u64));
            if TO_WINDOW {
                in_memory(from + done, part.len(), bounce);
                in_window(part, bounce);
            } else {
                in_window(part, bounce);
                in_memory(from + done, part.len(), bounce);
            }
        }
    }

    /// Calls `visit(offset, address, len)` for each stretch that is one piece on both sides.
    fn pair(&self, from: u64, file: Selection<'_>, mut visit: impl FnMut(u64, *mut u8, usize)) {
        let mut done = from;
        file.for_each_piece(|mut offset, len| {
            self.layout
                .for_each_piece(self.positions(done, len), |at, len| {
                    visit(offset, self.address(at), to_usize(len));
                    offset += len;
                });
            done += len;
        });
    }
}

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
        Self(
            Region {
                base: base.cast_mut(),
                layout,
                skipped: 0,
            },
            PhantomData,
        )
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
        let positions = self.0.positions(from, packed.len() as u64);
        // SAFETY: the positions were checked, and an exclusive slice overlaps no piece.
        unsafe {
            kernel::copy::<false>(&self.0.layout, positions, self.0.base, packed.as_mut_ptr())
        }
    }

    /// Copies the bytes from number `from` on to the offsets of `file` in `window`.
    pub fn scatter(&self, from: u64, file: Selection<'_>, window: &mut Window<'_>) {
        // SAFETY: the region is only read.
        unsafe { self.0.copy::<true>(from, file, window) }
    }

    /// Pairs the bytes from number `from` on with the offsets of `file`, without copying.
    pub fn pair(&self, from: u64, file: Selection<'_>, mut visit: impl FnMut(u64, &'a [u8])) {
        self.0.pair(from, file, |offset, at, len| {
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
        Self(
            Region {
                base,
                layout,
                skipped: 0,
            },
            PhantomData,
        )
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
        let positions = self.0.positions(from, packed.len() as u64);
        let packed = packed.as_ptr().cast_mut();
        // SAFETY: the positions were checked; `packed` is only read, and the pieces are ours alone.
        unsafe { kernel::copy::<true>(&self.0.layout, positions, self.0.base, packed) }
    }

    /// Fills the bytes from number `from` on with the offsets of `file` in `window`.
    pub fn gather(&mut self, from: u64, file: Selection<'_>, window: &Window<'_>) {
        // SAFETY: a sink is writable.
        unsafe { self.0.copy::<false>(from, file, window) }
    }

    /// Pairs the bytes from number `from` on with the offsets of `file`, without copying.
    ///
    /// # Panics
    /// Unless the layout ascends, which is what keeps the slices apart.
    pub fn pair<'s>(
        &'s mut self,
        from: u64,
        file: Selection<'_>,
        mut visit: impl FnMut(u64, &'s mut [u8]),
    ) {
        assert_eq!(self.0.layout.order(), Order::Ascending);
        self.0.pair(from, file, |offset, at, len| {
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
