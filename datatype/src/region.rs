//! What [`Source`](crate::Source) and [`Sink`](crate::Sink) share: a *region* of memory described by
//! a layout, and the choice of how to copy it.
//!
//! If one side of a copy is in one piece, the [`kernel`] runs over the other. If both are scattered,
//! long pieces are *paired* and copied directly, and short ones *bounce* through a packed buffer.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr;

use crate::builder::Builder;
use crate::zip::zip;
use crate::{FileImage, Layout, Order, Selection, TypeError, kernel, to_usize};

/// When both sides are scattered, pieces this long on average are copied from one to the other.
const PAIRED_PIECE: u64 = 128;
/// Shorter ones pass through a buffer that stays in the first-level cache.
const BOUNCE_BYTES: usize = 8 << 10;
/// Memory that is out of order may be transposed, and is then copied best many rows at a time.
const UNORDERED_BOUNCE_BYTES: usize = 256 << 10;
/// Within a longer piece the processor looks ahead by itself.
const LONGEST_PREFETCH: usize = 1024;
/// A buffer this large will have left the caches by the time that it is full.
const UNCACHED_BUFFER: u64 = 8 << 20;

/// A buffer described by a layout, less its first `skipped` bytes.
#[derive(Debug, Clone)]
pub(crate) struct Region {
    pub base: *mut u8,
    pub layout: Layout,
    skipped: u64,
}

// SAFETY: a region is only held by `Source` and `Sink`, which stand for `&[u8]` and `&mut [u8]`.
unsafe impl Send for Region {}
// SAFETY: a shared `Source` only reads, and a shared `Sink` gives no access to its bytes.
unsafe impl Sync for Region {}

impl Region {
    pub fn at(base: *const u8, layout: Layout) -> Self {
        Self {
            base: base.cast_mut(),
            layout,
            skipped: 0,
        }
    }

    pub fn within(start: *const u8, len: usize, layout: Layout) -> Result<Self, TypeError> {
        let bounds = layout.bounds();
        if bounds.start < 0 || bounds.end.cast_unsigned() > len as u64 {
            return Err(TypeError::OutsideBuffer);
        }
        Ok(Self::at(start, layout))
    }

    pub fn whole(bytes: *const u8, len: usize) -> Self {
        let layout = Layout::run(0, len as u64).expect("a slice's length fits in 63 bits");
        Self::at(bytes, layout)
    }

