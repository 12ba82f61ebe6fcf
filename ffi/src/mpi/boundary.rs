//! The one way out to C: no panic passes, and an error goes to the right handler.
//!
//! `export!` runs the body of each `MPI_File_*` function inside [`call`]. That looks up the handle,
//! makes room on the stack, and gives any error to the file's handler, or to that of
//! `MPI_FILE_NULL` if there is no file (MPI 4.1, §14.7).

use std::ffi::c_int;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use weftio::host::sys::{self, MPI_File};
use weftio::host::{self, codes};
use weftio::{Error, ErrorClass, Result, with_stack};

use super::errors::HandlerSlot;
use super::handles::{self, Entry};

/// A call in progress, on a file handle that may be null or invalid.
pub struct Call {
    pub handle: MPI_File,
    entry: Option<Arc<Entry>>,
    /// The handler of a file that this call has let go of.
    closed: Option<Arc<HandlerSlot>>,
    /// A code to give to the handler, though the call succeeds.
    invocation: Option<c_int>,
}

/// A call of an error handler that is ready to be made.
type Invocation = (Arc<HandlerSlot>, MPI_File, c_int);

impl Call {
    /// The open file.
    pub fn entry(&self) -> Result<&Entry> {
        self.entry.as_deref().ok_or_else(invalid_handle)
    }

    /// The same, without what the C interface keeps beside it.
    pub fn file(&self) -> Result<&weftio::File> {
        Ok(&self.entry()?.file)
    }

    /// Takes the file out of the table.
    pub fn take_entry(&mut self) -> Result<Entry> {
        self.closed = self.entry.take().map(|entry| Arc::clone(&entry.handler));
        handles::remove(self.handle).ok_or_else(invalid_handle)
    }

    /// Has the file's handler called with `code`, once this call has let go of the file.
    pub fn afterwards_invoke_handler(&mut self, code: c_int) {
        self.invocation = Some(code);
    }

    /// The file's handler, or the one for `MPI_FILE_NULL`.
    pub fn handler(&self) -> Result<Arc<HandlerSlot>> {
        match &self.entry {
            Some(entry) => Ok(Arc::clone(&entry.handler)),
            None if self.handle == host::handles::null_file() => Ok(HandlerSlot::default_one()),
            None => Err(invalid_handle()),
        }
    }

    /// Finds the handler for `code`, and lets go of the file, which the handler may close.
    #[cold]
    fn into_invocation(self, code: c_int) -> Invocation {
        match self.closed.clone().map_or_else(|| self.handler(), Ok) {
            Ok(slot) => (slot, self.handle, code),
            Err(_) => (HandlerSlot::default_one(), host::handles::null_file(), code),
        }
    }

    #[cold]
    fn code_of(&self, error: Error) -> c_int {
        match &self.entry {
            Some(entry) => codes::code_of(&error.in_file(entry.file.name())),
            None => codes::code_of(&error),
        }
    }
}

fn invalid_handle() -> Error {
    Error::new(
        ErrorClass::File,
        "the file handle is null, closed or invalid",
    )
}

/// Runs the body of the C function named `function`, and returns its error code.
#[inline]
pub fn call(function: &str, handle: MPI_File, body: impl FnOnce(&mut Call) -> Result<()>) -> c_int {
    let mut call = Call {
        handle,
        entry: handles::find(handle),
        closed: None,
        invocation: None,
    };
    let error = match panic::catch_unwind(AssertUnwindSafe(|| with_stack(|| body(&mut call)))) {
        Ok(Ok(())) if call.invocation.is_none() => return sys::W_SUCCESS,
        Ok(outcome) => outcome.err(),
        Err(_) => Some(Error::new(
            ErrorClass::Intern,
            format!("weftio panicked in {function}"),
        )),
    };
    let has_failed = error.is_some();
    let prepare = || {
        let code = error.map(|error| call.code_of(error)).or(call.invocation);
        call.into_invocation(code.unwrap_or(sys::W_ERR_INTERN))
    };
    let Ok((slot, handle, code)) = panic::catch_unwind(AssertUnwindSafe(prepare)) else {
        return sys::W_ERR_INTERN;
    };
    // The handler runs outside the guard against panics, since it may throw a C++ exception.
    let code = slot.invoke(function, handle, code);
    if has_failed { code } else { sys::W_SUCCESS }
}
