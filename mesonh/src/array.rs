//! A caller's array, with any strides, read and filled where it lies.

use std::marker::PhantomData;
use std::ops::Range;

use weftio_datatype::to_usize;

use crate::region::{Axis, Region, Row, Run};

/// One dimension of an array in memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub struct Dimension {
    /// Elements along it.
    pub extent: u64,
    /// Bytes from one of them to the next.
    pub stride: i64,
}

/// An array to write, first index fastest.
#[derive(Debug)]
pub struct Array<'a, T> {
    base: *mut T,
    dimensions: Vec<Dimension>,
    borrow: PhantomData<&'a [T]>,
}

/// An array to fill, first index fastest.
#[derive(Debug)]
pub struct ArrayMut<'a, T>(Array<'a, T>, PhantomData<&'a mut [T]>);

impl<'a, T: Copy> Array<'a, T> {
    /// Gives a slice a shape. A scalar's is empty.
    ///
    /// # Panics
    /// If the shape does not have as many elements as the slice.
    pub fn new(values: &'a [T], shape: &[usize]) -> Self {
        let dimensions = contiguous::<T>(values.len(), shape);
        Self {
            base: values.as_ptr().cast_mut(),
            dimensions,
            borrow: PhantomData,
        }
    }

    /// Describes an array whose first element is at `base`.
    ///
    /// # Safety
    /// Every element must be a readable `T` that nothing changes during `'a`.
    pub unsafe fn from_raw(base: *const T, dimensions: &[Dimension]) -> Self {
        Self {
            base: base.cast_mut(),
            dimensions: dimensions.to_vec(),
            borrow: PhantomData,
        }
    }

    pub(crate) fn shape(&self) -> Vec<u64> {
        self.dimensions
            .iter()
            .map(|dimension| dimension.extent)
            .collect()
    }

    /// Appends to `words` what `encode` makes of the rank's share of `stretch`, in order.
    pub(crate) fn gather<W>(
        &self,
        region: &Region,
        stretch: &Range<u64>,
        words: &mut Vec<W>,
        encode: impl Fn(T) -> W,
    ) {
        self.walk(region, stretch, |row, first, step| {
            // SAFETY: `walk` yields only rows of elements, which the constructors' contract makes
            // readable.
            let value = |along| unsafe { first.byte_offset(along * step).read_unaligned() };
            words.extend((0..to_usize(row.count).cast_signed()).map(|along| encode(value(along))));
        });
    }

    /// Visits each row of the share, with its first element and the bytes from one to the next.
    fn walk(
        &self,
        region: &Region,
        stretch: &Range<u64>,
        mut visit: impl FnMut(Row, *mut T, isize),
    ) {
        if region.own_values() == 0 {
            return;
        }
        let fits = |(axis, of): (&Axis, &Dimension)| {
            let end = |run: &Run| run.local_start + run.count + (axis.copies - 1);
            axis.runs.iter().all(|run| end(run) <= of.extent)
        };
        assert!(
            region.axes.len() == self.dimensions.len()
                && region.axes.iter().zip(&self.dimensions).all(fits),
            "the region is not of this array"
        );
        let strides: Vec<i64> = self.dimensions.iter().map(|of| of.stride).collect();
        let step = strides.first().map_or(0, |&stride| narrow(stride));
        region.for_each_row(stretch, &strides, |row| {
            visit(
                row,
                self.base.wrapping_byte_offset(narrow(row.offset)),
                step,
            );
        });
    }
}

impl<'a, T: Copy> ArrayMut<'a, T> {
    /// Gives a slice a shape. A scalar's is empty.
    ///
    /// # Panics
    /// If the shape does not have as many elements as the slice.
    pub fn new(values: &'a mut [T], shape: &[usize]) -> Self {
        let dimensions = contiguous::<T>(values.len(), shape);
        Self(
            Array {
                base: values.as_mut_ptr(),
                dimensions,
                borrow: PhantomData,
            },
            PhantomData,
        )
    }

