//! An open file with a position.
//!
//! A `Device` takes an offset with each transfer. This adds what POSIX's calls have besides: the
//! position, the check of the access mode, and short counts. `table.rs` holds one for each
//! descriptor.

use std::ffi::{OsStr, OsString, c_int};
use std::io;

use weftio_adio::{Device, OpenOptions, Partial, ReadTransfer, WriteTransfer};

use crate::{Error, name};

pub(crate) struct File {
    device: Box<dyn Device>,
    options: OpenOptions,
    position: u64,
    name: OsString,
    remote: bool,
}

impl File {
    pub fn open(name: &OsStr, flags: c_int, mode: u32) -> Result<Self, Error> {
        let location = name::locate(name).map_err(|cause| Error::of_file(name, false, &cause))?;
        let remote = location.is_remote();
        let failed = |cause| Error::of_file(name, remote, &cause);
        let options = options(flags, mode).map_err(failed)?;
        Ok(Self {
            device: location.open(&options).map_err(failed)?,
            options,
            position: 0,
            name: name.to_owned(),
            remote,
        })
    }

    pub fn read(&mut self, data: &mut [u8]) -> Result<u64, Error> {
        self.require(self.options.read, libc::EBADF)?;
        let offset = self.position;
        let outcome = self.device.read(&mut [ReadTransfer { offset, data }]);
        self.advance(outcome)
    }

    pub fn write(&mut self, data: &[u8]) -> Result<u64, Error> {
        self.require(self.options.write, libc::EBADF)?;
        if self.options.append && !data.is_empty() {
            return self.append(data);
        }
        let offset = self.position;
        let outcome = self.device.write(&[WriteTransfer { offset, data }]);
        self.advance(outcome.map(|()| data.len() as u64))
    }

    fn append(&mut self, data: &[u8]) -> Result<u64, Error> {
        match self.device.append(data) {
            Ok(end) => {
                self.position = end;
                Ok(data.len() as u64)
            }
            Err(failure) => {
                let moved = self.advance(Err(failure))?;
                self.position = self.device.size().unwrap_or(self.position);
                Ok(moved)
            }
        }
    }

    pub fn seek(&mut self, offset: i64, whence: c_int) -> Result<i64, Error> {
        let base = match whence {
            libc::SEEK_SET => 0,
            libc::SEEK_CUR => self.position,
            libc::SEEK_END => self.device.size().map_err(|cause| self.error(&cause))?,
            _ => return Err(self.errno(libc::EINVAL)),
        };
        let target = i128::from(base) + i128::from(offset);
        self.require(target >= 0, libc::EINVAL)?;
        let target = i64::try_from(target).map_err(|_| self.errno(libc::EOVERFLOW))?;
        self.position = target.unsigned_abs();
        Ok(target)
    }

    pub fn close(self) -> Result<(), Error> {
        self.device
            .close()
            .map_err(|cause| Error::of_file(&self.name, self.remote, &cause))
    }

    /// As with `write(2)`, a local failure after some bytes is a short count, and the next call
    /// meets it again. A server might be back by then, so its failure is told at once.
    fn advance(&mut self, outcome: Result<u64, Partial>) -> Result<u64, Error> {
        let moved = match outcome {
            Ok(moved) => moved,
            Err(Partial {
                moved: moved @ 1.., ..
            }) if !self.remote => moved,
            Err(failure) => return Err(self.error(&failure.cause)),
        };
        self.position += moved;
        Ok(moved)
    }

    fn require(&self, condition: bool, errno: c_int) -> Result<(), Error> {
        if condition {
            Ok(())
        } else {
            Err(self.errno(errno))
        }
    }

    fn errno(&self, errno: c_int) -> Error {
        self.error(&io::Error::from_raw_os_error(errno))
    }

    fn error(&self, cause: &io::Error) -> Error {
        Error::of_file(&self.name, self.remote, cause)
    }
}

/// Converts the flags and the mode of `open(2)`. `O_LARGEFILE` is always in force. Flags that RFIO
/// does not define are ignored.
fn options(flags: c_int, mode: u32) -> io::Result<OpenOptions> {
    let (read, write) = match flags & (libc::O_WRONLY | libc::O_RDWR) {
        libc::O_RDONLY => (true, false),
        libc::O_WRONLY => (false, true),
        libc::O_RDWR => (true, true),
        _ => return Err(io::Error::from_raw_os_error(libc::EINVAL)),
    };
    let has = |flag| flags & flag != 0;
    Ok(OpenOptions {
        read,
        write,
        create: has(libc::O_CREAT),
        exclusive: has(libc::O_EXCL),
        truncate: has(libc::O_TRUNC),
        append: has(libc::O_APPEND),
        plain: true,
        nonblocking: has(libc::O_NDELAY),
        permissions: Some(mode),
        ..OpenOptions::default()
    })
}
