//! Turns the host's datatypes into the trees of `weftio_datatype`, for the C interface.
//!
//! The host tells how a type was built, and we build it again from the same arguments. The tree is
//! kept on the handle, so a type that is used many times is decoded once.

use std::ffi::c_int;
use std::mem;

use weftio_datatype::{
    ArrayOrder, Datatype, DistributedAxis, Distribution, MAX_DEPTH, StructBuilder, SubarrayAxis,
    TypeError, to_usize,
};

use super::attribute::Attribute;
use super::comm::quiet_comm;
use super::contents::{Arguments, Contents, Envelope, Numbers, Recipe};
use super::recent_types::{self, RecentBoxes};
use super::sys::{self, MPI_Datatype};
use super::{expect_success, predefined};
use crate::error::{Error, ErrorClass, Result};
use crate::{Datarep, with_stack};

/// A type that uses another twice, many levels deep, is small to build and vast to visit.
const MOST_CONSTRUCTORS: u32 = 1 << 22;

/// Trees in the native representation. The host drops one with its type, so a handle that is
/// reused never finds a stale tree.
static TREES: Attribute<MPI_Datatype, Datatype> = Attribute::new();

fn invalid(cause: &str) -> Error {
    Error::new(ErrorClass::Type, cause)
}

/// The tree of a committed type, as it lies in `datarep`.
///
/// # Safety
/// `handle` is null or a handle that the host can examine, and MPI is running.
#[inline]
pub unsafe fn committed(handle: MPI_Datatype, datarep: &Datarep) -> Result<Datatype> {
    if let Some(primitive) = predefined::basic(handle) {
        return datarep.datatype_of(primitive);
    }
    let (mut byte, mut position, quiet) = (0u8, 0, quiet_comm()?);
    let byte = (&raw mut byte).cast();
    // Packing nothing is the one way to ask the host whether a type is committed.
    // SAFETY: no byte is moved, and errors on this communicator return.
    let mut pack = || unsafe { sys::PMPI_Pack(byte, 0, handle, byte, 1, &mut position, quiet) };
    if predefined::is_null(handle) || pack() != sys::W_SUCCESS {
        return Err(invalid("the datatype is null, invalid or not committed"));
    }
    // SAFETY: the host has accepted the handle.
    unsafe { any(handle, datarep) }
}

/// The tree of a type that need not be committed.
///
/// # Safety
/// `handle` is null or valid, and MPI is running.
pub unsafe fn any(handle: MPI_Datatype, datarep: &Datarep) -> Result<Datatype> {
    if predefined::is_null(handle) {
        return Err(invalid("the datatype is null"));
    }
    Decoder {
        datarep,
        constructors: 0,
        boxes: RecentBoxes::default(),
    }
    .decode(Valid(handle), 0)
}

/// A handle known to be valid: the caller's, or one that the host has given us.
#[derive(Clone, Copy)]
struct Valid(MPI_Datatype);

struct Decoder<'a> {
    datarep: &'a Datarep,
    constructors: u32,
    boxes: RecentBoxes,
}

