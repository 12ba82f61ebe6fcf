//! Reads and writes (MPI 4.1, §14.4): a table of names, and one path for each kind of completion.
//!
//! The macros below export every access call of the standard. Each gathers its arguments in an
//! [`Operation`], and goes to `blocking`, `nonblocking`, or the `begin` and `end` of a split
//! collective.

use std::ffi::{c_int, c_void};
use std::sync::Arc;

use weftio::host::handles::null_request;
use weftio::host::sys::{MPI_Datatype, MPI_File, MPI_Offset, MPI_Request, MPI_Status};
use weftio::host::{Handle, codes, decode, grequest, status};
use weftio::{
    Access, AccessResult, Buffer, Datarep, Direction, Error, ErrorClass, Position, Result, Slip,
    lock,
};

use super::arguments::{not_negative, put};
use super::boundary::Call;
use super::split::{Kind, SplitCollective, kind};

/// No object lies this close to address 0, so data there comes from a null buffer.
const NULL_PAGE: i64 = 4096;

/// Exports each call with an `int` count and with an `MPI_Count`.
macro_rules! accesses {
    ($path:ident $result:tt: $(
        $small:ident, $large:ident =
            $direction:ident, $coordination:ident, $position:ident $(($offset:ident))?;
    )+) => {$(
        accesses!(
            @one $small, c_int, $path $result, $direction, $coordination, $position $($offset)?
        );
        accesses!(
            @one $large, i64, $path $result, $direction, $coordination, $position $($offset)?
        );
    )+};
    (
        @one $name:ident, $count:ty, $path:ident($($result:ident: $type:ty)?),
        $direction:ident, $coordination:ident, $position:ident $($offset:ident)?
    ) => {
        export! {
            fn $name(
                fh: MPI_File, $($offset: MPI_Offset,)? base: *mut c_void, count: $count,
                datatype: MPI_Datatype $(, $result: $type)?
            ) on fh => |call| {
                let access =
                    Access::$coordination(Position::$position$(($offset.cast_unsigned()))?);
                $path(call, Operation {
                    access, direction: Direction::$direction, base, count: count.into(), datatype
                } $(, $result)?)
            };
        }
    };
}

macro_rules! ends {
    ($($name:ident = $direction:ident, $position:ident $(($offset:literal))?;)+) => {
        export! {$(
            fn $name(fh: MPI_File, _base: *mut c_void, status: *mut MPI_Status)
                on fh => |call| end(
                    call, kind(Direction::$direction, Position::$position$(($offset))?), status
                );
        )+}
    };
}

accesses! {
    blocking(status: *mut MPI_Status):
    MPI_File_read_at, MPI_File_read_at_c = Read, independent, At(offset);
    MPI_File_write_at, MPI_File_write_at_c = Write, independent, At(offset);
    MPI_File_read_at_all, MPI_File_read_at_all_c = Read, collective, At(offset);
    MPI_File_write_at_all, MPI_File_write_at_all_c = Write, collective, At(offset);
    MPI_File_read, MPI_File_read_c = Read, independent, Individual;
    MPI_File_write, MPI_File_write_c = Write, independent, Individual;
    MPI_File_read_all, MPI_File_read_all_c = Read, collective, Individual;
    MPI_File_write_all, MPI_File_write_all_c = Write, collective, Individual;
    MPI_File_read_shared, MPI_File_read_shared_c = Read, independent, Shared;
    MPI_File_write_shared, MPI_File_write_shared_c = Write, independent, Shared;
    MPI_File_read_ordered, MPI_File_read_ordered_c = Read, collective, Shared;
    MPI_File_write_ordered, MPI_File_write_ordered_c = Write, collective, Shared;
}

accesses! {
    nonblocking(request: *mut MPI_Request):
    MPI_File_iread_at, MPI_File_iread_at_c = Read, independent, At(offset);
    MPI_File_iwrite_at, MPI_File_iwrite_at_c = Write, independent, At(offset);
    MPI_File_iread_at_all, MPI_File_iread_at_all_c = Read, collective, At(offset);
    MPI_File_iwrite_at_all, MPI_File_iwrite_at_all_c = Write, collective, At(offset);
    MPI_File_iread, MPI_File_iread_c = Read, independent, Individual;
    MPI_File_iwrite, MPI_File_iwrite_c = Write, independent, Individual;
    MPI_File_iread_all, MPI_File_iread_all_c = Read, collective, Individual;
    MPI_File_iwrite_all, MPI_File_iwrite_all_c = Write, collective, Individual;
    MPI_File_iread_shared, MPI_File_iread_shared_c = Read, independent, Shared;
    MPI_File_iwrite_shared, MPI_File_iwrite_shared_c = Write, independent, Shared;
}

accesses! {
    begin():
    MPI_File_read_at_all_begin, MPI_File_read_at_all_begin_c = Read, collective, At(offset);
    MPI_File_write_at_all_begin, MPI_File_write_at_all_begin_c = Write, collective, At(offset);
    MPI_File_read_all_begin, MPI_File_read_all_begin_c = Read, collective, Individual;
    MPI_File_write_all_begin, MPI_File_write_all_begin_c = Write, collective, Individual;
    MPI_File_read_ordered_begin, MPI_File_read_ordered_begin_c = Read, collective, Shared;
    MPI_File_write_ordered_begin, MPI_File_write_ordered_begin_c = Write, collective, Shared;
}