    /// Describes an array whose first element is at `base`.
    ///
    /// # Safety
    /// Every element must be writable as a `T`, and nothing else may use it during `'a`.
    pub unsafe fn from_raw(base: *mut T, dimensions: &[Dimension]) -> Self {
        Self(
            Array {
                base,
                dimensions: dimensions.to_vec(),
                borrow: PhantomData,
            },
            PhantomData,
        )
    }

    pub(crate) fn shape(&self) -> Vec<u64> {
        self.0.shape()
    }

    /// Sets the rank's share of `stretch` to what `decode` makes of the words that `source` gives
    /// for each row. A word that it refuses leaves its element alone, and makes the result false.
    pub(crate) fn scatter<'w, W: Copy + 'w>(
        &mut self,
        region: &Region,
        stretch: &Range<u64>,
        mut source: impl FnMut(Row) -> &'w [W],
        decode: impl Fn(W) -> Option<T>,
    ) -> bool {
        let (copies, mut all_fit) = (self.copy_offsets(region), true);
        self.0.walk(region, stretch, |row, first, step| {
            let words = &source(row)[..to_usize(row.count)];
            for &copy in &copies {
                let mut element = first.wrapping_byte_offset(copy);
                for &word in words {
                    match decode(word) {
                        // SAFETY: `walk` has checked that each copy of the row is made of elements,
                        // which the constructors' contract makes writable and ours alone.
                        Some(value) => unsafe { element.write_unaligned(value) },
                        None => all_fit = false,
                    }
                    element = element.wrapping_byte_offset(step);
                }
            }
        });
        all_fit
    }

    /// Bytes from an element to each of those that get the same value, itself included.
    fn copy_offsets(&self, region: &Region) -> Vec<isize> {
        let axes = region.axes.iter().zip(&self.0.dimensions);
        axes.filter(|(axis, _)| axis.copies > 1)
            .fold(vec![0], |offsets, (axis, of)| {
                let shifts = (0..axis.copies.cast_signed()).map(|copy| narrow(copy * of.stride));
                shifts
                    .flat_map(|shift| offsets.iter().map(move |offset| offset + shift))
                    .collect()
            })
    }
}

fn narrow(offset: i64) -> isize {
    offset.try_into().expect("an offset inside one array")
}

fn contiguous<T>(elements: usize, shape: &[usize]) -> Vec<Dimension> {
    let product = shape
        .iter()
        .try_fold(1, |product: usize, &extent| product.checked_mul(extent));
    assert_eq!(product, Some(elements), "the shape does not fit the slice");
    let mut stride = size_of::<T>() as u64;
    let dimension = |&extent: &usize| {
        let dimension = Dimension {
            extent: extent as u64,
            stride: stride.cast_signed(),
        };
        stride = stride.saturating_mul(dimension.extent);
        dimension
    };
    shape.iter().map(dimension).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_may_start_and_end_inside_rows() {
        let axis = |count| {
            let run = Run {
                start: 0,
                local_start: 1,
                count,
            };
            Axis::new(9, [run])
        };
        let (region, stretch) = (Region::new([axis(3), axis(2)], true), 1..11);
        let values: Vec<i32> = (0..15).collect();
        let mut taken = Vec::new();
        Array::new(&values, &[5, 3]).gather(&region, &stretch, &mut taken, |value| value);
        assert_eq!(taken, [7, 8, 11, 12]);

        let (mut filled, mut rows) = ([0; 15], taken.chunks(2));
        let source = |_| rows.next().unwrap();
        assert!(ArrayMut::new(&mut filled, &[5, 3]).scatter(&region, &stretch, source, Some));
        assert_eq!(filled, [0, 0, 0, 0, 0, 0, 0, 7, 8, 0, 0, 11, 12, 0, 0]);
    }
}
