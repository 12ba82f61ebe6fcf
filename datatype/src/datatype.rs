//! MPI's type constructors (MPI 4.1, §5.1), for the decoder of the host's types and for Rust
//! programs.
//!
//! Each constructor combines three things: the layout, the signature and the *bounds*, whose
//! distance is the extent.

use crate::builder::Builder;
use crate::{Layout, Primitive, Signature, TypeError, narrow};

/// A type map with its bounds. Cloning is cheap.
///
/// Unlike a host MPI, the constructors add no padding for alignment; [`resized`](Self::resized)
/// gives a struct the extent of its Rust or C counterpart.
#[derive(Debug, Clone)]
pub struct Datatype {
    layout: Layout,
    signature: Signature,
    bounds: Bounds,
}

#[derive(Debug, Clone, Copy)]
struct Bounds {
    lower: i64,
    upper: i64,
    /// A struct takes its bounds from those of its members that have the highest standing.
    standing: Standing,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Empty,
    FromData,
    Resized,
}

impl Bounds {
    const EMPTY: Self = Self {
        lower: 0,
        upper: 0,
        standing: Standing::Empty,
    };

    /// The bounds of `count` copies, the first moved by `offset` and the others `stride` apart.
    #[inline]
    fn repeated(self, offset: i64, count: u64, stride: i64) -> Result<Self, TypeError> {
        if count == 0 || self.standing == Standing::Empty {
            return Ok(Self::EMPTY);
        }
        let reach = i128::from(count - 1) * i128::from(stride);
        Ok(Self {
            lower: narrow(i128::from(self.lower) + i128::from(offset) + reach.min(0))?,
            upper: narrow(i128::from(self.upper) + i128::from(offset) + reach.max(0))?,
            ..self
        })
    }

    #[inline]
    fn union(self, other: Self) -> Self {
        if self.standing == other.standing {
            Self {
                lower: self.lower.min(other.lower),
                upper: self.upper.max(other.upper),
                ..self
            }
        } else if self.standing > other.standing {
            self
        } else {
            other
        }
    }
}

/// Makes a struct type a member at a time, so that the members need not all exist at once.
pub struct StructBuilder {
    layout: Builder,
    signatures: Vec<Signature>,
    bounds: Bounds,
}

impl Default for StructBuilder {
    fn default() -> Self {
        Self {
            layout: Builder::with_capacity(0),
            signatures: Vec::new(),
            bounds: Bounds::EMPTY,
        }
    }
}

impl StructBuilder {
    /// Appends `count` copies of `member`, `offset` bytes from the start.
    pub fn push(&mut self, offset: i64, count: u64, member: &Datatype) -> Result<(), TypeError> {
        self.layout
            .push(member.layout_of(count)?.shifted(offset)?)?;
        Signature::push(&mut self.signatures, member.signature.repeated(count));
        self.bounds = self
            .bounds
            .union(member.bounds.repeated(offset, count, member.extent())?);
        Ok(())
    }

    /// The type of all members so far.
    pub fn finish(self) -> Result<Datatype, TypeError> {
        Datatype::new(
            self.layout.finish()?,
            Signature::join(self.signatures)?,
            self.bounds,
        )
    }
}

impl Datatype {
    fn new(layout: Layout, signature: Signature, bounds: Bounds) -> Result<Self, TypeError> {
        bounds
            .upper
            .checked_sub(bounds.lower)
            .ok_or(TypeError::Overflow)?;
        Ok(Self {
            layout,
            signature,
            bounds,
        })
    }

    /// One item of `primitive`, as it is in memory.
    pub fn primitive(primitive: Primitive) -> Self {
        Self::primitive_sized(primitive, primitive.native_size.into())
    }

    /// One item of `primitive` in a representation that gives it `size` bytes.
    #[inline]
    pub fn primitive_sized(primitive: Primitive, size: u32) -> Self {
        Self {
            layout: Layout::run(0, size.into()).expect("32 bits fit in 63"),
            signature: Signature::of(primitive),
            bounds: Bounds {
                lower: 0,
                upper: size.into(),
                standing: Standing::FromData,
            },
        }
    }

    /// `MPI_BYTE`.
    pub fn byte() -> Self {
        Self::primitive(Primitive::BYTE)
    }

    /// `count` copies, one extent apart.
    pub fn contiguous(&self, count: u64) -> Result<Self, TypeError> {
        self.repeated(count, self.extent())
    }

    /// `count` blocks of `block` copies, `stride` extents apart.
    pub fn vector(&self, count: u64, block: u64, stride: i64) -> Result<Self, TypeError> {
        self.hvector(count, block, self.extents(stride)?)
    }

    /// `count` blocks of `block` copies, `stride` bytes apart.
    pub fn hvector(&self, count: u64, block: u64, stride: i64) -> Result<Self, TypeError> {
        self.contiguous(block)?.repeated(count, stride)
    }

    /// Blocks given as (displacement in extents, copies).
    pub fn indexed(&self, blocks: impl IntoIterator<Item = (i64, u64)>) -> Result<Self, TypeError> {
        self.blocks(blocks.into_iter(), self.extent())
    }

