//! The host's wait and test calls, passed on so that our requests complete in them, and so that a
//! failed one is raised on its file (MPI 4.1, §3.7.3 to §3.7.5 and §14.7).
//!
//! While none of our requests is running or has failed, each call goes straight to the host.

use std::collections::HashMap;
use std::ffi::c_int;
use std::{slice, thread};

use weftio::host::grequest::{self, Incomplete};
use weftio::host::handles::null_request;
use weftio::host::sys::{self, MPI_Request, MPI_Status};
use weftio::host::{status, without_panic};
use weftio_adio::Backoff;

/// A program may drain thousands of requests one by one, and looking ours up among them each time
/// would take far longer than the host's test. So a longer array is tested first.
const MOST_LOOKED_UP: usize = 64;

type Requests = *mut MPI_Request;
type Numbers = *mut c_int;
type Statuses = *mut MPI_Status;

/// How long a call waits. The host would wait for ever for a request of ours, so we do it first.
#[derive(Clone, Copy)]
enum Waits<'a> {
    No,
    ForAll,
    /// The function tests all the requests, and gives the call's code if that completed any.
    ForAny(&'a dyn Fn() -> Option<c_int>),
}

/// Where a call puts its errors.
#[derive(Clone, Copy)]
enum Errors {
    /// It completes one request, and returns its code.
    Returned,
    /// It has a status for each request.
    InAll(Statuses),
    /// It has a status for each of the requests that it counts and lists.
    InSome(Statuses, Numbers, Numbers),
}

pass_on! {
    MPI_Wait(request: Requests, status: Statuses) => |next| {
        complete(1, request, Waits::ForAll, Errors::Returned, || next(request, status))
    };
    MPI_Test(request: Requests, flag: Numbers, status: Statuses) => |next| {
        complete(1, request, Waits::No, Errors::Returned, || next(request, flag, status))
    };
    MPI_Waitall(count: c_int, requests: Requests, statuses: Statuses) => |next| {
        let call = || next(count, requests, statuses);
        complete(count, requests, Waits::ForAll, Errors::InAll(statuses), call)
    };
    MPI_Testall(count: c_int, requests: Requests, flag: Numbers, statuses: Statuses) => |next| {
        let call = || next(count, requests, flag, statuses);
        complete(count, requests, Waits::No, Errors::InAll(statuses), call)
    };
    MPI_Waitany(count: c_int, requests: Requests, index: Numbers, status: Statuses) => |next| {
        let call = || next(count, requests, index, status);
        let test = || {
            let mut done = 0;
            let code = sys::PMPI_Testany(count, requests, index, &mut done, status);
            (done != 0 || code != sys::W_SUCCESS).then_some(code)
        };
        complete(count, requests, Waits::ForAny(&test), Errors::Returned, call)
    };
    MPI_Testany(
        count: c_int, requests: Requests, index: Numbers, flag: Numbers, status: Statuses
    ) => |next| {
        let call = || next(count, requests, index, flag, status);
        complete(count, requests, Waits::No, Errors::Returned, call)
    };
    MPI_Waitsome(
        count: c_int, requests: Requests, done: Numbers, indices: Numbers, statuses: Statuses
    ) => |next| {
        let call = || next(count, requests, done, indices, statuses);
        let test = || {
            let code = sys::PMPI_Testsome(count, requests, done, indices, statuses);
            (code != sys::W_SUCCESS || *done != 0).then_some(code)
        };
        let errors = Errors::InSome(statuses, done, indices);
        complete(count, requests, Waits::ForAny(&test), errors, call)
    };
    MPI_Testsome(
        count: c_int, requests: Requests, done: Numbers, indices: Numbers, statuses: Statuses
    ) => |next| {
        let call = || next(count, requests, done, indices, statuses);
        complete(count, requests, Waits::No, Errors::InSome(statuses, done, indices), call)
    };
}

