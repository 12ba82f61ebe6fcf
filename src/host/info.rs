//! `MPI_Info` objects as lists of pairs.
//!
//! The C interface converts with these (MPI 4.1, chapter 10), so that the rest of weftio sees hints
//! as strings.

use std::ffi::{CStr, CString, c_int};

use super::sys::{self, MPI_Info};
use super::{constant, expect_success, output};
use crate::error::{Error, ErrorClass, Result};

/// The entries of `info`; none if it is `MPI_INFO_NULL`.
///
/// # Safety
/// `info` is null or a handle that the host can examine, and MPI is running.
pub unsafe fn entries(info: MPI_Info) -> Result<Vec<(String, String)>> {
    if info == constant!(INFO_NULL) {
        return Ok(Vec::new());
    }
    let mut count = 0;
    // SAFETY: this runs only if `info` is not null, and the caller passes no other handle that the
    // host cannot examine.
    let mut count_keys = || unsafe { sys::PMPI_Info_get_nkeys(info, &mut count) };
    if info.0 as usize == 0 || count_keys() != sys::W_SUCCESS {
        return Err(Error::new(ErrorClass::Info, "the info handle is invalid"));
    }
    let entry = |index| {
        let (mut key, mut value) = (
            [0; sys::W_MAX_INFO_KEY as usize + 1],
            [0; sys::W_MAX_INFO_VAL as usize + 1],
        );
        // SAFETY: the host has accepted the handle, and the arrays hold the longest strings.
        unsafe {
            expect_success(sys::PMPI_Info_get_nthkey(info, index, key.as_mut_ptr()));
            let _: c_int = output(|found| {
                sys::PMPI_Info_get(
                    info,
                    key.as_ptr(),
                    sys::W_MAX_INFO_VAL,
                    value.as_mut_ptr(),
                    found,
                )
            });
            let text = |string| CStr::from_ptr(string).to_string_lossy().into_owned();
            (text(key.as_ptr()), text(value.as_ptr()))
        }
    };
    Ok((0..count).map(entry).collect())
}

/// A new info object, for the caller to free. Values are cut to the longest that the host takes.
pub fn create<'a>(entries: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> MPI_Info {
    // SAFETY: the call only makes a new object.
    let info = unsafe { output(|info| sys::PMPI_Info_create(info)) };
    for (key, value) in entries {
        let value = &value[..value.len().min(sys::W_MAX_INFO_VAL as usize - 1)];
        if let (Ok(key), Ok(value), false) =
            (CString::new(key), CString::new(value), value.is_empty())
        {
            // SAFETY: the object is ours, and both strings are valid.
            expect_success(unsafe { sys::PMPI_Info_set(info, key.as_ptr(), value.as_ptr()) });
        }
    }
    info
}
