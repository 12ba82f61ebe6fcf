//! Fills an `MPI_Status`.
//!
//! Blocking accesses and completed requests both report their count this way (MPI 4.1, §14.4.1).

use super::sys::{self, MPI_Status};
use super::{constant, expect_success};

/// Records that `bytes` bytes of memory were moved. Both hosts keep a count of bytes, from which
/// `MPI_Get_count` and `MPI_Get_elements` work for any datatype.
///
/// # Safety
/// `status` is null, `MPI_STATUS_IGNORE` or writable.
pub unsafe fn set(status: *mut MPI_Status, bytes: u64) {
    if !status.is_null() && status != constant!(STATUS_IGNORE) {
        // SAFETY: `status` is neither null nor ignored, so the caller has made it writable.
        unsafe {
            expect_success(sys::PMPI_Status_set_elements_x(
                status,
                constant!(BYTE),
                bytes.cast_signed(),
            ));
            expect_success(sys::PMPI_Status_set_cancelled(status, 0));
        }
    }
}

/// Whether `statuses` is `MPI_STATUSES_IGNORE`, or null.
pub fn are_ignored(statuses: *mut MPI_Status) -> bool {
    statuses.is_null() || statuses == constant!(STATUSES_IGNORE)
}
