//! A caller's array, with any strides, read and filled where it lies.

use std::marker::PhantomData;
use std::ops::Range;

use crate::region::Region;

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

    /// Hands over the values of `region` numbered `share`, in order.
    pub(crate) fn gather(&self, region: &Region, share: Range<u64>, mut take: impl FnMut(T)) {
        self.walk(region, share, |element| {
            // SAFETY: `walk` yields only elements, which the constructors' contract makes readable.
            take(unsafe { element.read_unaligned() })
        });
    }

    fn walk(&self, region: &Region, share: Range<u64>, mut visit: impl FnMut(*mut T)) {
        assert_eq!(
            region.axes().len(),
            self.dimensions.len(),
            "the region is not of this array"
        );
        let axes = region.axes().iter().zip(&self.dimensions);
        assert!(
            axes.clone()
                .all(|(axis, of)| axis.local_start + axis.count <= of.extent)
        );
        assert!(share.end <= region.axes().iter().map(|axis| axis.count).product());
        let (row_length, step) = axes
            .clone()
            .next()
            .map_or((1, 0), |(a, of)| (a.count, of.stride));
        let mut number = share.start;
        while number < share.end {
            let (mut offset, mut rest) = (0, number);
            for (axis, dimension) in axes.clone() {
                offset += (axis.local_start + rest % axis.count).cast_signed() * dimension.stride;
                rest /= axis.count;
            }
            let run = (row_length - number % row_length).min(share.end - number);
            for along in 0..run.cast_signed() {
                #[expect(
                    clippy::cast_possible_truncation,
                    reason = "an offset inside one array"
                )]
                visit(
                    self.base
                        .wrapping_byte_offset((offset + along * step) as isize),
                );
            }
            number += run;
        }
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

    /// Sets the values of `region` numbered `share`, in order. `None` leaves one as it is.
    pub(crate) fn scatter(
        &mut self,
        region: &Region,
        share: Range<u64>,
        mut next: impl FnMut() -> Option<T>,
    ) {
        self.0.walk(region, share, |element| {
            if let Some(value) = next() {
                // SAFETY: `walk` yields only elements, which the constructors' contract makes
                // writable and ours alone.
                unsafe { element.write_unaligned(value) }
            }
        });
    }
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
    use crate::region::Axis;

    #[test]
    fn a_share_may_start_and_end_inside_rows() {
        let axis = |local_start, count| Axis {
            length: 9,
            start: 0,
            local_start,
            count,
        };
        let region = Region::new([axis(1, 3), axis(1, 2)], true);
        let values: Vec<i32> = (0..15).collect();
        let mut taken = Vec::new();
        Array::new(&values, &[5, 3]).gather(&region, 1..5, |value| taken.push(value));
        assert_eq!(taken, [7, 8, 11, 12]);

        let (mut filled, mut given) = ([0; 15], taken.into_iter());
        ArrayMut::new(&mut filled, &[5, 3]).scatter(&region, 1..5, || given.next());
        assert_eq!(filled, [0, 0, 0, 0, 0, 0, 0, 7, 8, 0, 0, 11, 12, 0, 0]);
    }
}
