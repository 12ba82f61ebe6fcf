//! A backend that keeps nothing, to measure all that lies above the device.
//!
//! MésoNH's global mode also gives it to the ranks whose writes are to be dropped.

use std::io;
use std::ops::Range;

use super::{Backend, Names};
use crate::{Device, FsProperties, LockKind, Partial, ReadTransfer, WriteTransfer};

pub(super) const BACKEND: Backend = Backend {
    name: "null",
    names: Names::Ignored,
    open: |_, _| Ok(Box::new(Null)),
    delete: |_| Ok(()),
};

/// A file that is always empty.
struct Null;

impl Device for Null {
    fn backend(&self) -> &'static str {
        BACKEND.name
    }

    fn properties(&self) -> &FsProperties {
        const { &FsProperties::uncached("none", false, 4096) }
    }

    fn write(&self, _transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        Ok(())
    }

    fn read(&self, _transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        Ok(0)
    }

    fn append(&self, _data: &[u8]) -> Result<u64, Partial> {
        Ok(0)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(0)
    }

    fn set_size(&self, _size: u64) -> io::Result<()> {
        Ok(())
    }

    fn preallocate(&self, _size: u64) -> io::Result<()> {
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn try_lock(&self, _range: Range<u64>, _kind: LockKind) -> io::Result<bool> {
        Ok(true)
    }

    fn unlock(&self, _range: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        Ok(())
    }
}
