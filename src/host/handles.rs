//! References to the program's datatypes that outlive its own.
//!
//! `MPI_File_get_view` must return the view's types even if the program has freed them, so the C
//! interface keeps a [`KeptType`] for each. The null handles that it needs are here too.

use super::contents::{Contents, Envelope};
use super::sys::{self, MPI_Datatype};
use super::{Handle, abi, constant, expect_success, is_running, output};

/// Keeps a datatype for `MPI_File_get_view`, even if the program frees it.
#[derive(Debug)]
pub struct KeptType {
    handle: Handle<MPI_Datatype>,
    /// `handle` is zero copies of the type. That holds a reference to it, where a duplicate would
    /// copy a description that can run to many megabytes.
    wrapped: bool,
    /// The program's handle. While we hold a reference, the host gives it to no other type.
    original: Handle<MPI_Datatype>,
}

impl KeptType {
    /// `MPI_BYTE`.
    pub fn byte() -> Self {
        Self {
            handle: Handle(constant!(BYTE)),
            wrapped: false,
            original: Handle(constant!(BYTE)),
        }
    }

    /// Takes a reference to the datatype `handle`.
    ///
    /// # Safety
    /// `handle` is valid.
    unsafe fn new(handle: MPI_Datatype) -> Self {
        // SAFETY: the caller passes a valid datatype, which both calls only read.
        unsafe {
            let wrapped = !Envelope::of(handle).is_predefined();
            let kept = if wrapped {
                output(|empty| sys::PMPI_Type_contiguous(0, handle, empty))
            } else {
                handle
            };
            Self {
                handle: Handle(kept),
                wrapped,
                original: Handle(handle),
            }
        }
    }

    /// Keeps `handle` instead, unless that is the type already kept.
    ///
    /// # Safety
    /// `handle` is valid.
    pub unsafe fn replace(&mut self, handle: MPI_Datatype) {
        if self.original.0 != handle {
            // SAFETY: the caller passes a valid datatype.
            *self = unsafe { Self::new(handle) };
        }
    }

    /// The predefined type itself, or a committed equal of a derived one for the caller to free.
    pub fn hand_out(&self) -> MPI_Datatype {
        if !self.wrapped {
            return self.handle.0;
        }
        // SAFETY: the wrapper is ours, and its one argument is taken out of `contents`.
        unsafe {
            let mut inner = Contents::of(self.handle.0, &Envelope::of(self.handle.0))
                .types
                .remove(0);
            expect_success(sys::PMPI_Type_commit(&mut inner));
            inner
        }
    }
}

impl Drop for KeptType {
    fn drop(&mut self) {
        if self.wrapped && is_running() {
            // SAFETY: `new` made the wrapper, only this frees it, and MPI is still running.
            expect_success(unsafe { sys::PMPI_Type_free(&mut self.handle.0) });
        }
    }
}

/// The C handle of a primitive's `tag`.
pub(crate) fn type_of_tag(tag: i32) -> MPI_Datatype {
    if tag == weftio_datatype::Primitive::BYTE.tag {
        return constant!(BYTE);
    }
    abi::type_from_int(tag)
}

/// `MPI_FILE_NULL`.
pub fn null_file() -> sys::MPI_File {
    constant!(FILE_NULL)
}

/// `MPI_REQUEST_NULL`.
pub fn null_request() -> sys::MPI_Request {
    constant!(REQUEST_NULL)
}
