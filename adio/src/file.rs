//! An open device together with what all accesses to it share.
//!
//! Each rank has one [`AdioFile`] for each open file. Its methods for strided access are in
//! `independent`, and those for locks in `lock`. *This open* means that value, as opposed to other
//! ranks' and other programs' opens of the same file.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::{io, mem};

use weftio_datatype::to_usize;

use crate::lock::{self, Fairness, Lease, LockTable};
use crate::{
    Device, FsProperties, LeaseWords, Partial, Phase, PhaseTimers, ReadTransfer, WriteTransfer,
    hold,
};

/// A [`Device`] with range locks that wait, and independent noncontiguous access: the counterpart
/// of ROMIO's `ADIO_File`.
pub struct AdioFile {
    pub(crate) lease: Arc<Lease>,
    pub(crate) locks: Arc<LockTable>,
    pub(crate) fairness: Fairness,
    /// This open has written since [`revalidate_with_all`](Self::revalidate_with_all) was last
    /// called.
    written: AtomicBool,
    /// Kept between calls, since fresh pages cost more than the copy that they serve.
    spare_buffer: Mutex<Vec<u8>>,
}

/// One rank's file, which may not have been opened yet.
pub trait LazyFile {
    /// The file, which is opened now if that was deferred.
    fn open(&self) -> io::Result<&AdioFile>;

    /// The file, if it is open.
    fn opened(&self) -> Option<&AdioFile>;
}

impl LazyFile for AdioFile {
    fn open(&self) -> io::Result<&AdioFile> {
        Ok(self)
    }

    fn opened(&self) -> Option<&AdioFile> {
        Some(self)
    }
}

impl AdioFile {
    /// Wraps `device`, charging its time to `timers`.
    pub fn new(device: Box<dyn Device>, timers: Arc<PhaseTimers>) -> Self {
        Self::on_node(device, timers, None)
    }

    /// As [`new`](Self::new), for one of a node's ranks. Ranks that pass the same `words` share one
    /// lease.
    pub fn on_node(
        device: Box<dyn Device>,
        timers: Arc<PhaseTimers>,
        words: Option<LeaseWords>,
    ) -> Self {
        let locks = Arc::new(LockTable::new(device, timers));
        Self {
            lease: Arc::new(Lease::new(Arc::clone(&locks), words)),
            fairness: Fairness::new(locks.device.properties().networked),
            locks,
            written: AtomicBool::default(),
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

    /// Hands this open's writes to the file servers, so that other nodes can read them. It costs
    /// nothing if there are none, or if the file system is coherent.
    pub fn flush(&self) -> io::Result<()> {
        self.locks.flush()
    }

    /// Whether [`flush`](Self::flush) has anything to do.
    pub fn has_unflushed(&self) -> bool {
        self.locks.has_unflushed()
    }

    /// Flushes to stable storage, and makes reads show what other nodes have flushed.
    pub fn sync(&self) -> io::Result<()> {
        self.locks.flush_by(true, |device| device.sync())
    }

    /// Whether this open has written since other nodes last heard of it, and revalidated.
    pub fn has_written(&self) -> bool {
        self.written.load(Relaxed)
    }

    /// Revalidates this node's cache, at a point where all ranks do so.
    pub fn revalidate_with_all(&self) {
        self.written.store(false, Relaxed);
        self.device().revalidate_cache();
    }

    /// Ends the lease, flushes, and closes the device. No lock may be held.
    pub fn close(self) -> io::Result<()> {
        let flushed = lock::retire(self.lease).and(self.locks.flush());
        let locks = Arc::into_inner(self.locks).expect("no lock is held");
        flushed.and(locks.device.close())
    }

    /// Writes `data` at `offset`, under a lock that the caller holds.
    #[inline]
    pub fn write_at(&self, offset: u64, data: &[u8]) -> Result<(), Partial> {
        self.write_locked(&[WriteTransfer { offset, data }])
    }

    /// Fills `data` from `offset` as far as the file goes, taking no lock.
    #[inline]
    pub fn read_at(&self, offset: u64, data: &mut [u8]) -> Result<u64, Partial> {
        self.read_list(&mut [ReadTransfer { offset, data }])
    }

    /// Writes while this node holds some range lock on the file.
    #[inline]
    pub(crate) fn write_locked(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.write_by(|device| device.write(transfers))
    }

    pub(crate) fn write_unlocked(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.write_by(|device| device.write_unlocked(transfers))
    }

    #[inline]
    fn write_by(
        &self,
        write: impl FnOnce(&dyn Device) -> Result<(), Partial>,
    ) -> Result<(), Partial> {
        let result = self
            .locks
            .timers
            .time(Phase::Device, || write(self.device()));
        self.locks.note_write();
        self.written.store(true, Relaxed);
        result
    }

    #[inline]
    pub(crate) fn read_list(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        self.locks
            .timers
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