ends! {
    MPI_File_read_at_all_end = Read, At(0);
    MPI_File_write_at_all_end = Write, At(0);
    MPI_File_read_all_end = Read, Individual;
    MPI_File_write_all_end = Write, Individual;
    MPI_File_read_ordered_end = Read, Shared;
    MPI_File_write_ordered_end = Write, Shared;
}

/// The arguments that all accesses share.
struct Operation {
    access: Access,
    direction: Direction,
    base: *mut c_void,
    count: i64,
    datatype: MPI_Datatype,
}

impl Operation {
    /// Checks the arguments, and describes the program's memory.
    ///
    /// # Safety
    /// The datatype is null or a handle that the host can examine. The program keeps the memory for
    /// the access, as the standard requires, throughout `'a`.
    #[inline]
    unsafe fn buffer<'a>(&self) -> Result<Buffer<'a>> {
        let count = u64::try_from(self.count).map_err(|_| {
            Error::new(
                ErrorClass::Count,
                format!("the count is negative ({})", self.count),
            )
        })?;
        // SAFETY: MPI requires the program to pass a null or valid datatype handle, and
        // `decode::committed` rejects null.
        let datatype = unsafe { decode::committed(self.datatype, &Datarep::Native) }?;
        if let Position::At(offset) = self.access.position {
            not_negative(offset.cast_signed(), "offset")?;
        }
        if self.base.is_null()
            && count > 0
            && datatype.size() > 0
            && datatype.layout().bounds().start < NULL_PAGE
        {
            return Err(Error::new(
                ErrorClass::Buffer,
                "the buffer is a null pointer",
            ));
        }
        // SAFETY: the caller lends the memory for `'a`, and the type has been decoded, so it is
        // valid.
        let buffer = unsafe {
            Buffer::from_raw(
                self.direction,
                self.base.cast(),
                &datatype,
                count,
                Handle(self.datatype),
            )
        };
        buffer.map_err(|_| {
            Error::new(
                ErrorClass::Count,
                format!("{count} of this datatype do not fit in memory"),
            )
        })
    }
}

/// # Safety
/// The operation's memory and datatype are valid for the call, and `status` is null, ignored or
/// writable.
unsafe fn blocking(call: &Call, operation: Operation, status: *mut MPI_Status) -> Result<()> {
    let file = call.file()?;
    // SAFETY: the access ends within this call, for which the program lends its memory and its
    // status.
    unsafe {
        let transfer = file.transfer_raw(operation.access, operation.direction, operation.buffer());
        report(transfer.unwrap_or_else(AccessResult::from), status)
    }
}

/// # Safety
/// `status` is null, `MPI_STATUS_IGNORE` or writable.
unsafe fn report(transfer: AccessResult, status: *mut MPI_Status) -> Result<()> {
    // SAFETY: the caller passes a status that is writable unless it is null or ignored, and
    // `status::set` skips those two.
    unsafe { status::set(status, transfer.bytes) };
    transfer.into_result().map(drop)
}

/// # Safety
/// The operation's datatype is valid for the call and its memory until the request completes, and
/// `request` is null or writable.
unsafe fn nonblocking(call: &Call, operation: Operation, request: *mut MPI_Request) -> Result<()> {
    let entry = call.entry()?;
    let (handler, handle) = (Arc::clone(&entry.handler), Handle(call.handle));
    let reporter = Arc::new(move |error: &Error| {
        handler.invoke(
            "a nonblocking file access",
            handle.get(),
            codes::code_of(error),
        )
    });
    // SAFETY: `put` rejects a null `request`. MPI forbids the program to touch the memory until the
    // request completes, which is after the last use of the buffer.
    unsafe {
        let buffer = put(request, null_request()).and_then(|()| operation.buffer());
        let pending = entry
            .file
            .start_raw(operation.access, operation.direction, buffer)?;
        put(request, grequest::start(pending, reporter))
    }
}

/// # Safety
/// The operation's memory and datatype are valid for the call.
unsafe fn begin(call: &Call, operation: Operation) -> Result<()> {
    let entry = call.entry()?;
    let mut split = lock(&entry.split);
    let buffer = match *split {
        Some(_) => Err(Error::new(
            ErrorClass::Request,
            "a split collective access has already begun",
        )),
        // SAFETY: the whole access is made within this call, for which the program lends its
        // memory.
        None => unsafe { operation.buffer() },
    };
    let transfer = entry
        .file
        .transfer_raw(operation.access, operation.direction, buffer)?;
    *split = Some(SplitCollective(
        kind(operation.direction, operation.access.position),
        transfer,
    ));
    Ok(())
}

/// # Safety
/// `status` is null, `MPI_STATUS_IGNORE` or writable.
unsafe fn end(call: &Call, kind: Kind, status: *mut MPI_Status) -> Result<()> {
    let entry = call.entry()?;
    let SplitCollective(begun, transfer) = lock(&entry.split)
        .take()
        .ok_or_else(|| Error::new(ErrorClass::Request, "no split collective access has begun"))?;
    if begun != kind {
        entry.file.note(Slip::WrongSplitEnd);
    }
    // SAFETY: `status` is the program's, which MPI requires to be writable or ignored.
    unsafe { report(transfer, status) }
}
