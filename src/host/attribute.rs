//! Rust values cached on the host's communicators and datatypes, and dropped with them.
//!
//! An [`Attribute`] wraps one of MPI's keyvals (MPI 4.1, §7.7). `decode` keeps a datatype's tree in
//! one, and `cached_comm` the communicator of the last closed file.

use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ptr;
use std::sync::Mutex;

use super::sys::{self, MPI_Comm, MPI_Datatype};
use super::{constant, expect_success, output, without_panic};
use crate::lock;

type Copier<H> =
    unsafe extern "C" fn(H, c_int, *mut c_void, *mut c_void, *mut c_void, *mut c_int) -> c_int;
type KeyMaker<H> =
    unsafe fn(Option<Copier<H>>, Option<Deleter<H>>, *mut c_int, *mut c_void) -> c_int;
type Deleter<H> = unsafe extern "C" fn(H, c_int, *mut c_void, *mut c_void) -> c_int;

/// A kind of handle that takes attributes.
pub(super) trait Attributed: Copy {
    const CREATE: KeyMaker<Self>;
    const GET: unsafe fn(Self, c_int, *mut c_void, *mut c_int) -> c_int;
    const SET: unsafe fn(Self, c_int, *mut c_void) -> c_int;
}

macro_rules! attributed {
    ($handle:ty, $create:ident, $get:ident, $set:ident) => {
        impl Attributed for $handle {
            const CREATE: KeyMaker<Self> = sys::$create;
            const GET: unsafe fn(Self, c_int, *mut c_void, *mut c_int) -> c_int = sys::$get;
            const SET: unsafe fn(Self, c_int, *mut c_void) -> c_int = sys::$set;
        }
    };
}
attributed!(
    MPI_Comm,
    PMPI_Comm_create_keyval,
    PMPI_Comm_get_attr,
    PMPI_Comm_set_attr
);
attributed!(
    MPI_Datatype,
    PMPI_Type_create_keyval,
    PMPI_Type_get_attr,
    PMPI_Type_set_attr
);

/// A place for one `T` on each handle. Duplicates of a handle start without one.
pub(super) struct Attribute<H, T> {
    /// The lock also keeps one thread from replacing a value while another reads it.
    key: Mutex<Option<c_int>>,
    types: PhantomData<fn(H) -> T>,
}

impl<H: Attributed, T: Send> Attribute<H, T> {
    pub const fn new() -> Self {
        Self {
            key: Mutex::new(None),
            types: PhantomData,
        }
    }

    /// The value kept on `handle`, if there is one.
    ///
    /// # Safety
    /// `handle` is valid.
    pub unsafe fn get(&self, handle: H) -> Option<T>
    where
        T: Clone,
    {
        let key = lock(&self.key);
        let (mut value, mut found) = (ptr::null_mut::<T>(), 0);
        // SAFETY: only `set` stores under this key, and what it stores is a live `Box<T>`.
        unsafe {
            let code = H::GET(handle, (*key)?, (&raw mut value).cast(), &mut found);
            (code == sys::W_SUCCESS && found != 0).then(|| (*value).clone())
        }
    }

    /// Keeps `value` on `handle`, until the host frees that.
    ///
    /// # Safety
    /// `handle` is valid.
    pub unsafe fn set(&self, handle: H, value: T) {
        let mut key = lock(&self.key);
        // SAFETY: `delete` takes back the box that is given away here.
        unsafe {
            let create = || {
                output(|key| H::CREATE(Some(skip_copy), Some(delete::<H, T>), key, ptr::null_mut()))
            };
            expect_success(H::SET(
                handle,
                *key.get_or_insert_with(create),
                Box::into_raw(Box::new(value)).cast(),
            ));
        }
    }
}

unsafe extern "C" fn skip_copy<H>(
    _: H,
    _: c_int,
    _: *mut c_void,
    _: *mut c_void,
    _: *mut c_void,
    copied: *mut c_int,
) -> c_int {
    // SAFETY: the host passes a valid flag.
    unsafe { *copied = 0 };
    sys::W_SUCCESS
}

unsafe extern "C" fn delete<H, T>(_: H, _: c_int, value: *mut c_void, _: *mut c_void) -> c_int {
    // SAFETY: the host hands back the box of `set`, once.
    let free = || drop(unsafe { Box::from_raw(value.cast::<T>()) });
    let outcome = without_panic(|| crate::with_stack(free));
    outcome.err().unwrap_or(sys::W_SUCCESS)
}

/// Runs `action` at the start of `MPI_Finalize`, while the host still works. A program that uses
/// sessions has no such moment, and must close its files.
pub fn at_finalize(action: fn()) {
    struct OnDrop(fn());
    impl Drop for OnDrop {
        fn drop(&mut self) {
            self.0();
        }
    }
    if super::has_world() {
        // SAFETY: the handle is predefined. Its attributes are deleted first (MPI 4.1, §11.2.4).
        unsafe { Attribute::new().set(constant!(COMM_SELF), OnDrop(action)) }
    }
}
