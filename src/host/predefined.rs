//! The host's predefined datatypes.
//!
//! `decode` comes here at the leaves of a datatype. A *basic* type is one number, or one complex
//! number, and becomes a `Primitive`. A *pair* is one of the types for `MPI_MINLOC`, such as
//! `MPI_DOUBLE_INT`.

use std::ffi::c_int;
use std::sync::OnceLock;

use weftio_datatype::{Datatype, Encoding, Primitive};

use super::sys::{self, MPI_Datatype};
use super::{abi, constant, output};
use crate::Datarep;
use crate::error::Result;

/// `long double` is the padded 80-bit format on x86, and an IEEE format elsewhere.
const LONG_DOUBLE: Encoding = if cfg!(target_arch = "x86_64") {
    Encoding::X87
} else {
    Encoding::Float
};
/// The decimal digits of the 80-bit format, which is also a Fortran kind.
const X87_PRECISION: c_int = 18;

/// The primitives of the basic types. Each is measured when the program first uses its type, since
/// a host that was built without Fortran may refuse to describe some.
static BASICS: [OnceLock<Option<Primitive>>; sys::W_MOST_BASICS as usize] =
    [const { OnceLock::new() }; sys::W_MOST_BASICS as usize];

fn primitive_of(entry: &sys::weftio_basic) -> Option<Primitive> {
    let encoding = match entry.family {
        sys::W_SIGNED => Encoding::Signed,
        sys::W_UNSIGNED => Encoding::Unsigned,
        sys::W_FLOAT => Encoding::Float,
        _ => LONG_DOUBLE,
    };
    // SAFETY: the handle is predefined.
    let primitive = unsafe { measured(entry.type_, encoding, entry.numbers) }?;
    // A real keeps its size, as no conversion between precisions is offered.
    let external_size = if encoding == Encoding::Float {
        primitive.native_size
    } else {
        entry.external_size
    };
    Some(Primitive {
        external_size,
        ..primitive
    })
}

/// The primitive for `handle`, of the size that the host gives it, unless that is 0 or over 255
/// bytes.
///
/// # Safety
/// `handle` is valid.
unsafe fn measured(handle: MPI_Datatype, encoding: Encoding, numbers: u8) -> Option<Primitive> {
    // SAFETY: the caller passes a valid datatype, which both calls only read.
    let (size, tag) = unsafe {
        (
            output(|size| sys::PMPI_Type_size(handle, size)),
            abi::type_to_int(handle),
        )
    };
    let size = u8::try_from(size).ok().filter(|&size| size > 0)?;
    Some(Primitive {
        encoding,
        numbers,
        native_size: size,
        external_size: size,
        tag,
    })
}

/// Whether `handle` is `MPI_DATATYPE_NULL`, or 0.
pub(super) fn is_null(handle: MPI_Datatype) -> bool {
    handle == constant!(DATATYPE_NULL) || handle.0 as usize == 0
}

/// The primitive that `handle` names, if it is a basic predefined type.
pub(super) fn basic(handle: MPI_Datatype) -> Option<Primitive> {
    // The entries of the types that the host lacks are null or 0.
    if is_null(handle) {
        return None;
    }
    let entries = &constant!(basics);
    let index = entries.iter().position(|entry| entry.type_ == handle)?;
    *BASICS[index].get_or_init(|| primitive_of(&entries[index]))
}

/// A predefined type that is not basic.
///
/// # Safety
/// `handle` is a valid predefined type.
pub(super) unsafe fn compound(handle: MPI_Datatype, datarep: &Datarep) -> Result<Datatype> {
    let members = constant!(pairs)
        .iter()
        .find(|pair| pair.type_ == handle)
        .and_then(|pair| basic(pair.value).zip(basic(pair.index)));
    let (mut first, mut span) = (0, 0);
    // SAFETY: the caller passes a valid datatype, and both results go to local integers.
    super::expect_success(unsafe {
        sys::PMPI_Type_get_true_extent_x(handle, &mut first, &mut span)
    });
    let Some((value, index)) = members else {
        // The obsolete bound markers, which have no bytes, or an extension of the host's.
        return Ok(Datatype::byte()
            .contiguous(span.max(0).cast_unsigned())?
            .resized(0, span)?);
    };
    let (value, index) = (datarep.datatype_of(value)?, datarep.datatype_of(index)?);
    let second = if datarep.is_native() {
        span - index.extent()
    } else {
        value.extent()
    };
    Ok(Datatype::structure([(0, 1, &value), (second, 1, &index)])?)
}

/// A type from `MPI_Type_create_f90_*`. Its size in `external32` is its size in memory.
///
/// # Safety
/// `handle` is valid.
pub(super) unsafe fn fortran_kind(
    handle: MPI_Datatype,
    combiner: c_int,
    precision: c_int,
) -> Option<Primitive> {
    let (encoding, numbers) = match combiner {
        sys::W_COMBINER_F90_INTEGER => (Encoding::Signed, 1),
        sys::W_COMBINER_F90_COMPLEX => (Encoding::Float, 2),
        _ => (Encoding::Float, 1),
    };
    // SAFETY: the caller passes a valid datatype, which is all that `measured` needs.
    let primitive = unsafe { measured(handle, encoding, numbers) }?;
    let extended = encoding == Encoding::Float
        && primitive.native_size / numbers == 16
        && precision <= X87_PRECISION;
    Some(Primitive {
        encoding: if extended { LONG_DOUBLE } else { encoding },
        ..primitive
    })
}
