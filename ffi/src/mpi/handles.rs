//! The table of open files.
//!
//! A handle is a small number, in C as in Fortran. So a stale or wild one is an error rather than
//! a crash, and a Fortran error handler that MPICH calls with a C handle reads the right value.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Arc, Mutex, Once, PoisonError, RwLock};
use std::{mem, panic, ptr, thread};

use weftio::host::abi::{FIRST_FILE_NUMBER, NULL_FILE_NUMBER};
use weftio::host::handles::{KeptType, null_file};
use weftio::host::sys::MPI_File;
use weftio::host::{self, grequest};
use weftio::{File, warn};

use super::errors::HandlerSlot;
use super::split::SplitCollective;

/// An open file, with what only the C interface needs.
pub struct Entry {
    pub file: File,
    pub handler: Arc<HandlerSlot>,
    /// The view's etype and filetype.
    pub view_types: Mutex<[KeptType; 2]>,
    /// The split collective access that has begun.
    pub split: Mutex<Option<SplitCollective>>,
}

struct Table {
    entries: BTreeMap<c_int, Arc<Entry>>,
    /// Numbers are not reused until they wrap around.
    latest: c_int,
}

static TABLE: RwLock<Table> = RwLock::new(Table {
    entries: BTreeMap::new(),
    latest: 0,
});

fn reading<T>(read: impl FnOnce(&Table) -> T) -> T {
    read(&TABLE.read().unwrap_or_else(PoisonError::into_inner))
}

fn writing<T>(write: impl FnOnce(&mut Table) -> T) -> T {
    write(&mut TABLE.write().unwrap_or_else(PoisonError::into_inner))
}

/// The Fortran handle. A wild handle becomes -1.
pub fn to_number(handle: MPI_File) -> c_int {
    if handle == null_file() {
        NULL_FILE_NUMBER
    } else {
        handle.addr().try_into().unwrap_or(-1)
    }
}

/// The C handle.
pub fn from_number(number: c_int) -> MPI_File {
    if number == NULL_FILE_NUMBER {
        null_file()
    } else {
        ptr::without_provenance_mut(number.cast_unsigned() as usize)
    }
}

/// Arranges, once, for files left open to be flushed in `MPI_Finalize` and closed at exit.
///
/// The host runs its finalisation callbacks in reverse order (MPI 4.1, §11.2.4). So `MPI_Init` calls
/// this, and the flush then follows whatever the program's own callbacks write.
pub fn guard_the_end() {
    static HOOKS: Once = Once::new();
    HOOKS.call_once(|| {
        host::at_finalize(flush_all);
        // SAFETY: the library is never unloaded, so `close_all` still exists at exit.
        unsafe { libc::atexit(close_all) };
    });
}

pub fn insert(file: File) -> MPI_File {
    // The Fortran bindings may have started MPI without calling our `MPI_Init`.
    guard_the_end();
    let view_types = Mutex::new([KeptType::byte(), KeptType::byte()]);
    let entry = Entry {
        file,
        handler: HandlerSlot::inherited(),
        view_types,
        split: Mutex::default(),
    };
    writing(|table| {
        loop {
            table.latest = (table.latest % c_int::MAX + 1).max(FIRST_FILE_NUMBER);
            if !table.entries.contains_key(&table.latest) {
                break;
            }
        }
        table.entries.insert(table.latest, Arc::new(entry));
        from_number(table.latest)
    })
}

#[inline]
pub fn find(handle: MPI_File) -> Option<Arc<Entry>> {
    reading(|table| table.entries.get(&to_number(handle)).cloned())
}

/// Takes a file out, once other threads have left their calls on it.
pub fn remove(handle: MPI_File) -> Option<Entry> {
    let mut shared = writing(|table| table.entries.remove(&to_number(handle)))?;
    loop {
        match Arc::try_unwrap(shared) {
            Ok(entry) => return Some(entry),
            Err(still_shared) => shared = still_shared,
        }
        thread::yield_now();
    }
}

/// Runs in `MPI_Finalize`, so that files left open lose nothing. They stay usable, since libraries
/// such as HDF5 close theirs in finalisation callbacks of their own, which under Fortran may run
/// after this one.
fn flush_all() {
    for entry in reading(|table| table.entries.values().cloned().collect::<Vec<_>>()) {
        entry.file.flush().unwrap_or_else(|error| warn(&error));
    }
    grequest::complete_finished();
}

/// Runs at exit. After `MPI_Finalize` no rank uses a file any more, so each may remove what a close
/// would.
extern "C" fn close_all() {
    // A panic has been printed, and the process is ending anyway.
    let _ = panic::catch_unwind(|| {
        if host::is_finalized() {
            drop(writing(|table| mem::take(&mut table.entries)));
        }
    });
}

export!(@twice MPI_File_c2f(handle: MPI_File) -> c_int { to_number(handle) });
export!(@twice MPI_File_f2c(number: c_int) -> MPI_File { from_number(number) });
export!(@twice MPI_File_toint(handle: MPI_File) -> c_int { to_number(handle) });
export!(@twice MPI_File_fromint(number: c_int) -> MPI_File { from_number(number) });
