//! The host's types, constants and functions, for the rest of [`host`](super).
//!
//! Each function is looked up in the [`library`] when it is first called. Its contract is the one
//! that the MPI standard gives it.
#![allow(
    missing_docs,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals
)]
#![allow(clippy::missing_safety_doc, clippy::too_many_arguments)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::LazyLock;
use std::{mem, ptr};

pub use mpi_sys::{
    MPI_Aint, MPI_Comm, MPI_Comm_copy_attr_function, MPI_Comm_delete_attr_function,
    MPI_Comm_errhandler_function, MPI_Count, MPI_Datatype, MPI_Errhandler, MPI_File,
    MPI_Grequest_cancel_function, MPI_Grequest_free_function, MPI_Grequest_query_function,
    MPI_Group, MPI_Info, MPI_Offset, MPI_Op, MPI_Request, MPI_Status, MPI_Type_copy_attr_function,
    MPI_Type_delete_attr_function,
};

use super::library::{self, Address};

include!(concat!(env!("OUT_DIR"), "/constants.rs"));

/// Headers older than MPI 4.0 lack this handle. In every ABI it has the form of a communicator's.
pub type MPI_Session = MPI_Comm;

/// The host's predefined handles.
#[inline]
pub fn predefined() -> &'static weftio_predefined {
    unsafe extern "C" fn find(name: *const c_char) -> *mut c_void {
        // SAFETY: `constants.c` passes string literals.
        library::symbol(unsafe { CStr::from_ptr(name) }).map_or(ptr::null_mut(), Address::as_ptr)
    }
    // SAFETY: the function only calls `find`.
    static PREDEFINED: LazyLock<weftio_predefined> =
        LazyLock::new(|| unsafe { weftio_find_predefined(Some(find)) });
    &PREDEFINED
}

// SAFETY: it holds constant handles, which name an object and give no access to it.
unsafe impl Send for weftio_predefined {}
// SAFETY: nothing changes it once it is made.
unsafe impl Sync for weftio_predefined {}

/// Whether the host has this function.
pub fn has(name: &CStr) -> bool {
    library::symbol(name).is_some()
}

#[cold]
fn required(name: &str) -> *mut c_void {
    let found = CStr::from_bytes_with_nul(name.as_bytes()).ok();
    let Some(address) = found.and_then(library::symbol) else {
        let name = name.trim_end_matches('\0');
        library::stop(&format!(
            "this MPI lacks {name}. Use one that has all of MPI 3.0"
        ))
    };
    address.as_ptr()
}

/// Defines functions that call the host's. Those marked `checked` are in every header, and the
/// compiler compares their types with it.
macro_rules! functions {
    (checked: $($name:ident($($argument:ident: $type:ty),*);)+) => {
        functions!($($name($($argument: $type),*) -> c_int;)+);
        $(const _: unsafe extern "C" fn($($type),*) -> c_int = mpi_sys::$name;)+
    };
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)+) => {$(
        #[inline]
        pub unsafe fn $name($($argument: $type),*) -> $result {
            // An error handler may throw a C++ exception through the call.
            type Function = unsafe extern "C-unwind" fn($($type),*) -> $result;
            // SAFETY: the standard gives the symbol this type.
            static FUNCTION: LazyLock<Function> = LazyLock::new(|| unsafe {
                mem::transmute::<*mut c_void, Function>(required(concat!(stringify!($name), "\0")))
            });
            // SAFETY: the caller keeps the standard's contract.
            unsafe { FUNCTION($($argument),*) }
        }
    )+};
}

type Out<T = c_int> = *mut T;