    /// The bytes of all `parts`, one part after another. Its offsets are addresses.
    pub fn joined<'p>(parts: impl Iterator<Item = &'p Self>) -> Result<Self, TypeError> {
        let mut builder = Builder::with_capacity(parts.size_hint().0);
        for part in parts {
            assert_eq!(part.skipped, 0);
            let address = (part.base.expose_provenance() as u64).cast_signed();
            builder.push(part.layout.shifted(address)?)?;
        }
        Ok(Self::at(ptr::null(), builder.finish()?))
    }

    #[inline]
    fn len(&self) -> u64 {
        self.layout.size() - self.skipped
    }

    #[inline]
    pub fn skip(&self, bytes: u64) -> Self {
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
    pub fn contiguous(&self, from: u64, len: u64) -> Option<*mut u8> {
        let positions = self.positions(from, len);
        let piece = (len > 0).then(|| self.layout.find(positions.start))?;
        (positions.end <= piece.positions.end).then(|| self.address(piece.offset))
    }

    /// Copies the bytes from number `from` on to the offsets of `extents` in `image`, or back.
    ///
    /// # Safety
    /// The region is writable unless `TO_IMAGE`.
    pub unsafe fn copy<const TO_IMAGE: bool>(
        &self,
        from: u64,
        extents: Selection<'_>,
        image: &FileImage<'_>,
    ) {
        image.check(&extents);
        let span = extents.span();
        let is_coarse = |layout: &Layout| layout.size() / layout.pieces() >= PAIRED_PIECE;
        let past_caches = if TO_IMAGE {
            image.distant
        } else {
            self.layout.size() >= UNCACHED_BUFFER
        };
        let (layout, positions) = (extents.layout(), extents.positions());
        // SAFETY: the pieces were checked against the image, and `positions` checks the region's.
        unsafe {
            if span.end - span.start == extents.len() {
                let place = image.base.wrapping_add(to_usize(span.start));
                return self.copy_packed::<TO_IMAGE>(from, extents.len(), place);
            }
            match self.contiguous(from, extents.len()) {
                Some(packed) if past_caches => {
                    kernel::copy_past_caches::<TO_IMAGE>(layout, positions, image.base, packed);
                }
                Some(packed) => kernel::copy::<TO_IMAGE>(layout, positions, image.base, packed),
                None if is_coarse(&self.layout) && is_coarse(layout) => {
                    self.copy_paired::<TO_IMAGE>(from, extents, image);
                }
                None => self.copy_bounced::<TO_IMAGE>(from, extents, image),
            }
        }
    }

    /// Copies `len` bytes from number `from` on to `packed` if `PACK`, or else back.
    ///
    /// # Safety
    /// `packed` holds `len` bytes and overlaps no piece. The region is writable unless `PACK`.
    pub unsafe fn copy_packed<const PACK: bool>(&self, from: u64, len: u64, packed: *mut u8) {
        let positions = self.positions(from, len);
        // SAFETY: the positions were checked, and the caller vouches for the rest.
        unsafe {
            if PACK {
                kernel::copy::<false>(&self.layout, positions, self.base, packed);
            } else {
                kernel::copy::<true>(&self.layout, positions, self.base, packed);
            }
        }
    }

    /// # Safety
    /// As for [`copy`](Self::copy), and `extents` lies in `image`.
    unsafe fn copy_paired<const TO_IMAGE: bool>(
        &self,
        from: u64,
        extents: Selection<'_>,
        image: &FileImage<'_>,
    ) {
        self.pair(from, extents, |offset, piece, len| {
            let place = image.base.wrapping_add(to_usize(offset));
            if TO_IMAGE && image.distant {
                // SAFETY: the stretch is part of a piece on each side. The fence is below.
                return unsafe { kernel::whole_lines(piece, place, len) };
            }
            for line in (0..len.min(LONGEST_PREFETCH)).step_by(kernel::LINE) {
                kernel::prefetch(piece.wrapping_add(line));
                kernel::prefetch(place.wrapping_add(line));
            }
            let (from, to) = if TO_IMAGE {
                (piece, place)
            } else {
                (place, piece)
            };
            // SAFETY: the stretch is part of a piece on each side.
            unsafe { ptr::copy_nonoverlapping(from, to, len) }
        });
        kernel::fence();
    }

    /// # Safety
    /// As for [`copy`](Self::copy), and `extents` lies in `image`.
    unsafe fn copy_bounced<const TO_IMAGE: bool>(
        &self,
        from: u64,
        extents: Selection<'_>,
        image: &FileImage<'_>,
    ) {
        let (mut small, mut large) = ([MaybeUninit::uninit(); BOUNCE_BYTES], Vec::<u8>::new());
        let is_large = self.layout.order() == Order::Unordered
            && extents.len() > BOUNCE_BYTES as u64
            && large.try_reserve_exact(UNORDERED_BOUNCE_BYTES).is_ok();
        let bounce = if is_large {
            large.spare_capacity_mut()
        } else {
            &mut small[..]
        };
        let (room, bounce) = (bounce.len(), bounce.as_mut_ptr().cast());
        for done in (0..extents.len()).step_by(room) {
            let part = extents.slice(done..extents.len().min(done + room as u64));
            // SAFETY: the part fits in `bounce`, which is filled before it is read.
            unsafe {
                if TO_IMAGE {
                    self.copy_packed::<true>(from + done, part.len(), bounce);
                }
                kernel::copy::<TO_IMAGE>(part.layout(), part.positions(), image.base, bounce);
                if !TO_IMAGE {
                    self.copy_packed::<false>(from + done, part.len(), bounce);
                }
            }
        }
    }

    /// Calls `visit(offset, address, len)` for each stretch that is one piece on both sides.
    pub fn pair(
        &self,
        from: u64,
        extents: Selection<'_>,
        mut visit: impl FnMut(u64, *mut u8, usize),
    ) {
        zip(
            (&self.layout, self.positions(from, extents.len())),
            (extents.layout(), extents.positions().start),
            |at, offset, len| visit(offset.cast_unsigned(), self.address(at), to_usize(len)),
        );
    }
}
