//! Subarrays and distributed arrays (MPI 4.1, §5.1.3 and §5.1.4), built from simpler constructors.
//!
//! Both select along one *axis* after another, from the fastest to the slowest. The decoder calls
//! them for the host's types, and Rust programs call them directly.

use crate::{Datatype, TypeError};

/// Which index of an array varies fastest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ArrayOrder {
    /// The last.
    C,
    /// The first.
    Fortran,
}

/// One dimension of a subarray.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SubarrayAxis {
    /// Elements in the whole array.
    pub size: u64,
    /// The first one selected.
    pub start: u64,
    /// How many are selected.
    pub len: u64,
}

impl SubarrayAxis {
    fn check(&self) -> Result<(), TypeError> {
        let fits = self
            .start
            .checked_add(self.len)
            .is_some_and(|end| end <= self.size);
        fits.then_some(()).ok_or(TypeError::OutsideArray)
    }
}

/// How one dimension is dealt out to processes. `None` is the default block length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Distribution {
    /// The dimension is not split.
    Whole,
    /// One block for each process.
    Block(Option<u64>),
    /// Blocks in turn.
    Cyclic(Option<u64>),
}

/// One dimension of a distributed array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DistributedAxis {
    /// Elements in the whole array.
    pub size: u64,
    /// How they are dealt out.
    pub distribution: Distribution,
    /// Processes along this dimension.
    pub processes: u64,
}

impl Datatype {
    /// A box within an array of this type. Its extent is that of the whole array.
    pub fn subarray(&self, axes: &[SubarrayAxis], order: ArrayOrder) -> Result<Self, TypeError> {
        self.nest(axes.to_vec(), order, |element, axis| {
            axis.check()?;
            element
                .contiguous(axis.len)?
                .shifted(element.extents(axis.start)?)?
                .resized(0, element.extents(axis.size)?)
        })
    }

    /// The offset of the first element of a [`subarray`](Self::subarray) in its array.
    pub fn corner_of(&self, axes: &[SubarrayAxis], order: ArrayOrder) -> Result<i64, TypeError> {
        let enter = |elements: u64, axis: &SubarrayAxis| {
            axis.check()?;
            let before = elements.checked_mul(axis.size);
            before
                .and_then(|before| before.checked_add(axis.start))
                .ok_or(TypeError::Overflow)
        };
        self.extents(match order {
            ArrayOrder::C => axes.iter().try_fold(0, enter)?,
            ArrayOrder::Fortran => axes.iter().rev().try_fold(0, enter)?,
        })
    }

    /// The share of process `rank` in an array of this type. The process grid is in row-major order.
    pub fn darray(
        &self,
        rank: u64,
        axes: &[DistributedAxis],
        order: ArrayOrder,
    ) -> Result<Self, TypeError> {
        let mut rest = rank;
        let mut placed = Vec::with_capacity(axes.len());
        for axis in axes.iter().rev() {
            placed.push((
                *axis,
                rest.checked_rem(axis.processes)
                    .ok_or(TypeError::OutsideArray)?,
            ));
            rest /= axis.processes;
        }
        placed.reverse();
        self.nest(placed, order, |element, (axis, coordinate)| {
            element.dealt(axis, coordinate)
        })
    }

    /// Applies `select` to each axis, from the fastest to the slowest.
    fn nest<A>(
        &self,
        mut axes: Vec<A>,
        order: ArrayOrder,
        select: impl Fn(&Self, A) -> Result<Self, TypeError>,
    ) -> Result<Self, TypeError> {
        if order == ArrayOrder::C {
            axes.reverse();
        }
        axes.into_iter()
            .try_fold(self.clone(), |element, axis| select(&element, axis))
    }

    /// Every distribution is a cyclic one with a suitable block.
    fn dealt(&self, axis: DistributedAxis, coordinate: u64) -> Result<Self, TypeError> {
        let DistributedAxis {
            size,
            distribution,
            processes,
        } = axis;
        let block = match distribution {
            Distribution::Whole => size,
            Distribution::Block(block) => block.unwrap_or(size.div_ceil(processes)),
            Distribution::Cyclic(block) => block.unwrap_or(1),
        };
        let block = block.min(size).max(1);
        let (first, cycle) = (
            block.saturating_mul(coordinate).min(size),
            block.saturating_mul(processes),
        );
        let whole_blocks = (size - first)
            .checked_sub(block)
            .map_or(0, |room| room / cycle + 1);
        let tail = first
            .saturating_add(whole_blocks.saturating_mul(cycle))
            .min(size);
        let blocks = self.hvector(whole_blocks, block, self.extents(cycle.min(size))?)?;
        Self::structure([
            (self.extents(first)?, 1, &blocks),
            (self.extents(tail)?, size - tail, self),
        ])?
        .resized(0, self.extents(size)?)
    }
}
