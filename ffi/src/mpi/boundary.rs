//! The one way out to C: no panic passes, and an error goes to the right handler.

use std::ffi::c_int;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use weftio::host::sys::{self, MPI_File};
use weftio::host::{self, codes};
use weftio::{Error, ErrorClass, Result};

use super::errors::HandlerSlot;
use super::handles::{self, Entry};

/// A call in progress, on a file handle that may be null or invalid.
pub struct Call {
    pub handle: MPI_File,
    entry: Option<Arc<Entry>>,
    /// The handler of a file that this call has let go of.
    closed: Option<Arc<HandlerSlot>>,
}

impl Call {
    /// The open file.
    pub fn entry(&self) -> Result<&Entry> {
        self.entry.as_deref().ok_or_else(invalid_handle)
    }

    /// The same, without what the C interface keeps beside it.
    pub fn file(&self) -> Result<&weftio::File> {
        Ok(&self.entry()?.file)
    }

    /// Stops using the file, so that it can be closed.
    pub fn let_go(&mut self) {
        self.closed = self.entry.take().map(|entry| Arc::clone(&entry.handler));
    }

    /// Takes the file out of the table.
    pub fn take_entry(&mut self) -> Result<Entry> {
        self.let_go();
        handles::remove(self.handle).ok_or_else(invalid_handle)
    }

    /// The file's handler, or the one for `MPI_FILE_NULL`.
    pub fn handler(&self) -> Result<Arc<HandlerSlot>> {
        match &self.entry {
            Some(entry) => Ok(Arc::clone(&entry.handler)),
            None if self.handle == host::handles::null_file() => Ok(HandlerSlot::default_one()),
            None => Err(invalid_handle()),
        }
    }

    /// Gives `error` to its handler, having let go of the file, which the handler may close.
    #[cold]
    fn raise(self, function: &str, mut error: Error) -> c_int {
        let slot = self.closed.clone().map_or_else(|| self.handler(), Ok);
        let handle = if slot.is_ok() {
            self.handle
        } else {
            host::handles::null_file()
        };
        if let Some(entry) = self.entry {
            error = error.in_file(entry.file.name());
        }
        let code = codes::code_of(&error);
        slot.unwrap_or_else(|_| HandlerSlot::default_one())
            .invoke(function, handle, code);
        code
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
    };
    let error = match panic::catch_unwind(AssertUnwindSafe(|| body(&mut call))) {
        Ok(Ok(())) => return sys::W_SUCCESS,
        Ok(Err(error)) => error,
        Err(_) => Error::new(ErrorClass::Intern, format!("weftio panicked in {function}")),
    };
    panic::catch_unwind(AssertUnwindSafe(|| call.raise(function, error)))
        .unwrap_or(sys::W_ERR_INTERN)
}
