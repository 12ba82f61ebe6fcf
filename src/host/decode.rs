//! Turns the host's datatypes into trees.

use std::ffi::c_int;

use weftio_datatype::{
    ArrayOrder, Datatype, DistributedAxis, Distribution, MAX_DEPTH, StructBuilder, SubarrayAxis,
    TypeError, to_usize,
};

use super::attribute::Attribute;
use super::comm::quiet_comm;
use super::contents::{Arguments, Contents, Envelope};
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
    }
    .decode(Valid(handle), 0)
}

/// A handle known to be valid: the caller's, or one that the host has given us.
#[derive(Clone, Copy)]
struct Valid(MPI_Datatype);

struct Decoder<'a> {
    datarep: &'a Datarep,
    constructors: u32,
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
        if cacheable && !envelope.is_predefined() {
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
        let contents = unsafe { Contents::of(handle.0, envelope) };
        if envelope.is_fortran_kind() {
            // SAFETY: the handle is valid.
            let kind = unsafe {
                predefined::fortran_kind(handle.0, envelope.combiner, contents.arguments().int())
            };
            return self
                .datarep
                .datatype_of(kind.ok_or_else(|| invalid("the host lacks this Fortran kind"))?);
        }
        if envelope.combiner == sys::W_COMBINER_STRUCT && !contents.types.is_empty() {
            return self.structure(&contents, depth);
        }
        match contents.types.first() {
            Some(&old) => construct(
                envelope.combiner,
                contents.arguments(),
                &self.decode(Valid(old), depth + 1)?,
            ),
            // For a count of zero, Open MPI may record no inner type.
            None => Ok(Datatype::structure([])?),
        }
    }

    #[inline(never)]
    fn structure(&mut self, contents: &Contents, depth: u32) -> Result<Datatype> {
        let mut builder = StructBuilder::default();
        for ((offset, count), &member) in
            blocks(contents.arguments(), false, true).zip(&contents.types)
        {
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

/// Kept out of line, so that its locals are not on the stack once for each level of nesting.
#[inline(never)]
fn construct(combiner: c_int, mut arguments: Arguments<'_>, old: &Datatype) -> Result<Datatype> {
    let tree = match combiner {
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
        sys::W_COMBINER_INDEXED => old.indexed(blocks(arguments, false, false)),
        sys::W_COMBINER_HINDEXED => old.hindexed(blocks(arguments, false, true)),
        sys::W_COMBINER_INDEXED_BLOCK => old.indexed(blocks(arguments, true, false)),
        sys::W_COMBINER_HINDEXED_BLOCK => old.hindexed(blocks(arguments, true, true)),
        sys::W_COMBINER_SUBARRAY => subarray(arguments, old),
        sys::W_COMBINER_DARRAY => darray(arguments, old),
        sys::W_COMBINER_RESIZED => {
            let bounds = arguments.addresses(2);
            old.resized(bounds.signed(0), bounds.signed(1))
        }
        _ => return Err(invalid("the datatype has an unknown combiner")),
    };
    Ok(tree?)
}

/// (displacement, length) of each block of an indexed or struct type.
fn blocks(
    mut arguments: Arguments<'_>,
    one_length: bool,
    in_bytes: bool,
) -> impl Iterator<Item = (i64, u64)> {
    let count = to_usize(arguments.count());
    let lengths = arguments.counts(if one_length { count.min(1) } else { count });
    let displacements = if in_bytes {
        arguments.addresses(count)
    } else {
        arguments.counts(count)
    };
    (0..count).map(move |block| {
        (
            displacements.signed(block),
            lengths.unsigned(if one_length { 0 } else { block }),
        )
    })
}

fn array_order(order: c_int) -> ArrayOrder {
    if order == sys::W_ORDER_C {
        ArrayOrder::C
    } else {
        ArrayOrder::Fortran
    }
}

fn subarray(
    mut arguments: Arguments<'_>,
    element: &Datatype,
) -> std::result::Result<Datatype, TypeError> {
    let rank = arguments.int().cast_unsigned() as usize;
    let [sizes, lens, starts] = [(); 3].map(|()| arguments.counts(rank));
    let axis = |at| SubarrayAxis {
        size: sizes.unsigned(at),
        start: starts.unsigned(at),
        len: lens.unsigned(at),
    };
    element.subarray(
        &(0..rank).map(axis).collect::<Vec<_>>(),
        array_order(arguments.int()),
    )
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
