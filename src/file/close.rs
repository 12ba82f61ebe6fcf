//! Closing (MPI 4.1, §14.2.2).
//!
//! A close completes pending requests, flushes, writes the report, closes each rank's device, and
//! only then removes the files that are to go. `close_alone` is for a rank that cannot meet the
//! others: one that is unwinding, or that has outlived `MPI_Finalize`.

use std::path::PathBuf;
use std::sync::{Arc, PoisonError};
use std::{fs, io, thread};

use weftio_adio::{LazyFile, Location};

use super::{File, FileInner};
use crate::error::{Error, Result};
use crate::host::cached_comm::CachedComm;
use crate::report::Subject;
use crate::{Amode, host, warn};

impl File {
    /// Completes all pending work and closes the file, whose data any later open then sees
    /// (MPI 4.1, §14.2.2). Collective; an error on one rank reaches all, those of requests never
    /// waited for included.
    ///
    /// The data reaches stable storage only if the hint `weftio_sync_on_close` asks for that.
    /// [`File::open`] has an example.
    #[doc(alias = "MPI_File_close")]
    pub fn close(mut self) -> Result<()> {
        self.close_once(true)
    }

    /// Closes the file unless that has been done, with the other ranks if they `may_join`.
    fn close_once(&mut self, may_join: bool) -> Result<()> {
        match self.open.take() {
            None => Ok(()),
            // After `MPI_Finalize`, as in a destructor, the ranks can no longer meet.
            Some(open) if may_join && host::is_running() => open.close(),
            Some(open) => open.close_alone(),
        }
    }

    /// Completes all pending work and hands it to the file system, without other ranks.
    #[doc(hidden)]
    pub fn flush(&self) -> Result<()> {
        let open = self.inner();
        open.named(open.flush())
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // The other ranks cannot be expected to join a rank that is unwinding.
        if let Err(error) = self.close_once(!thread::panicking()) {
            warn(&error);
        }
    }
}

/// What is left to do once every rank has closed its device.
struct Remains {
    cached_comm: CachedComm,
    /// Kept until the end, since the path of the shared pointer's file may lead through the
    /// directory descriptor that this holds open.
    location: Location,
    /// This rank has to delete the file, under `MPI_MODE_DELETE_ON_CLOSE`.
    is_doomed: bool,
    counter_file: Option<PathBuf>,
}

impl FileInner {
    fn flush(&self) -> Result<()> {
        let sync = self.config().tuning.hints.sync_on_close && self.amode.writes();
        let synced = if sync { self.sync() } else { self.quiesce() };
        self.shared.deferred.take_request().and(synced)
    }

    fn close(self) -> Result<()> {
        let (name, flushed) = (self.shared.name.clone(), self.flush());
        self.report();
        let untold = self.shared.deferred.take_untold();
        let (closed, mut remains) = self.close_device();
        let mut outcome = flushed.and(closed);
        let is_unfinished = outcome.is_err() || remains.is_doomed || remains.counter_file.is_some();
        // Most closes need no exchange but this one, after which all ranks have closed the file.
        let ([a, b], roll_calls) = (untold.words(), remains.cached_comm.roll_call.held());
        let [is_unfinished, roll_calls, have_untold @ ..] =
            remains
                .cached_comm
                .comm
                .max([is_unfinished.into(), roll_calls, a, b]);
        remains.cached_comm.roll_call.settle(roll_calls);
        if is_unfinished == 1 {
            let removed = remains.remove_files();
            outcome = remains
                .cached_comm
                .comm
                .agree_on_error(outcome.and(removed));
        }
        let outcome =
            outcome.and_then(|()| untold.tell(&mut remains.cached_comm.comm, have_untold));
        remains.cached_comm.release();
        outcome.map_err(|error| error.in_file(&name))
    }

    fn close_alone(self) -> Result<()> {
        let (name, flushed) = (self.shared.name.clone(), self.flush());
        let (closed, remains) = self.close_device();
        flushed
            .and(closed)
            .and(remains.remove_files())
            .map_err(|error| error.in_file(&name))
    }

    fn report(&self) {
        if let Some(stats) = &self.shared.stats {
            let (config, file) = (self.config(), &self.shared.file);
            let subject = Subject {
                hints: &config.tuning.hints,
                backend: self.backend,
                file_system: file.opened().map(|file| file.properties().file_system),
                networked: self.shared.fs.networked,
                aggregators: &config.tuning.aggregators,
                atomic: config.atomic,
                timers: &file.timers,
                lead: self.shared.role.lead,
            };
            stats.write_report(&mut self.cached_comm().comm, &subject);
        }
    }

    fn close_device(self) -> (Result<()>, Remains) {
        drop((self.independent_worker, self.collective_worker));
        let shared = Arc::into_inner(self.shared).expect("the workers have ended");
        let is_doomed = shared.role.owner && self.amode.contains(Amode::DELETE_ON_CLOSE);
        let remains = Remains {
            cached_comm: self
                .cached_comm
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner),
            location: shared.role.location,
            is_doomed,
            counter_file: self.shared_pointer.close(),
        };
        (shared.file.close().map_err(Error::from), remains)
    }
}

impl Remains {
    fn remove_files(&self) -> Result<()> {
        let unless_gone = |outcome: io::Result<()>| {
            outcome.or_else(|error| {
                if error.kind() == io::ErrorKind::NotFound {
                    Ok(())
                } else {
                    Err(error)
                }
            })
        };
        let counter = self.counter_file.as_ref().map_or(Ok(()), fs::remove_file);
        let data = if self.is_doomed {
            self.location.delete()
        } else {
            Ok(())
        };
        Ok(unless_gone(data).and(unless_gone(counter))?)
    }
}