functions! {
    checked:
    MPI_Init(argc: Out, argv: Out<*mut *mut c_char>);
    MPI_Finalize();
    PMPI_Abort(comm: MPI_Comm, code: c_int);
    PMPI_Initialized(flag: Out);
    PMPI_Finalized(flag: Out);
    PMPI_Query_thread(level: Out);

    PMPI_Add_error_class(class: Out);
    PMPI_Add_error_code(class: c_int, code: Out);
    PMPI_Add_error_string(code: c_int, text: *const c_char);
    PMPI_Error_string(code: c_int, text: Out<c_char>, len: Out);
    PMPI_Errhandler_free(handler: Out<MPI_Errhandler>);
    PMPI_Comm_call_errhandler(comm: MPI_Comm, code: c_int);
    PMPI_Comm_create_errhandler(function: MPI_Comm_errhandler_function, new: Out<MPI_Errhandler>);
    PMPI_Comm_get_errhandler(comm: MPI_Comm, handler: Out<MPI_Errhandler>);
    PMPI_Comm_set_errhandler(comm: MPI_Comm, handler: MPI_Errhandler);

    PMPI_Comm_free(comm: Out<MPI_Comm>);
    PMPI_Comm_group(comm: MPI_Comm, group: Out<MPI_Group>);
    PMPI_Comm_rank(comm: MPI_Comm, rank: Out);
    PMPI_Comm_size(comm: MPI_Comm, size: Out);
    PMPI_Comm_split(comm: MPI_Comm, colour: c_int, key: c_int, new: Out<MPI_Comm>);
    PMPI_Comm_split_type(
        comm: MPI_Comm, kind: c_int, key: c_int, info: MPI_Info, new: Out<MPI_Comm>
    );
    PMPI_Comm_test_inter(comm: MPI_Comm, flag: Out);
    PMPI_Group_free(group: Out<MPI_Group>);
    PMPI_Group_translate_ranks(
        from: MPI_Group, count: c_int, ranks: *const c_int, to: MPI_Group, new: Out
    );
    PMPI_Group_union(first: MPI_Group, second: MPI_Group, new: Out<MPI_Group>);

    PMPI_Comm_create_keyval(
        copy: MPI_Comm_copy_attr_function, delete: MPI_Comm_delete_attr_function, key: Out,
        state: *mut c_void
    );
    PMPI_Comm_get_attr(comm: MPI_Comm, key: c_int, value: Out<c_void>, found: Out);
    PMPI_Comm_set_attr(comm: MPI_Comm, key: c_int, value: *mut c_void);
    PMPI_Type_create_keyval(
        copy: MPI_Type_copy_attr_function, delete: MPI_Type_delete_attr_function, key: Out,
        state: *mut c_void
    );
    PMPI_Type_get_attr(datatype: MPI_Datatype, key: c_int, value: Out<c_void>, found: Out);
    PMPI_Type_set_attr(datatype: MPI_Datatype, key: c_int, value: *mut c_void);

    PMPI_Info_create(new: Out<MPI_Info>);
    PMPI_Info_get(info: MPI_Info, key: *const c_char, room: c_int, value: Out<c_char>, found: Out);
    PMPI_Info_get_nkeys(info: MPI_Info, count: Out);
    PMPI_Info_get_nthkey(info: MPI_Info, index: c_int, key: Out<c_char>);
    PMPI_Info_set(info: MPI_Info, key: *const c_char, value: *const c_char);

    PMPI_Iallreduce(
        from: *const c_void, to: *mut c_void, count: c_int, datatype: MPI_Datatype, op: MPI_Op,
        comm: MPI_Comm, request: Out<MPI_Request>
    );
    PMPI_Iprobe(source: c_int, tag: c_int, comm: MPI_Comm, found: Out, status: Out<MPI_Status>);
    PMPI_Irecv(
        to: *mut c_void, count: c_int, datatype: MPI_Datatype, source: c_int, tag: c_int,
        comm: MPI_Comm, request: Out<MPI_Request>
    );
    PMPI_Isend(
        from: *const c_void, count: c_int, datatype: MPI_Datatype, destination: c_int, tag: c_int,
        comm: MPI_Comm, request: Out<MPI_Request>
    );

    PMPI_Grequest_complete(request: MPI_Request);
    PMPI_Grequest_start(
        query: MPI_Grequest_query_function, free: MPI_Grequest_free_function,
        cancel: MPI_Grequest_cancel_function, state: *mut c_void, request: Out<MPI_Request>
    );
    PMPI_Request_free(request: Out<MPI_Request>);
    PMPI_Request_get_status(request: MPI_Request, done: Out, status: Out<MPI_Status>);
    PMPI_Test(request: Out<MPI_Request>, done: Out, status: Out<MPI_Status>);
    PMPI_Testany(
        count: c_int, requests: Out<MPI_Request>, index: Out, done: Out, status: Out<MPI_Status>
    );
    PMPI_Testsome(
        count: c_int, requests: Out<MPI_Request>, done: Out, indices: Out, statuses: Out<MPI_Status>
    );
    PMPI_Get_count(status: *const MPI_Status, datatype: MPI_Datatype, count: Out);
    PMPI_Status_set_cancelled(status: Out<MPI_Status>, flag: c_int);
    PMPI_Status_set_elements_x(status: Out<MPI_Status>, datatype: MPI_Datatype, count: MPI_Count);

    PMPI_Pack(
        from: *const c_void, count: c_int, datatype: MPI_Datatype, to: *mut c_void, room: c_int,
        position: Out, comm: MPI_Comm
    );
    PMPI_Type_commit(datatype: Out<MPI_Datatype>);
    PMPI_Type_contiguous(count: c_int, inner: MPI_Datatype, new: Out<MPI_Datatype>);
    PMPI_Type_free(datatype: Out<MPI_Datatype>);
    PMPI_Type_get_contents(
        datatype: MPI_Datatype, max_ints: c_int, max_addresses: c_int, max_types: c_int, ints: Out,
        addresses: Out<MPI_Aint>, types: Out<MPI_Datatype>
    );
    PMPI_Type_get_envelope(
        datatype: MPI_Datatype, ints: Out, addresses: Out, types: Out, combiner: Out
    );
    PMPI_Type_get_extent_x(
        datatype: MPI_Datatype, lower_bound: Out<MPI_Count>, extent: Out<MPI_Count>
    );
    PMPI_Type_get_true_extent_x(
        datatype: MPI_Datatype, first: Out<MPI_Count>, span: Out<MPI_Count>
    );
    PMPI_Type_size(datatype: MPI_Datatype, size: Out);
    PMPI_Type_size_x(datatype: MPI_Datatype, size: Out<MPI_Count>);
}

