//! Views (MPI 4.1, §14.3) and file pointers (§14.4).
//!
//! Setting a view decodes the host's datatypes into trees, and keeps references to the handles for
//! `MPI_File_get_view`. The calls on pointers only convert their arguments.

use std::ffi::{c_char, c_int};
use std::ptr;

use weftio::host::sys::{self, MPI_Datatype, MPI_File, MPI_Info, MPI_Offset};
use weftio::host::{decode, info};
use weftio::{Datarep, Displacement, Error, ErrorClass, Result, View, lock};

use super::arguments::{collectively, not_negative, out, put, string, whence};
use super::boundary::Call;
use super::handles::Entry;

export! {
    fn MPI_File_set_view(
        fh: MPI_File, displacement: MPI_Offset, etype: MPI_Datatype, filetype: MPI_Datatype,
        datarep: *const c_char, hints: MPI_Info,
    ) on fh => |call| set_view(call.entry()?, displacement, [etype, filetype], datarep, hints);

    fn MPI_File_get_view(
        fh: MPI_File, displacement: *mut MPI_Offset, etype: *mut MPI_Datatype,
        filetype: *mut MPI_Datatype, datarep: *mut c_char,
    ) on fh => |call| get_view(call.entry()?, displacement, [etype, filetype], datarep);

    fn MPI_File_get_type_extent(fh: MPI_File, datatype: MPI_Datatype, extent: *mut i64)
        on fh => |call| put(extent, type_extent(call, datatype)?);

    fn MPI_File_get_type_extent_c(fh: MPI_File, datatype: MPI_Datatype, extent: *mut sys::MPI_Count)
        on fh => |call| put(extent, type_extent(call, datatype)?);

    fn MPI_File_seek(fh: MPI_File, offset: MPI_Offset, origin: c_int)
        on fh => |call| call.file()?.seek(offset, whence(origin)?);

    fn MPI_File_seek_shared(fh: MPI_File, offset: MPI_Offset, origin: c_int) on fh => |call| {
        let file = call.file()?;
        collectively(file, whence(origin), |origin| file.seek_shared(offset, origin))
    };

    fn MPI_File_get_position(fh: MPI_File, offset: *mut MPI_Offset)
        on fh => |call| put(offset, call.file()?.position()?.cast_signed());

    fn MPI_File_get_position_shared(fh: MPI_File, offset: *mut MPI_Offset)
        on fh => |call| put(offset, call.file()?.shared_position()?.cast_signed());

    fn MPI_File_get_byte_offset(fh: MPI_File, offset: MPI_Offset, bytes: *mut MPI_Offset)
        on fh => |call|
            put(bytes, call.file()?.byte_offset(not_negative(offset, "offset")?)?.cast_signed());
}

/// # Safety
/// `datarep` is null or a C string, and the host can examine each handle that is not null.
unsafe fn set_view(
    entry: &Entry,
    displacement: MPI_Offset,
    types: [MPI_Datatype; 2],
    datarep: *const c_char,
    hints: MPI_Info,
) -> Result<()> {
    // SAFETY: MPI requires the string and the handles to be null or valid, and both calls reject
    // null. MPI is running, since a file is open.
    let arguments = unsafe {
        view_of(displacement, types, datarep).and_then(|view| Ok((view, info::entries(hints)?)))
    };
    collectively(&entry.file, arguments, |(view, hints)| {
        entry.file.set_view_raw(&view, &hints)
    })?;
    for (kept, handle) in lock(&entry.view_types).iter_mut().zip(types) {
        // SAFETY: both types have been decoded, so they are valid.
        unsafe { kept.replace(handle) };
    }
    Ok(())
}

/// # Safety
/// `datarep` is null or a C string, and the host can examine each type that is not null.
unsafe fn view_of(
    displacement: MPI_Offset,
    types: [MPI_Datatype; 2],
    datarep: *const c_char,
) -> Result<View> {
    let displacement = match displacement {
        sys::W_DISPLACEMENT_CURRENT => Displacement::Current,
        bytes => Displacement::Bytes(not_negative(bytes, "displacement")?),
    };
    // SAFETY: `string` and `decode::committed` reject null, and the caller passes nothing else that
    // is invalid.
    unsafe {
        let name = string(datarep, "data representation")
            .map_err(|null| Error::new(ErrorClass::UnsupportedDatarep, null.cause()))?;
        let datarep = Datarep::named(&name.to_string_lossy())?;
        let [etype, filetype] = types.map(|handle| decode::committed(handle, &datarep));
        Ok(View::new(0, &etype?, &filetype?)
            .at(displacement)
            .with_datarep(datarep))
    }
}

/// # Safety
/// Each pointer is null or writable, and `datarep` then has room for `MPI_MAX_DATAREP_STRING`
/// bytes.
unsafe fn get_view(
    entry: &Entry,
    displacement: *mut MPI_Offset,
    types: [*mut MPI_Datatype; 2],
    datarep: *mut c_char,
) -> Result<()> {
    let in_force = entry.file.datarep();
    let name = in_force.name();
    // SAFETY: `out` rejects null pointers before anything is written. `datarep` has room for
    // `MPI_MAX_DATAREP_STRING` bytes, and no longer name is registered.
    unsafe {
        let (displacement, etype, filetype, _) = (
            out(displacement)?,
            out(types[0])?,
            out(types[1])?,
            out(datarep)?,
        );
        displacement.write(entry.file.displacement().cast_signed());
        let kept = lock(&entry.view_types);
        etype.write(kept[0].hand_out());
        filetype.write(kept[1].hand_out());
        ptr::copy_nonoverlapping(name.as_ptr().cast(), datarep, name.len());
        datarep.add(name.len()).write(0);
    }
    Ok(())
}

/// # Safety
/// `datatype` is null or a handle that the host can examine.
unsafe fn type_extent(call: &Call, datatype: MPI_Datatype) -> Result<i64> {
    // SAFETY: MPI requires a null or valid datatype handle, and `decode::any` rejects null.
    Ok(unsafe { decode::any(datatype, &call.file()?.datarep()) }?.extent())
}
