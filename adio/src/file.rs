//! An open device together with what all accesses to it share.

use std::io;
use std::mem;
use std::sync::{Arc, Mutex};

use weftio_datatype::to_usize;

use crate::lock::{Keeper, LockTable};
use crate::{Device, FsProperties, Partial, Phase, PhaseTimers, ReadTransfer, WriteTransfer, hold};

/// A [`Device`] with range locks that wait, and independent noncontiguous access.
pub struct AdioFile {
    pub(crate) keeper: Keeper,
    pub(crate) locks: Arc<LockTable>,
    pub(crate) timers: Arc<PhaseTimers>,
    /// Kept between calls, since fresh pages cost more than the copy that they serve.
    spare_buffer: Mutex<Vec<u8>>,
}

impl AdioFile {
    /// Wraps `device`, charging its time to `timers`.
    pub fn new(device: Box<dyn Device>, timers: Arc<PhaseTimers>) -> Self {
        let locks = Arc::new(LockTable::new(device));
        Self {
            keeper: Keeper::new(Arc::clone(&locks)),
            locks,
            timers,
            spare_buffer: Mutex::default(),
        }
    }

    /// The device itself.
    pub fn device(&self) -> &dyn Device {
        &*self.locks.device
    }

    /// Facts about the file and its file system.
    pub fn properties(&self) -> &FsProperties {
        self.device().properties()
    }

    /// Closes the device.
    pub fn close(self) -> io::Result<()> {
        drop(self.keeper);
        let locks = Arc::into_inner(self.locks).expect("the keeper has ended");
        locks.device.close()
    }

    /// Stores `data` at `offset`, taking no lock.
    #[inline]
    pub fn write_at(&self, offset: u64, data: &[u8]) -> Result<(), Partial> {
        self.write_list(&[WriteTransfer { offset, data }])
    }

    /// Fills `data` from `offset` as far as the file goes, taking no lock.
    #[inline]
    pub fn read_at(&self, offset: u64, data: &mut [u8]) -> Result<u64, Partial> {
        self.read_list(&mut [ReadTransfer { offset, data }])
    }

    #[inline]
    pub(crate) fn write_list(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.timers
            .time(Phase::Device, || self.device().write(transfers))
    }

    #[inline]
    pub(crate) fn read_list(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        self.timers
            .time(Phase::Device, || self.device().read(transfers))
    }

    /// Lends `work` a buffer of `len` bytes, of any content.
    pub(crate) fn with_buffer<T>(
        &self,
        len: u64,
        work: impl FnOnce(&mut [u8]) -> Result<T, Partial>,
    ) -> Result<T, Partial> {
        let spare = || hold(&self.spare_buffer);
        let (mut buffer, len) = (mem::take(&mut *spare()), to_usize(len));
        if let Some(missing) = len.checked_sub(buffer.len()) {
            buffer
                .try_reserve_exact(missing)
                .map_err(|_| io::Error::from_raw_os_error(libc::ENOMEM))?;
            buffer.resize(len, 0);
        }
        let result = work(&mut buffer[..len]);
        *spare() = buffer;
        result
    }
}
