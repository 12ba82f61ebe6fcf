//! File manipulation (MPI 4.1, §14.2) and consistency (§14.6).
//!
//! Each export converts its arguments and calls the method of `weftio::File` that has its name as
//! an alias. In a collective call a bad argument is passed on as an error, so that no rank hangs.

use std::ffi::{c_char, c_int};
use std::os::unix::ffi::OsStrExt;

use weftio::host::handles::null_file;
use weftio::host::sys::{MPI_Comm, MPI_File, MPI_Group, MPI_Info, MPI_Offset};
use weftio::host::{self, check_running, codes, grequest, info};
use weftio::{Amode, File, Result};

use super::arguments::{collectively, not_negative, out, put, string};
use super::boundary::Call;
use super::handles;

export! {
    fn MPI_File_open(
        comm: MPI_Comm, name: *const c_char, amode: c_int, hints: MPI_Info, fh: *mut MPI_File
    )
        on null_file() => |_| open(comm, name, amode, hints, fh);

    fn MPI_File_close(fh: *mut MPI_File)
        on fh.as_ref().copied().unwrap_or_else(null_file) => |call| close(call, fh);

    fn MPI_File_delete(name: *const c_char, hints: MPI_Info) on null_file() => |_| {
        check_running()?;
        File::delete_raw(string(name, "file name")?, &info::entries(hints)?)
    };

    fn MPI_File_set_size(fh: MPI_File, size: MPI_Offset) on fh => |call| {
        let file = call.file()?;
        collectively(file, not_negative(size, "size"), |size| file.set_size(size))
    };

    fn MPI_File_preallocate(fh: MPI_File, size: MPI_Offset) on fh => |call| {
        let file = call.file()?;
        collectively(file, not_negative(size, "size"), |size| file.preallocate(size))
    };

    fn MPI_File_get_size(fh: MPI_File, size: *mut MPI_Offset)
        on fh => |call| put(size, call.file()?.size()?.cast_signed());

    fn MPI_File_get_group(fh: MPI_File, group: *mut MPI_Group) on fh => |call| {
        let file = call.file()?;
        out(group)?.write(file.raw_group());
        Ok(())
    };

    fn MPI_File_get_amode(fh: MPI_File, amode: *mut c_int)
        on fh => |call| put(amode, call.file()?.amode().bits());

    fn MPI_File_set_info(fh: MPI_File, hints: MPI_Info) on fh => |call| {
        let file = call.file()?;
        collectively(file, info::entries(hints), |hints| file.set_hints_raw(&hints))
    };

    fn MPI_File_get_info(fh: MPI_File, hints: *mut MPI_Info) on fh => |call| {
        let file = call.file()?;
        out(hints)?.write(info_of(file));
        Ok(())
    };

    fn MPI_File_set_atomicity(fh: MPI_File, flag: c_int)
        on fh => |call| call.file()?.set_atomic(flag != 0);

    fn MPI_File_get_atomicity(fh: MPI_File, flag: *mut c_int)
        on fh => |call| put(flag, call.file()?.is_atomic().into());

    fn MPI_File_sync(fh: MPI_File) on fh => |call| call.file()?.sync();
}

/// # Safety
/// `name` is null or a C string, `fh` is null or writable, and the host can examine `comm` and
/// `hints` unless they are null.
unsafe fn open(
    comm: MPI_Comm,
    name: *const c_char,
    amode: c_int,
    hints: MPI_Info,
    fh: *mut MPI_File,
) -> Result<()> {
    check_running()?;
    // Registers `MPI_ERR_TIMEDOUT`, in case the Fortran bindings have started MPI without calling
    // our `MPI_Init`.
    codes::timed_out();
    // SAFETY: each call checks its pointer or handle for null, and MPI requires any other to be
    // valid. MPI is running, as `info::entries` needs.
    unsafe {
        let name = string(name, "file name");
        let hints = put(fh, null_file())
            .and(name.clone())
            .and_then(|_| info::entries(hints));
        let file = File::open_raw(
            comm,
            name.unwrap_or_default(),
            Amode::from_bits_retain(amode),
            hints,
        )?;
        put(fh, handles::insert(file))
    }
}

/// # Safety
/// `fh` is null or writable.
unsafe fn close(call: &mut Call, fh: *mut MPI_File) -> Result<()> {
    // SAFETY: `out` rejects null, and any other `fh` is the program's variable for the handle.
    let handle = unsafe { out(fh) }?;
    let closed = call.take_entry()?.file.close();
    if host::is_running() {
        grequest::complete_finished();
    }
    host::recent_types::forget();
    handle.write(null_file());
    closed
}

fn info_of(file: &File) -> MPI_Info {
    let entries = file.hints().entries();
    let values = entries.iter().map(|(key, value)| (*key, value.as_bytes()));
    info::create(values.chain([("filename", file.name().as_bytes())]))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