/// Makes the host's `call` on `count` `requests`, and raises the failures among those that it
/// completes.
///
/// # Safety
/// The pointers, those in `errors` too, are as the standard requires of that call.
#[inline]
unsafe fn complete(
    count: c_int,
    requests: Requests,
    waits: Waits<'_>,
    errors: Errors,
    call: impl FnOnce() -> c_int,
) -> c_int {
    if !grequest::any_is_watched() || requests.is_null() || count <= 0 {
        return call();
    }
    // SAFETY: `requests` is not null, so it has `count` elements. The host changes them only during
    // its call, and no slice is kept across that.
    let current = || unsafe { slice::from_raw_parts(requests, count.cast_unsigned() as usize) };
    let before = current().to_vec();
    if let Err(code) = waits.for_own(&before) {
        return code;
    }
    let (code, failed) = grequest::watching(call);
    if failed.is_empty() {
        return code;
    }
    // A request is completed if the host has replaced its handle with the null one.
    let completed = (0..before.len())
        .filter(|&index| before[index] != null_request() && current()[index] == null_request());
    let indices: HashMap<_, _> = completed
        .map(|index| (grequest::key_of(before[index]), index))
        .collect();
    let raised = failed.iter().filter_map(|failed| {
        let index = *indices.get(&grequest::key_of(failed.request()?))?;
        Some((index, failed.raise())).filter(|&(_, code)| code != sys::W_SUCCESS)
    });
    // SAFETY: the pointers in `errors` are those of the call that has just returned `code`.
    unsafe { errors.store(code, before.len(), &raised.collect()) }
}

impl Waits<'_> {
    /// Waits until the host can end the call on `requests`. Gives the call's code instead if a test
    /// has ended it: that test came back through this module, which raised its failures.
    fn for_own(self, requests: &[MPI_Request]) -> Result<(), c_int> {
        let own = || without_panic(|| Incomplete::among(requests));
        match self {
            _ if !without_panic(grequest::any_is_running)? => {}
            // The worker may share this core with a program that tests in a loop.
            Self::No => thread::yield_now(),
            Self::ForAll => own().and_then(|own| without_panic(|| own.await_all()))?,
            Self::ForAny(test) => {
                if requests.len() > MOST_LOOKED_UP {
                    test().map_or(Ok(()), Err)?;
                }
                let (own, mut backoff) = (own()?, Backoff::default());
                while !own.is_empty() && !without_panic(|| own.await_any(&mut backoff))? {
                    test().map_or(Ok(()), Err)?;
                }
            }
        }
        Ok(())
    }
}

impl Errors {
    /// Adds the `codes` of our requests, by their indices among `count`, to what the host has
    /// made of the call. Returns the call's code.
    ///
    /// # Safety
    /// The pointers are those of a call that has returned `hosts_code`.
    unsafe fn store(self, hosts_code: c_int, count: usize, codes: &HashMap<usize, c_int>) -> c_int {
        let (statuses, indices): (_, Vec<_>) = match self {
            _ if codes.is_empty() => return hosts_code,
            Self::Returned => return codes.values().copied().next().unwrap_or(hosts_code),
            Self::InAll(statuses) => (statuses, (0..count).collect()),
            Self::InSome(statuses, done, indices) => {
                // SAFETY: the call has completed a request, and so has counted and listed it.
                let indices =
                    unsafe { slice::from_raw_parts(indices, (*done).cast_unsigned() as usize) };
                (
                    statuses,
                    indices
                        .iter()
                        .map(|index| index.cast_unsigned() as usize)
                        .collect(),
                )
            }
        };
        // A call that succeeds leaves the error fields alone, and one that fails sets them all.
        let others = (hosts_code == sys::W_SUCCESS).then_some(sys::W_SUCCESS);
        for (place, index) in indices
            .iter()
            .enumerate()
            .filter(|_| !status::are_ignored(statuses))
        {
            if let Some(code) = codes.get(index).copied().or(others) {
                // SAFETY: the program has given a status for each of these requests.
                unsafe { (*statuses.add(place)).MPI_ERROR = code };
            }
        }
        sys::W_ERR_IN_STATUS
    }
}
