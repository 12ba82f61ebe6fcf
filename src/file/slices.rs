//! Reading and writing slices, at once or in the background.
//!
//! This is the safe Rust interface to data access. Blocking calls go to `File::transfer`. A
//! nonblocking one borrows its buffer, and a [`Scope`] makes sure that it ends before the borrow.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem;

use super::{Access, File};
use crate::error::Result;
use crate::{Buffer, Element, Pending};

impl File {
    /// Writes all of `values` through the view (MPI 4.1, §14.4). When this returns, the file system
    /// has the bytes.
    ///
    /// `access` chooses among MPI's six blocking writes. [`read`](Self::read) has an example.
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

    /// Fills `values` through the view as far as the file goes, and returns how many were read
    /// whole (MPI 4.1, §14.4). The rest of `values` is left alone.
    ///
    /// ```no_run
    /// # use weftio::{Access, File, Position};
    /// # fn example(empty_file: &File) -> weftio::Result<()> {
    /// let start = Access::independent(Position::At(0));
    /// empty_file.write(start, &[1_i32, 2])?;
    /// let mut values = [0_i32; 3];
    /// assert_eq!(empty_file.read(start, &mut values)?, 2);
    /// assert_eq!(values, [1, 2, 0]);
    /// # Ok(())
    /// # }
    /// ```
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

    /// Runs `body`, in which nonblocking accesses can borrow buffers (MPI 4.1, §14.4.1). All of
    /// them have ended when this returns. The error of a request not waited for comes from the next
    /// sync or close. [`Scope`] has an example.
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

/// Starts nonblocking accesses on buffers that outlive it (MPI 4.1, §14.4.1). It comes from
/// [`File::scope`].
///
/// ```no_run
/// # use weftio::{Access, File, Position};
/// # fn example(file: &File, field: &[f64], compute: impl Fn()) -> weftio::Result<()> {
/// let bytes = file.scope(|scope| {
///     let request = scope.write(Access::collective(Position::At(0)), field)?;
///     while !request.is_done() {
///         compute();
///     }
///     request.wait()
/// })?;
/// assert_eq!(bytes, 8 * field.len() as u64);
/// # Ok(())
/// # }
/// ```
pub struct Scope<'env> {
    file: &'env File,
    started: RefCell<Vec<Pending>>,
    invariant: PhantomData<fn(&'env ()) -> &'env ()>,
}

impl<'env> Scope<'env> {
    /// Starts to write all of `values`, as [`start`](Self::start) does.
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

    /// Starts to fill `values`, as far as the file goes, as [`start`](Self::start) does.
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

    /// Starts to write or read `buffer`. The file pointer moves at once.
    ///
    /// A bad argument fails here, and a device error in [`Request::wait`]. As in MPI, a collective
    /// access at the shared pointer cannot be nonblocking. [`Scope`] has an example.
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

/// A nonblocking access in progress: an `MPI_Request` (MPI 4.1, §3.7.3). [`Scope`] has an example.
#[must_use = "its error is otherwise reported by the next sync or close"]
pub struct Request<'scope> {
    pending: Pending,
    scope: PhantomData<&'scope ()>,
}

impl Request<'_> {
    /// Whether the access has ended, so that [`wait`](Self::wait) would return at once.
    pub fn is_done(&self) -> bool {
        self.pending.is_done()
    }

    /// Waits for the access to end, and returns how many bytes of the buffer it moved.
    pub fn wait(self) -> Result<u64> {
        let result = self.pending.wait().clone();
        self.pending.claim_report();
        result.into_result()
    }
}