// These are of MPI 4.0 or of one ABI. Their callers first make sure that the host has them.
functions! {
    PMPI_Session_init(info: MPI_Info, handler: MPI_Errhandler, new: Out<MPI_Session>) -> c_int;
    PMPI_Session_finalize(session: Out<MPI_Session>) -> c_int;
    PMPI_Group_from_session_pset(
        session: MPI_Session, set: *const c_char, new: Out<MPI_Group>
    ) -> c_int;
    PMPI_Comm_create_from_group(
        group: MPI_Group, tag: *const c_char, info: MPI_Info, handler: MPI_Errhandler,
        new: Out<MPI_Comm>
    ) -> c_int;
    PMPI_Type_get_contents_c(
        datatype: MPI_Datatype, max_ints: MPI_Count, max_addresses: MPI_Count, max_large: MPI_Count,
        max_types: MPI_Count, ints: Out, addresses: Out<MPI_Aint>, large: Out<MPI_Count>,
        types: Out<MPI_Datatype>
    ) -> c_int;
    PMPI_Type_get_envelope_c(
        datatype: MPI_Datatype, ints: Out<MPI_Count>, addresses: Out<MPI_Count>,
        large: Out<MPI_Count>, types: Out<MPI_Count>, combiner: Out
    ) -> c_int;

    PMPI_Type_c2f(datatype: MPI_Datatype) -> c_int;
    PMPI_Type_f2c(number: c_int) -> MPI_Datatype;
    PMPI_Comm_f2c(number: c_int) -> MPI_Comm;
    PMPI_Errhandler_c2f(handler: MPI_Errhandler) -> c_int;
    PMPI_Type_toint(datatype: MPI_Datatype) -> c_int;
    PMPI_Type_fromint(number: c_int) -> MPI_Datatype;
    PMPI_Comm_fromint(number: c_int) -> MPI_Comm;
    PMPI_Errhandler_toint(handler: MPI_Errhandler) -> c_int;
    PMPIX_Comm_create_errhandler_x(
        function: unsafe extern "C" fn(MPI_Comm, c_int, *mut c_void),
        destructor: Option<unsafe extern "C" fn(*mut c_void)>, state: *mut c_void,
        new: Out<MPI_Errhandler>
    ) -> c_int;
}
