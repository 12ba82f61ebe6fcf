//! Reading and writing slices, at once or in the background.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem;

use super::{Access, File};
use crate::error::Result;
use crate::{Buffer, Element, Pending};

impl File {
    /// Writes all of `values`.
    #[doc(alias(
        "MPI_File_write",
        "MPI_File_write_at",
        "MPI_File_write_all",
        "MPI_File_write_at_all",
        "MPI_File_write_shared",
        "MPI_File_write_ordered"
    ))]
    pub fn write<T: Element>(&self, access: Access, values: &[T]) -> Result<()> {
        self.transfer(access, Buffer::for_write(values)).map(drop)
    }

    /// Fills `values` as far as the file goes, and returns how many were read whole.
    #[doc(alias(
        "MPI_File_read",
        "MPI_File_read_at",
        "MPI_File_read_all",
        "MPI_File_read_at_all",
        "MPI_File_read_shared",
        "MPI_File_read_ordered"
    ))]
    pub fn read<T: Element>(&self, access: Access, values: &mut [T]) -> Result<usize> {
        let bytes = self.transfer(access, Buffer::for_read(values))?;
        Ok(weftio_datatype::to_usize(bytes) / mem::size_of::<T>().max(1))
    }

    /// Runs `body`, in which nonblocking accesses can borrow buffers. All of them have ended when
    /// this returns. The error of a request not waited for comes from the next sync or close.
    ///
    /// A buffer cannot be touched while the scope lasts:
    ///
    /// ```compile_fail,E0506
    /// # use weftio::{Access, File, Position};
    /// # fn example(file: &File) {
    /// let mut values = [0u8; 8];
    /// file.scope(|scope| {
    ///     let request = scope.read(Access::independent(Position::At(0)), &mut values);
    ///     values[0] = 1;
    /// });
    /// # }
    /// ```
    pub fn scope<'env, R>(&'env self, body: impl FnOnce(&Scope<'env>) -> R) -> R {
        body(&Scope {
            file: self,
            started: RefCell::default(),
            invariant: PhantomData,
        })
    }
}

/// Starts nonblocking accesses on buffers that outlive it. See [`File::scope`].
pub struct Scope<'env> {
    file: &'env File,
    started: RefCell<Vec<Pending>>,
    invariant: PhantomData<fn(&'env ()) -> &'env ()>,
}

impl<'env> Scope<'env> {
    /// Starts to write all of `values`.
    #[doc(alias(
        "MPI_File_iwrite",
        "MPI_File_iwrite_at",
        "MPI_File_iwrite_all",
        "MPI_File_iwrite_at_all",
        "MPI_File_iwrite_shared"
    ))]
    pub fn write<T: Element>(&self, access: Access, values: &'env [T]) -> Result<Request<'_>> {
        self.start(access, Buffer::for_write(values))
    }

    /// Starts to fill `values`, as far as the file goes.
    #[doc(alias(
        "MPI_File_iread",
        "MPI_File_iread_at",
        "MPI_File_iread_all",
        "MPI_File_iread_at_all",
        "MPI_File_iread_shared"
    ))]
    pub fn read<T: Element>(&self, access: Access, values: &'env mut [T]) -> Result<Request<'_>> {
        self.start(access, Buffer::for_read(values))
    }

    /// Starts to write or read `buffer`.
    pub fn start(&self, access: Access, buffer: Buffer<'env>) -> Result<Request<'_>> {
        // SAFETY: the scope waits for the access when it is dropped, which is within `'env`; and
        // its owner is `File::scope`, so it cannot be leaked.
        let buffer = unsafe { mem::transmute::<Buffer<'env>, Buffer<'static>>(buffer) };
        let pending = self
            .file
            .start_raw(access, buffer.direction(), Ok(buffer))?;
        self.started.borrow_mut().push(pending.clone());
        Ok(Request {
            pending,
            scope: PhantomData,
        })
    }
}

impl Drop for Scope<'_> {
    fn drop(&mut self) {
        for pending in self.started.get_mut() {
            crate::pending::wait_until(|| pending.is_done());
        }
    }
}

/// A nonblocking access.
#[must_use = "its error is otherwise reported by the next sync or close"]
pub struct Request<'scope> {
    pending: Pending,
    scope: PhantomData<&'scope ()>,
}

impl Request<'_> {
    /// Whether it has ended.
    pub fn is_done(&self) -> bool {
        self.pending.is_done()
    }

    /// Waits for the end, and returns the bytes of the buffer moved.
    pub fn wait(self) -> Result<u64> {
        let result = self.pending.wait().clone();
        self.pending.claim_report();
        result.into_result()
    }
}