impl Decoder<'_> {
    fn decode(&mut self, handle: Valid, depth: u32) -> Result<Datatype> {
        if let Some(primitive) = predefined::basic(handle.0) {
            return self.datarep.datatype_of(primitive);
        }
        // A cache would be wasted on a fresh copy of an inner type.
        let cacheable = self.datarep.is_native() && (depth == 0 || !super::abi::COPIES_INNER_TYPES);
        // SAFETY: the handle is valid.
        if cacheable && let Some(tree) = unsafe { TREES.get(handle.0) } {
            return Ok(tree);
        }
        self.constructors += 1;
        if depth > MAX_DEPTH {
            return Err(TypeError::TooDeep.into());
        } else if self.constructors > MOST_CONSTRUCTORS {
            return Err(invalid(
                "the datatype is made of more than 2^22 constructors",
            ));
        }
        // SAFETY: the handle is valid.
        let envelope = unsafe { Envelope::of(handle.0) };
        let mut tree = with_stack(|| self.build(handle, &envelope, depth))?;
        if self.datarep.is_native() {
            tree = with_host_bounds(handle, &tree)?;
        }
        // A box within a struct is seldom met again, and is made sooner than it is kept.
        let is_inner_box = depth > 0 && envelope.combiner == sys::W_COMBINER_SUBARRAY;
        if cacheable && !is_inner_box && !envelope.is_predefined() {
            // SAFETY: the handle is valid.
            unsafe { TREES.set(handle.0, tree.clone()) };
        }
        Ok(tree)
    }

    fn build(&mut self, handle: Valid, envelope: &Envelope, depth: u32) -> Result<Datatype> {
        if envelope.combiner == sys::W_COMBINER_NAMED {
            // SAFETY: the handle is valid and predefined.
            return unsafe { predefined::compound(handle.0, self.datarep) };
        }
        // SAFETY: the handle is valid and not named.
        let mut contents = unsafe { Contents::of(handle.0, envelope) };
        if envelope.is_fortran_kind() {
            // SAFETY: the handle is valid.
            let kind = unsafe {
                predefined::fortran_kind(
                    handle.0,
                    envelope.combiner,
                    contents.recipe.arguments().int(),
                )
            };
            return self
                .datarep
                .datatype_of(kind.ok_or_else(|| invalid("the host lacks this Fortran kind"))?);
        }
        if envelope.combiner == sys::W_COMBINER_STRUCT && !contents.types.is_empty() {
            return self.structure(&contents, depth);
        }
        // For a count of zero, Open MPI may record no inner type.
        let Some(&inner) = contents.types.first() else {
            return Ok(Datatype::structure([])?);
        };
        let old = self.decode(Valid(inner), depth + 1)?;
        contents.recipe.element = predefined::basic(inner).map(|primitive| primitive.tag);
        self.construct(mem::take(&mut contents.recipe), &old)
    }

    /// Kept out of line, so that its locals are not on the stack once for each level of nesting.
    #[inline(never)]
    fn construct(&mut self, recipe: Recipe, old: &Datatype) -> Result<Datatype> {
        match (recipe.combiner, recipe.element) {
            (sys::W_COMBINER_SUBARRAY, Some(tag)) => {
                let (axes, order) = subarray(recipe.arguments());
                Ok(self.boxes.subarray((tag, old), axes, order)?)
            }
            (_, Some(_)) if self.datarep.is_native() => {
                recent_types::indexed(recipe, |recipe| construct(recipe, old))
            }
            _ => construct(&recipe, old),
        }
    }

    #[inline(never)]
    fn structure(&mut self, contents: &Contents, depth: u32) -> Result<Datatype> {
        let mut builder = StructBuilder::default();
        let blocks = Blocks::of(contents.recipe.arguments(), false, true);
        for (index, &member) in contents.types.iter().enumerate() {
            let (offset, count) = (
                blocks.displacements.signed(index),
                blocks.lengths.unsigned(index),
            );
            builder.push(offset, count, &self.decode(Valid(member), depth + 1)?)?;
        }
        Ok(builder.finish()?)
    }
}

/// In memory the host's bounds are the truth: they include its padding for alignment.
fn with_host_bounds(handle: Valid, tree: &Datatype) -> Result<Datatype> {
    let (mut size, mut lower_bound, mut extent) = (0, 0, 0);
    // SAFETY: the handle is valid.
    unsafe {
        expect_success(sys::PMPI_Type_size_x(handle.0, &mut size));
        expect_success(sys::PMPI_Type_get_extent_x(
            handle.0,
            &mut lower_bound,
            &mut extent,
        ));
    }
    if size != tree.size().cast_signed() {
        return Err(invalid("the datatype's size is not that of its arguments"));
    }
    Ok(tree.resized(lower_bound, extent)?)
}

/// Applies the constructor of `recipe` to `old`.
fn construct(recipe: &Recipe, old: &Datatype) -> Result<Datatype> {
    let mut arguments = recipe.arguments();
    let tree = match recipe.combiner {
        sys::W_COMBINER_DUP => Ok(old.clone()),
        sys::W_COMBINER_CONTIGUOUS => old.contiguous(arguments.count()),
        sys::W_COMBINER_VECTOR => old.vector(
            arguments.count(),
            arguments.count(),
            arguments.counts(1).signed(0),
        ),
        sys::W_COMBINER_HVECTOR => old.hvector(
            arguments.count(),
            arguments.count(),
            arguments.addresses(1).signed(0),
        ),
        sys::W_COMBINER_INDEXED => Blocks::of(arguments, false, false).index(old, old.extent()),
        sys::W_COMBINER_HINDEXED => Blocks::of(arguments, false, true).index(old, 1),
        sys::W_COMBINER_INDEXED_BLOCK => {
            Blocks::of(arguments, true, false).index(old, old.extent())
        }
        sys::W_COMBINER_HINDEXED_BLOCK => Blocks::of(arguments, true, true).index(old, 1),
        sys::W_COMBINER_SUBARRAY => {
            let (axes, order) = subarray(arguments);
            old.subarray(&axes, order)
        }
        sys::W_COMBINER_DARRAY => darray(arguments, old),
        sys::W_COMBINER_RESIZED => {
            let bounds = arguments.addresses(2);
            old.resized(bounds.signed(0), bounds.signed(1))
        }
        _ => return Err(invalid("the datatype has an unknown combiner")),
    };
    Ok(tree?)
}

