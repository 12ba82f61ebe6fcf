//! The parts of an open file that background threads share.

use std::ffi::OsString;
use std::io;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::sleep;
use std::time::{Duration, Instant};

use weftio_adio::{AdioFile, OpenOptions, PhaseTimers};
use weftio_collective::plan::FsInfo;
use weftio_hints::Hints;

use super::Role;
use crate::error::Error;
use crate::report::IoStats;
use crate::{Pending, lock};

/// How long a node may go on believing that a file does not exist after another has created it.
const STALE_ABSENCE: Duration = Duration::from_secs(3);

pub(super) struct SharedState {
    /// The name given at open.
    pub name: OsString,
    pub role: Role,
    pub fs: FsInfo,
    pub file: DeferredOpen,
    /// `None` unless a report is wanted.
    pub stats: Option<IoStats>,
    /// Failed nonblocking accesses, for the next sync or close to report.
    pub deferred: Mutex<Vec<Deferred>>,
}

/// The error of a nonblocking access.
pub(super) struct Deferred {
    pub error: Error,
    /// The access, if only this rank need hear of the error. Once that is waited for, it has.
    pub unless_seen: Option<Pending>,
}

/// This rank's file, which is opened when it is first needed.
pub(super) struct DeferredOpen {
    pub options: OpenOptions,
    pub timers: Arc<PhaseTimers>,
    store: OnceLock<AdioFile>,
    turn: Mutex<()>,
}

impl DeferredOpen {
    pub fn new(options: OpenOptions, timers: Arc<PhaseTimers>) -> Self {
        Self {
            options,
            timers,
            store: OnceLock::new(),
            turn: Mutex::default(),
        }
    }

    /// Opens with `options`. If the file `exists_elsewhere`, a client's cache may not know it yet.
    pub fn open(
        &self,
        role: &Role,
        options: &OpenOptions,
        exists_elsewhere: bool,
    ) -> io::Result<&AdioFile> {
        let _turn = lock(&self.turn);
        if let Some(store) = self.store.get() {
            return Ok(store);
        }
        let location = role.location.as_ref().ok_or_else(|| {
            let cause = format!(
                "in the distributed mode only rank {} has the file open; use a collective call",
                role.lead
            );
            io::Error::new(io::ErrorKind::Unsupported, cause)
        })?;
        let since = Instant::now();
        let device = loop {
            match location.open(options) {
                Err(error)
                    if error.kind() == io::ErrorKind::NotFound
                        && exists_elsewhere
                        && since.elapsed() < STALE_ABSENCE =>
                {
                    sleep(Duration::from_millis(20));
                }
                outcome => break outcome?,
            }
        };
        Ok(self
            .store
            .get_or_init(|| AdioFile::new(device, Arc::clone(&self.timers))))
    }

    pub fn opened(&self) -> Option<&AdioFile> {
        self.store.get()
    }

    pub fn close(self) -> io::Result<()> {
        self.store.into_inner().map_or(Ok(()), AdioFile::close)
    }
}

impl SharedState {
    #[inline]
    pub fn adio_file(&self) -> io::Result<&AdioFile> {
        let file = &self.file;
        file.opened().map_or_else(
            || file.open(&self.role, &file.options, self.fs.networked),
            Ok,
        )
    }

    /// Tells the file, if this rank has it open, of the hints that outlast an access.
    pub fn follow(&self, hints: &Hints) {
        if let Some(store) = self.file.opened() {
            store.allow_kept_lock(hints.concurrency);
        }
    }

    /// Gives up a lock kept between small writes, before other ranks have to ask for it.
    pub fn let_go(&self) {
        self.file.opened().into_iter().for_each(AdioFile::let_go);
    }

    /// The first error that the program has not been told of.
    pub fn take_deferred(&self) -> Result<(), Error> {
        let untold =
            |deferred: &Deferred| !deferred.unless_seen.as_ref().is_some_and(Pending::was_seen);
        lock(&self.deferred)
            .drain(..)
            .find(untold)
            .map_or(Ok(()), |deferred| Err(deferred.error))
    }
}
