//! The host's calls that test requests without freeing them (MPI 4.1, §3.7.6), passed on so that a
//! loop on one sees our requests end.
//!
//! The three for several requests are new in MPI 4.1. mpi4py uses them wherever it finds them, so
//! on an older host we carry them out ourselves. Such a host cannot tell us that a persistent
//! request is inactive, so there one counts as complete.

use std::ffi::c_int;
use std::{slice, thread};

use weftio::host::grequest;
use weftio::host::handles::null_request;
use weftio::host::sys::{self, MPI_Request, MPI_Status};
use weftio::host::{status, without_panic};

type Requests = *const MPI_Request;
type Numbers = *mut c_int;
type Statuses = *mut MPI_Status;

pass_on! {
    MPI_Request_get_status(request: MPI_Request, flag: Numbers, status: Statuses)
        => |next| polled(|| next(request, flag, status));
    MPI_Request_get_status_all(count: c_int, requests: Requests, flag: Numbers, statuses: Statuses)
        or all => |next| polled(|| next(count, requests, flag, statuses));
    MPI_Request_get_status_any(
        count: c_int, requests: Requests, index: Numbers, flag: Numbers, status: Statuses
    )
        or any => |next|
            polled(|| next(count, requests, index, flag, status));
    MPI_Request_get_status_some(
        count: c_int, requests: Requests, done: Numbers, indices: Numbers, statuses: Statuses
    )
        or some => |next|
            polled(|| next(count, requests, done, indices, statuses));
}

/// Tells the host of our requests that have finished, and then makes its `call`.
fn polled(call: impl FnOnce() -> c_int) -> c_int {
    match without_panic(|| grequest::any_is_watched() && grequest::any_is_running()) {
        // The worker may share this core with a program that asks in a loop.
        Ok(true) => thread::yield_now(),
        Ok(false) => {}
        Err(code) => return code,
    }
    call()
}

/// The program's array of requests, which is empty if the arguments are bad.
///
/// # Safety
/// `requests` is null or has `count` elements, which outlive the slice.
unsafe fn listed<'a>(count: c_int, requests: Requests) -> &'a [MPI_Request] {
    match usize::try_from(count) {
        // SAFETY: `requests` is not null, so it has `count` elements that outlive the slice.
        Ok(count) if !requests.is_null() => unsafe { slice::from_raw_parts(requests, count) },
        _ => &[],
    }
}

/// Whether `request` is complete, with its status put at `place` of `statuses`; or the host's code.
///
/// # Safety
/// The request is valid, and `statuses` is ignored or reaches that place.
unsafe fn is_complete(
    request: MPI_Request,
    statuses: Statuses,
    place: usize,
) -> Result<bool, c_int> {
    let place = if status::are_ignored(statuses) {
        0
    } else {
        place
    };
    let mut done = 0;
    // SAFETY: the caller passes a valid request, and the pointer is a status within its array or,
    // with `place` at 0, the constant that ignores one. In every ABI `MPI_STATUS_IGNORE` equals
    // `MPI_STATUSES_IGNORE`.
    match unsafe { sys::PMPI_Request_get_status(request, &mut done, statuses.wrapping_add(place)) }
    {
        sys::W_SUCCESS => Ok(done != 0),
        code => Err(code),
    }
}

/// The requests that are not null, with their indices.
fn active(requests: &[MPI_Request]) -> impl Iterator<Item = (c_int, MPI_Request)> {
    (0..)
        .zip(requests.iter().copied())
        .filter(|&(_, request)| request != null_request())
}

fn code_of(call: impl FnOnce() -> Result<(), c_int>) -> c_int {
    call().err().unwrap_or(sys::W_SUCCESS)
}

unsafe extern "C-unwind" fn all(
    count: c_int,
    requests: Requests,
    flag: Numbers,
    statuses: Statuses,
) -> c_int {
    // SAFETY: the standard requires a flag, and a status for each request.
    code_of(|| unsafe {
        *flag = 1;
        for (place, &request) in listed(count, requests).iter().enumerate() {
            *flag &= c_int::from(is_complete(request, statuses, place)?);
        }
        Ok(())
    })
}

unsafe extern "C-unwind" fn any(
    count: c_int,
    requests: Requests,
    index: Numbers,
    flag: Numbers,
    status: Statuses,
) -> c_int {
    // SAFETY: the standard requires an index, a flag and one status.
    code_of(|| unsafe {
        // With no active request, the call succeeds with the empty status of a null one.
        (*index, *flag) = (
            sys::W_UNDEFINED,
            is_complete(null_request(), status, 0)?.into(),
        );
        for (position, request) in active(listed(count, requests)) {
            *flag = is_complete(request, status, 0)?.into();
            if *flag != 0 {
                *index = position;
                break;
            }
        }
        Ok(())
    })
}

unsafe extern "C-unwind" fn some(
    count: c_int,
    requests: Requests,
    done: Numbers,
    indices: Numbers,
    statuses: Statuses,
) -> c_int {
    // SAFETY: the standard requires a count, and room for an index and a status of each request.
    code_of(|| unsafe {
        *done = sys::W_UNDEFINED;
        let mut found = 0_u32;
        for (position, request) in active(listed(count, requests)) {
            if is_complete(request, statuses, found as usize)? {
                *indices.add(found as usize) = position;
                found += 1;
            }
            *done = found.cast_signed();
        }
        Ok(())
    })
}