/// The blocks of an indexed or struct type.
struct Blocks<'a> {
    displacements: Numbers<'a>,
    /// One for each block, or one for all.
    lengths: Numbers<'a>,
}

impl<'a> Blocks<'a> {
    fn of(mut arguments: Arguments<'a>, one_length: bool, in_bytes: bool) -> Self {
        let count = to_usize(arguments.count());
        let lengths = arguments.counts(if one_length { count.min(1) } else { count });
        let displacements = if in_bytes {
            arguments.addresses(count)
        } else {
            arguments.counts(count)
        };
        Self {
            displacements,
            lengths,
        }
    }

    /// The type with these blocks of `old`, whose displacements count `unit` bytes. Each form of
    /// the arguments gets a loop of its own, since an index may have millions of entries.
    fn index(&self, old: &Datatype, unit: i64) -> std::result::Result<Datatype, TypeError> {
        fn with<D: Copy + Into<i64>>(
            displacements: &[D],
            lengths: Numbers<'_>,
            old: &Datatype,
            unit: i64,
        ) -> std::result::Result<Datatype, TypeError> {
            let places = displacements.iter().map(|&place| place.into());
            match lengths {
                Numbers::Narrow([_]) | Numbers::Wide([_]) => {
                    let length = lengths.unsigned(0);
                    old.blocks(places.map(|place| (place, length)), unit)
                }
                Numbers::Narrow(lengths) => {
                    let lengths = lengths.iter().map(|length| length.cast_unsigned().into());
                    old.blocks(places.zip(lengths), unit)
                }
                Numbers::Wide(lengths) => old.blocks(
                    places.zip(lengths.iter().map(|length| length.cast_unsigned())),
                    unit,
                ),
            }
        }
        match self.displacements {
            Numbers::Narrow(displacements) => with(displacements, self.lengths, old, unit),
            Numbers::Wide(displacements) => with(displacements, self.lengths, old, unit),
        }
    }
}

fn array_order(order: c_int) -> ArrayOrder {
    if order == sys::W_ORDER_C {
        ArrayOrder::C
    } else {
        ArrayOrder::Fortran
    }
}

fn subarray(mut arguments: Arguments<'_>) -> (Vec<SubarrayAxis>, ArrayOrder) {
    let rank = arguments.int().cast_unsigned() as usize;
    let [sizes, lens, starts] = [(); 3].map(|()| arguments.counts(rank));
    let axis = |at| SubarrayAxis {
        size: sizes.unsigned(at),
        start: starts.unsigned(at),
        len: lens.unsigned(at),
    };
    ((0..rank).map(axis).collect(), array_order(arguments.int()))
}

fn darray(
    mut arguments: Arguments<'_>,
    element: &Datatype,
) -> std::result::Result<Datatype, TypeError> {
    let [_processes, process, rank] = [(); 3].map(|()| arguments.int().cast_unsigned());
    let sizes = arguments.counts(rank as usize);
    let [kinds, blocks, grid] = [(); 3].map(|()| arguments.ints(rank as usize));
    let axis = |at: usize| {
        let block =
            (blocks[at] != sys::W_DISTRIBUTE_DFLT_DARG).then(|| blocks[at].cast_unsigned().into());
        let distribution = match kinds[at] {
            sys::W_DISTRIBUTE_BLOCK => Distribution::Block(block),
            sys::W_DISTRIBUTE_CYCLIC => Distribution::Cyclic(block),
            _ => Distribution::Whole,
        };
        DistributedAxis {
            size: sizes.unsigned(at),
            distribution,
            processes: grid[at].cast_unsigned().into(),
        }
    };
    element.darray(
        process.into(),
        &(0..rank as usize).map(axis).collect::<Vec<_>>(),
        array_order(arguments.int()),
    )
}
