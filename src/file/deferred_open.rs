//! This rank's descriptor of a file, which is opened when it is first needed.
//!
//! Under `romio_no_indep_rw` only the aggregators open the file in `MPI_File_open`, as in ROMIO's
//! deferred open. Another rank opens it at its first independent access, on whichever thread runs
//! that. So [`DeferredOpen`] remembers the settings that the descriptor is to get.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;
use std::{io, mem};

use weftio_adio::{
    AdioFile, Backoff, Device, LazyFile, LeaseWords, Location, OpenOptions, PhaseTimers,
    is_networked,
};

use crate::lock;

/// How long a node may go on believing that a file does not exist after another has created it.
const STALE_ABSENCE: Duration = Duration::from_secs(3);

pub(super) struct DeferredOpen {
    location: Location,
    /// How to open the file once it exists.
    pub options: OpenOptions,
    pub timers: Arc<PhaseTimers>,
    lease_words: Option<LeaseWords>,
    /// What the ranks have settled, for a file that is opened later.
    leases_allowed: AtomicBool,
    locks_forgone: AtomicBool,
    networked: AtomicBool,
    /// What the hint `access_style` says of the order of reads.
    sequential: Mutex<Option<bool>>,
    file: OnceLock<AdioFile>,
    /// Held while the file is opened, or told of a change.
    turn: Mutex<()>,
}

impl DeferredOpen {
    pub fn new(
        location: Location,
        options: OpenOptions,
        timers: Arc<PhaseTimers>,
        lease_words: Option<LeaseWords>,
    ) -> Self {
        Self {
            location,
            options,
            timers,
            lease_words,
            leases_allowed: AtomicBool::default(),
            locks_forgone: AtomicBool::default(),
            networked: AtomicBool::default(),
            sequential: Mutex::default(),
            file: OnceLock::new(),
            turn: Mutex::default(),
        }
    }

    /// Opens the file before any other rank, creating it as `options` say.
    pub fn open_first(&self, options: &OpenOptions) -> io::Result<&AdioFile> {
        self.open_by(|location| location.open(options))
    }

    /// Opens a file that another rank has opened, and may just have `created`.
    pub fn open_after_lead(&self, created: bool) -> io::Result<&AdioFile> {
        self.open_by(|location| {
            let directory = location.local_path().and_then(|path| path.parent());
            let (mut options, mut backoff) = (self.options.clone(), Backoff::up_to(STALE_ABSENCE));
            loop {
                match location.open(&options) {
                    Err(error)
                        if error.kind() == io::ErrorKind::NotFound
                            && self.networked.load(Relaxed)
                            && backoff.waited() < STALE_ABSENCE =>
                    {
                        // A directory that changed twice within one tick of the server's clock
                        // looks unchanged to NFS. Only a request to create then gets past the
                        // cache.
                        options.create = created && directory.is_some_and(is_networked);
                        (options.striping_unit, options.striping_factor) = (None, None);
                        backoff.pause();
                    }
                    outcome => return outcome,
                }
            }
        })
    }

    fn open_by(
        &self,
        open: impl FnOnce(&Location) -> io::Result<Box<dyn Device>>,
    ) -> io::Result<&AdioFile> {
        let _turn = lock(&self.turn);
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let file = AdioFile::on_node(
            open(&self.location)?,
            Arc::clone(&self.timers),
            self.lease_words.clone(),
        );
        self.instruct(&file);
        if let sequential @ Some(_) = *lock(&self.sequential) {
            file.device().expect_sequential(sequential);
        }
        Ok(self.file.get_or_init(|| file))
    }

    /// Whether the file may hold a lease, which takes a thread.
    pub fn allow_lease(&self, allowed: bool) {
        self.settle(&self.leases_allowed, allowed);
    }

    /// Tells whether the lead rank has found the file on a networked file system.
    pub fn expect_networked(&self, networked: bool) {
        self.settle(&self.networked, networked);
    }

    /// Tunes read-ahead, now or when the file is opened. Only a change costs a system call.
    pub fn expect_sequential(&self, sequential: Option<bool>) {
        let _turn = lock(&self.turn);
        let before = mem::replace(&mut *lock(&self.sequential), sequential);
        if let Some(file) = self.file.get().filter(|_| sequential != before) {
            file.device().expect_sequential(sequential);
        }
    }

    /// Has the file behave as on a file system without locks.
    pub fn forgo_locks(&self) {
        self.settle(&self.locks_forgone, true);
    }

    fn settle(&self, setting: &AtomicBool, value: bool) {
        let _turn = lock(&self.turn);
        setting.store(value, Relaxed);
        self.file
            .get()
            .into_iter()
            .for_each(|file| self.instruct(file));
    }

    fn instruct(&self, file: &AdioFile) {
        file.allow_lease(self.leases_allowed.load(Relaxed));
        if self.locks_forgone.load(Relaxed) {
            file.forgo_locks();
        }
    }

    /// Runs `action` if this rank has the file open.
    pub fn if_opened(&self, action: impl FnOnce(&AdioFile) -> io::Result<()>) -> crate::Result<()> {
        Ok(self.opened().map_or(Ok(()), action)?)
    }

    pub fn close(self) -> io::Result<()> {
        self.file.into_inner().map_or(Ok(()), AdioFile::close)
    }
}

impl LazyFile for DeferredOpen {
    #[inline]
    fn open(&self) -> io::Result<&AdioFile> {
        self.opened()
            .map_or_else(|| self.open_after_lead(false), Ok)
    }

    #[inline]
    fn opened(&self) -> Option<&AdioFile> {
        self.file.get()
    }
}
