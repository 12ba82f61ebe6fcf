//! Finds the host MPI among the libraries that the process has loaded, for [`sys`](super::sys).
//!
//! weftio's library is not linked to an MPI. The libraries of one ABI go by many names, and
//! asking the loader for one of them would bring a second MPI into a program that uses another.
//! Python, moreover, loads its MPI long after weftio, and keeps it out of the global scope.

use std::ffi::{CStr, CString, c_int, c_void};
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::LazyLock;

use weftio_abi::Abi;

use super::Handle;
use super::abi::ABI;

/// Every MPI defines this function, and neither weftio nor a profiler does.
const MARK_OF_MPI: &CStr = c"PMPI_Get_library_version";

/// The address of a function or a variable.
pub type Address = NonNull<c_void>;

/// A shared library that stays loaded, since its handle is never closed.
#[derive(Clone, Copy)]
pub struct Library(Handle<NonNull<c_void>>);

impl Library {
    fn open(name: &CStr, flags: c_int) -> Option<Self> {
        // SAFETY: the name is a C string. Only an MPI is ever loaded, whose initialisers are sound.
        let handle = unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | flags) };
        NonNull::new(handle).map(|handle| Self(Handle(handle)))
    }

    /// The library that holds `address`, and its file's name without the directory.
    pub fn containing(address: Address) -> Option<(Self, String)> {
        let mut found = MaybeUninit::<libc::Dl_info>::zeroed();
        // SAFETY: `found` is valid as zeros, and the loader puts a C string in it if it succeeds.
        let path = unsafe {
            (libc::dladdr(address.as_ptr(), found.as_mut_ptr()) != 0)
                .then(|| CStr::from_ptr(found.assume_init().dli_fname))?
        };
        let name = path.to_string_lossy().rsplit('/').next()?.to_owned();
        Some((Self::open(path, libc::RTLD_NOLOAD)?, name))
    }

    /// Looks in this library and those that it depends on.
    pub fn symbol(self, name: &CStr) -> Option<Address> {
        look_up(self.handle(), name)
    }

    /// The loader's handle.
    pub fn handle(self) -> *mut c_void {
        self.0.get().as_ptr()
    }
}

fn look_up(scope: *mut c_void, name: &CStr) -> Option<Address> {
    // SAFETY: the scope is a library that stays loaded or one of the loader's own.
    NonNull::new(unsafe { libc::dlsym(scope, name.as_ptr()) })
}

static HOST: LazyLock<Library> = LazyLock::new(|| {
    // A MésoNH program calls no MPI function itself, so the linker may have dropped its MPI.
    let load = |name: &&str| Library::open(&CString::new(*name).ok()?, libc::RTLD_GLOBAL);
    let host = loaded_host().or_else(|| ABI.facts().sonames.iter().find_map(load));
    host.unwrap_or_else(|| stop("finds no such library. Link the program with its `mpicc`"))
});

/// What a program that is linked to the host gets for `name`. The global scope comes first, since
/// a program has its own copies of the variables that stand for Open MPI's predefined handles.
pub fn symbol(name: &CStr) -> Option<Address> {
    let host = *HOST;
    look_up(libc::RTLD_DEFAULT, name).or_else(|| host.symbol(name))
}

/// What a program would get for `name` if weftio did not define it.
pub fn next_symbol(name: &CStr) -> Option<Address> {
    let host = *HOST;
    look_up(libc::RTLD_NEXT, name).or_else(|| host.symbol(name))
}

/// The MPI library, if one is loaded yet. Ends the process if any is of another ABI, before its
/// handles can crash us.
pub fn loaded_host() -> Option<Library> {
    let is_candidate = |path: &CString| path.to_string_lossy().contains("libmpi");
    let local = loaded_paths().into_iter().filter(is_candidate);
    let local =
        local.filter_map(|path| Library::open(&path, libc::RTLD_NOLOAD)?.symbol(MARK_OF_MPI));
    let marks = look_up(libc::RTLD_DEFAULT, MARK_OF_MPI)
        .into_iter()
        .chain(local);
    let hosts: Vec<_> = marks.filter_map(Library::containing).collect();
    for (library, name) in &hosts {
        match Abi::of_symbols(name, |symbol| library.symbol(symbol).is_some()) {
            Some(ABI) => {}
            Some(other) => stop(&format!(
                "this program uses {other}. Use {} instead, or let `weftio run` choose",
                other.library_name()
            )),
            None => stop(&format!(
                "this program uses {name}, an MPI that weftio does not support. Run it without \
                 weftio"
            )),
        }
    }
    hosts.first().map(|(library, _)| *library)
}

fn loaded_paths() -> Vec<CString> {
    unsafe extern "C" fn add(
        object: *mut libc::dl_phdr_info,
        _: usize,
        paths: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader describes an object, whose name is a C string, and hands back the
        // vector that it was given below.
        unsafe { (*paths.cast::<Vec<CString>>()).push(CStr::from_ptr((*object).dlpi_name).into()) };
        0
    }
    let mut paths = Vec::new();
    // SAFETY: `add` takes the pointer for what it is, and does not keep it.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut paths).cast()) };
    paths
}

/// Ends the process with one line, which goes on from "… is built for this ABI, but".
pub fn stop(objection: &str) -> ! {
    let line = format!(
        "weftio: {} is built for {ABI}, but {objection}.\n",
        ABI.library_name()
    );
    // With standard error closed there is nobody to tell.
    let _ = io::stderr().write_all(line.as_bytes());
    // SAFETY: it ends the process, without running the handlers of libraries that are half set up.
    unsafe { libc::_exit(1) }
}
