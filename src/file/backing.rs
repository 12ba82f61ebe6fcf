//! The parts of an open file that background threads share.

use std::ffi::OsString;
use std::io;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::sleep;
use std::time::{Duration, Instant};

use weftio_adio::{Meter, OpenOptions, Store};
use weftio_collective::plan::Terrain;
use weftio_hints::Hints;

use super::Role;
use crate::error::Error;
use crate::report::Ledger;
use crate::{Pending, lock};

/// How long a node may go on believing that a file does not exist after another has created it.
const STALE_ABSENCE: Duration = Duration::from_secs(3);

pub(super) struct Backing {
    /// The name given at open.
    pub name: OsString,
    pub role: Role,
    pub terrain: Terrain,
    pub opening: Opening,
    /// `None` unless a report is wanted.
    pub ledger: Option<Ledger>,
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
pub(super) struct Opening {
    pub options: OpenOptions,
    pub meter: Arc<Meter>,
    store: OnceLock<Store>,
    turn: Mutex<()>,
}

impl Opening {
    pub fn new(options: OpenOptions, meter: Arc<Meter>) -> Self {
        Self {
            options,
            meter,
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
    ) -> io::Result<&Store> {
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
            .get_or_init(|| Store::new(device, Arc::clone(&self.meter))))
    }

    pub fn opened(&self) -> Option<&Store> {
        self.store.get()
    }

    pub fn close(self) -> io::Result<()> {
        self.store.into_inner().map_or(Ok(()), Store::close)
    }
}

impl Backing {
    #[inline]
    pub fn store(&self) -> io::Result<&Store> {
        let opening = &self.opening;
        opening.opened().map_or_else(
            || opening.open(&self.role, &opening.options, self.terrain.networked),
            Ok,
        )
    }

    /// Tells the file, if this rank has it open, of the hints that outlast an access.
    pub fn follow(&self, hints: &Hints) {
        if let Some(store) = self.opening.opened() {
            store.allow_kept_lock(hints.concurrency);
        }
    }

    /// Gives up a lock kept between small writes, before other ranks have to ask for it.
    pub fn let_go(&self) {
        self.opening.opened().into_iter().for_each(Store::let_go);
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