    /// Blocks given as (displacement in bytes, copies).
    pub fn hindexed(
        &self,
        blocks: impl IntoIterator<Item = (i64, u64)>,
    ) -> Result<Self, TypeError> {
        self.blocks(blocks.into_iter(), 1)
    }

    /// Members given as (displacement in bytes, copies, type).
    pub fn structure<'a>(
        members: impl IntoIterator<Item = (i64, u64, &'a Self)>,
    ) -> Result<Self, TypeError> {
        let mut builder = StructBuilder::default();
        for (offset, count, member) in members {
            builder.push(offset, count, member)?;
        }
        builder.finish()
    }

    /// The same type map with new bounds.
    pub fn resized(&self, lower_bound: i64, extent: i64) -> Result<Self, TypeError> {
        let upper = lower_bound.checked_add(extent).ok_or(TypeError::Overflow)?;
        let bounds = Bounds {
            lower: lower_bound,
            upper,
            standing: Standing::Resized,
        };
        Ok(Self {
            bounds,
            ..self.clone()
        })
    }

    /// The same bounds, with the bytes `distance` further on.
    pub fn shifted(&self, distance: i64) -> Result<Self, TypeError> {
        Ok(Self {
            layout: self.layout.shifted(distance)?,
            signature: self.signature.clone(),
            bounds: self.bounds,
        })
    }

    /// Where the bytes lie.
    #[inline]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Where the bytes of `count` copies lie.
    #[inline]
    pub fn layout_of(&self, count: u64) -> Result<Layout, TypeError> {
        self.layout.repeated(count, self.extent())
    }

    /// What the bytes mean.
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The number of bytes of data.
    #[inline]
    pub fn size(&self) -> u64 {
        self.layout.size()
    }

    /// The lower bound.
    pub fn lower_bound(&self) -> i64 {
        self.bounds.lower
    }

    /// The distance from one copy to the next.
    #[inline]
    pub fn extent(&self) -> i64 {
        self.bounds.upper - self.bounds.lower
    }

    pub(crate) fn extents(&self, count: impl Into<i128>) -> Result<i64, TypeError> {
        narrow(count.into() * i128::from(self.extent()))
    }

    fn repeated(&self, count: u64, stride: i64) -> Result<Self, TypeError> {
        let bounds = self.bounds.repeated(0, count, stride)?;
        Self::new(
            self.layout.repeated(count, stride)?,
            self.signature.repeated(count),
            bounds,
        )
    }

    /// Blocks given as (displacement in units of `unit` bytes, copies).
    pub fn blocks(
        &self,
        blocks: impl Iterator<Item = (i64, u64)>,
        unit: i64,
    ) -> Result<Self, TypeError> {
        let solid = self.layout.pieces() == 1 && self.size().cast_signed() == self.extent();
        let mut builder = Builder::with_capacity(blocks.size_hint().0);
        if solid {
            return self.solid_blocks(builder, blocks, unit);
        }
        let (mut bounds, mut copies) = (Bounds::EMPTY, 0u64);
        // Blocks of one length share a subtree.
        let mut latest = (0, Layout::EMPTY);
        for (displacement, count) in blocks {
            let offset = displacement.checked_mul(unit).ok_or(TypeError::Overflow)?;
            if latest.0 != count {
                latest = (count, self.layout_of(count)?);
            }
            builder.push(latest.1.shifted(offset)?)?;
            bounds = bounds.union(self.bounds.repeated(offset, count, self.extent())?);
            copies = copies.saturating_add(count);
        }
        Self::new(builder.finish()?, self.signature.repeated(copies), bounds)
    }

    /// The same for a type without gaps, whose blocks are one run each. The bounds then follow from
    /// those of the data, which keeps the loop over a long index short.
    fn solid_blocks(
        &self,
        mut builder: Builder,
        blocks: impl Iterator<Item = (i64, u64)>,
        unit: i64,
    ) -> Result<Self, TypeError> {
        let (size, origin, mut overflows) = (self.size(), self.layout.origin, false);
        builder.push_runs(blocks.map(|(displacement, count)| {
            let (offset, too_far) = displacement.overflowing_mul(unit);
            let (start, past_the_end) = offset.overflowing_add(origin);
            let (len, too_long) = count.overflowing_mul(size);
            overflows |= too_far | past_the_end | too_long;
            (start, len)
        }))?;
        if overflows {
            return Err(TypeError::Overflow);
        }
        let layout = builder.finish()?;
        let moved =
            |end: i64| narrow(i128::from(end) + i128::from(self.bounds.lower) - i128::from(origin));
        let bounds = match layout.size() {
            0 => Bounds::EMPTY,
            _ => Bounds {
                lower: moved(layout.bounds().start)?,
                upper: moved(layout.bounds().end)?,
                ..self.bounds
            },
        };
        let signature = self.signature.repeated(layout.size() / size);
        Self::new(layout, signature, bounds)
    }
}
