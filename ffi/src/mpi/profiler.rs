//! Finds a PMPI profiler that the loader has put behind weftio (MPI 4.1, §15.2).
//!
//! That happens to one that is linked into a program which weftio is preloaded under. Our
//! `MPI_File_x` then hands the call to the profiler's, whose call of `PMPI_File_x` comes back to
//! us.

use std::ffi::{CStr, CString, c_char, c_void};
use std::{ptr, slice};

use weftio::host::library::{self, Address, Library};

/// The next definition of the function `name`, if it is a profiler's that will call us back.
///
/// A tool such as Darshan defines `PMPI_File_x` too, and looks for the next one, behind itself.
/// That is the host's, so such a tool only works in front of us, where `weftio run` puts it.
pub fn behind(name: &str) -> Option<Address> {
    let twin = CString::new(format!("P{name}")).ok()?;
    let next = library::next_symbol(&twin.as_c_str()[1..])?;
    let (tool, file_name) = Library::containing(next)?;
    let definer = tool.symbol(&twin).and_then(Library::containing);
    let defines_twin = definer.is_some_and(|(definer, _)| definer.handle() == tool.handle());
    let imports_twin = !defines_twin && names_symbol(tool, &twin);
    (imports_twin && !weftio_abi::is_part_of_mpi(&file_name)).then_some(next)
}

/// The start of the loader's `struct link_map`.
#[repr(C)]
struct LinkMap {
    base: usize,
    path: *const c_char,
    /// The dynamic section: pairs of a tag and a value, up to the tag 0.
    dynamic: *const [usize; 2],
}

/// Whether `library` defines or imports the symbol `name`. The loader has no call that lists
/// imports, so this looks in the table of their names.
fn names_symbol(library: Library, name: &CStr) -> bool {
    const DT_STRTAB: usize = 5;
    const DT_STRSZ: usize = 10;
    let mut map: *const LinkMap = ptr::null();
    // SAFETY: the library stays loaded, and with it its map, its dynamic section and the table
    // whose place and size that section gives.
    let names = unsafe {
        if libc::dlinfo(
            library.handle(),
            libc::RTLD_DI_LINKMAP,
            (&raw mut map).cast::<c_void>(),
        ) != 0
        {
            return false;
        }
        let entries = || {
            (0..)
                .map(|index| *(*map).dynamic.add(index))
                .take_while(|[tag, _]| *tag != 0)
        };
        let value = |wanted| {
            entries()
                .find(|[tag, _]| *tag == wanted)
                .map(|[_, value]| value)
        };
        let (Some(table), Some(len)) = (value(DT_STRTAB), value(DT_STRSZ)) else {
            return false;
        };
        // On most processors the loader has already added the library's base to the address.
        let table = if table < (*map).base {
            table + (*map).base
        } else {
            table
        };
        slice::from_raw_parts(ptr::with_exposed_provenance::<u8>(table), len)
    };
    names
        .split(|&byte| byte == 0)
        .any(|entry| entry == name.to_bytes())
}
