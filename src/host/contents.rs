//! Asks the host for the arguments that a derived datatype was built from (MPI 4.1, §5.1.13).
//!
//! The *envelope* names the constructor and counts its arguments, and the *contents* are those
//! arguments. [`decode`](super::decode) builds a tree from them.

use std::ffi::c_int;
use std::sync::LazyLock;

use super::sys::{self, MPI_Datatype};
use super::{constant, expect_success};

/// Where the host has large counts, only the large forms of the calls can describe every type.
static HAS_LARGE_COUNTS: LazyLock<bool> = LazyLock::new(|| sys::has(c"PMPI_Type_get_contents_c"));

/// The constructor of a type, and how many ints, addresses, large counts and types it took.
pub(super) struct Envelope {
    pub combiner: c_int,
    lengths: [usize; 4],
}

impl Envelope {
    /// # Safety
    /// `handle` is valid.
    pub unsafe fn of(handle: MPI_Datatype) -> Self {
        let (mut combiner, mut lengths) = (0, [0; 4]);
        if *HAS_LARGE_COUNTS {
            let [ints, addresses, large, types] = &mut lengths;
            // SAFETY: the caller vouches for the handle, and each count has a place.
            expect_success(unsafe {
                sys::PMPI_Type_get_envelope_c(handle, ints, addresses, large, types, &mut combiner)
            });
        } else {
            let mut short = [0; 4];
            let [ints, addresses, _, types] = &mut short;
            // SAFETY: the caller vouches for the handle, and each count has a place.
            expect_success(unsafe {
                sys::PMPI_Type_get_envelope(handle, ints, addresses, types, &mut combiner)
            });
            lengths = short.map(Into::into);
        }
        Self {
            combiner,
            lengths: lengths.map(|length| length.try_into().unwrap_or(0)),
        }
    }

    fn lengths_as<T: TryFrom<usize>>(&self) -> [T; 4] {
        let convert = |length| T::try_from(length).ok().expect("the host gave this length");
        self.lengths.map(convert)
    }

    /// Whether the type is predefined, and so is never freed.
    pub fn is_predefined(&self) -> bool {
        self.combiner == sys::W_COMBINER_NAMED || self.is_fortran_kind()
    }

    pub fn is_fortran_kind(&self) -> bool {
        matches!(
            self.combiner,
            sys::W_COMBINER_F90_REAL | sys::W_COMBINER_F90_COMPLEX | sys::W_COMBINER_F90_INTEGER
        )
    }
}

/// The arguments of a constructor. The types among them are freed with it.
pub(super) struct Contents {
    pub recipe: Recipe,
    pub types: Vec<MPI_Datatype>,
}

/// A constructor and the numbers among its arguments.
#[derive(Default, PartialEq)]
pub(super) struct Recipe {
    pub combiner: c_int,
    /// The tag of the type that it takes, if that is one predefined type. The decoder fills it in.
    pub element: Option<i32>,
    ints: Vec<c_int>,
    /// `MPI_Aint` has 64 bits, under one name or another.
    addresses: Vec<i64>,
    large: Vec<i64>,
}

impl Contents {
    /// # Safety
    /// `envelope` is that of `handle`, which is valid and not named.
    pub unsafe fn of(handle: MPI_Datatype, envelope: &Envelope) -> Self {
        let [ints, addresses, large, types] = envelope.lengths;
        let mut contents = Self {
            recipe: Recipe {
                combiner: envelope.combiner,
                element: None,
                ints: vec![0; ints],
                addresses: vec![0; addresses],
                large: vec![0; large],
            },
            types: vec![constant!(DATATYPE_NULL); types],
        };
        let (ints, addresses, types) = (
            contents.recipe.ints.as_mut_ptr(),
            contents.recipe.addresses.as_mut_ptr().cast(),
            contents.types.as_mut_ptr(),
        );
        // SAFETY: the arrays have the lengths that the host asked for.
        expect_success(unsafe {
            if *HAS_LARGE_COUNTS {
                let ([a, b, c, d], large) =
                    (envelope.lengths_as(), contents.recipe.large.as_mut_ptr());
                sys::PMPI_Type_get_contents_c(handle, a, b, c, d, ints, addresses, large, types)
            } else {
                let [a, b, _, d] = envelope.lengths_as();
                sys::PMPI_Type_get_contents(handle, a, b, d, ints, addresses, types)
            }
        });
        contents
    }
}

impl Recipe {
    /// The memory that its numbers take.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.ints) + size_of_val(&*self.addresses) + size_of_val(&*self.large)
    }

    pub fn arguments(&self) -> Arguments<'_> {
        Arguments {
            ints: &self.ints,
            addresses: &self.addresses,
            large: (!self.large.is_empty()).then_some(&self.large),
        }
    }
}

impl Drop for Contents {
    fn drop(&mut self) {
        for handle in &mut self.types {
            // SAFETY: the host gave us a reference to each derived type.
            unsafe {
                if !Envelope::of(*handle).is_predefined() {
                    expect_success(sys::PMPI_Type_free(handle));
                }
            }
        }
    }
}

/// Hands out the arguments in the order of the constructor's parameters. A large-count
/// constructor keeps its counts and addresses in one array, but in the same order.
pub(super) struct Arguments<'a> {
    ints: &'a [c_int],
    addresses: &'a [i64],
    large: Option<&'a [i64]>,
}

/// An array argument of either width.
#[derive(Clone, Copy)]
pub(super) enum Numbers<'a> {
    Narrow(&'a [c_int]),
    Wide(&'a [i64]),
}

impl Numbers<'_> {
    #[inline]
    pub fn signed(&self, index: usize) -> i64 {
        match self {
            Self::Narrow(numbers) => numbers[index].into(),
            Self::Wide(numbers) => numbers[index],
        }
    }

    /// For an argument that the host has checked not to be negative.
    #[inline]
    pub fn unsigned(&self, index: usize) -> u64 {
        self.signed(index).cast_unsigned()
    }
}

fn take<'a, T>(from: &mut &'a [T], len: usize) -> &'a [T] {
    from.split_off(..len)
        .expect("the host gives all of a constructor's arguments")
}

impl<'a> Arguments<'a> {
    /// Arguments that are `int` in every form of the constructor.
    pub fn ints(&mut self, len: usize) -> &'a [c_int] {
        take(&mut self.ints, len)
    }

    pub fn counts(&mut self, len: usize) -> Numbers<'a> {
        match &mut self.large {
            Some(large) => Numbers::Wide(take(large, len)),
            None => Numbers::Narrow(take(&mut self.ints, len)),
        }
    }

    pub fn addresses(&mut self, len: usize) -> Numbers<'a> {
        Numbers::Wide(take(
            self.large.as_mut().unwrap_or(&mut self.addresses),
            len,
        ))
    }

    pub fn int(&mut self) -> c_int {
        self.ints(1)[0]
    }

    pub fn count(&mut self) -> u64 {
        self.counts(1).unsigned(0)
    }
}
