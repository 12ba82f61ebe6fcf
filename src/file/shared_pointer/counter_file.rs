//! The shared pointer's counter as a small file, for ranks that share no memory.
//!
//! The file holds one little-endian 64-bit number, which is read and written under a range lock, as
//! in ROMIO's hidden `.shfp` file. It is made at the first independent use of the shared pointer,
//! and removed at the close.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, io};

use nix::unistd::{AccessFlags, access};
use weftio_adio::{AdioFile, Location, LockKind, LockTimeout, OpenOptions, is_networked};
use weftio_collective::{Comm, SharedWords, broadcast};

use super::node_batch::{NodeBatch, Seat, Visit};
use crate::error::{Error, ErrorClass, Result};
use crate::file::Role;
use crate::lock;

pub(super) struct CounterFile {
    /// `None` if there is no directory that all ranks can write.
    path: Option<PathBuf>,
    file: Mutex<Option<Arc<AdioFile>>>,
    /// The words of the [`NodeBatch`]: the node's, or without shared memory this rank's own.
    node_words: Option<SharedWords>,
    own_words: [AtomicU64; 2],
}

impl CounterFile {
    /// Has the lead rank choose a name for the counter's file, which is not yet made. If the ranks'
    /// `names_agree`, each finds it by way of its own name for the data file, which survives the
    /// renaming of directories. Collective.
    pub fn name(comm: &mut Comm, role: &Role, names_agree: bool) -> Self {
        let beside = role
            .location
            .local_path()
            .map(|file| file.with_file_name("."));
        let choose = || {
            let nearest = beside
                .as_deref()
                .and_then(|beside| Some((beside, way_up_to_writable(beside)?)));
            let directory = match nearest {
                Some((_, way)) if names_agree => way,
                Some((beside, way)) => beside.join(way).canonicalize().ok()?,
                None => users_directory(comm.topology().nodes() == 1)?,
            };
            let name = format!(".weftio-pointer-{:016x}", weftio_adio::random());
            Some(directory.join(name).into_os_string().into_vec())
        };
        let path = (comm.rank() == role.lead).then(choose).flatten();
        let path = broadcast(comm.transport(), role.lead, path.unwrap_or_default());
        Self {
            path: (!path.is_empty())
                .then(|| beside.unwrap_or_default().join(OsString::from_vec(path))),
            file: Mutex::default(),
            node_words: comm.counter_words(),
            own_words: Default::default(),
        }
    }

    /// Lets go of the file, and returns its path if this rank has opened it.
    pub fn close(self) -> Option<PathBuf> {
        lock(&self.file).take().and(self.path)
    }

    /// Replaces the counter by what `step` makes of it, if anything, and returns what it was.
    pub fn fetch_update(
        &self,
        step: impl Fn(u64) -> Option<u64>,
        timeout: Duration,
    ) -> Result<u64> {
        let path = self.path.as_ref().ok_or_else(|| {
            Error::new(
                ErrorClass::UnsupportedOperation,
                "across nodes the shared file pointer needs a shared directory that can be written",
            )
        })?;
        let timed_out = || {
            Error::new(
                ErrorClass::TimedOut,
                format!("the shared file pointer was still in use after {timeout:?}"),
            )
        };
        let words = self
            .node_words
            .as_ref()
            .map_or(&self.own_words[..], AsRef::as_ref);
        let (batch, start) = (
            NodeBatch {
                counter: &words[0],
                state: &words[1],
            },
            Instant::now(),
        );
        let visit = match batch.join(&step, timeout) {
            Seat::Leader(visit) => visit,
            Seat::Served(before) => return Ok(before),
            Seat::TimedOut => return Err(timed_out()),
        };
        self.lead(visit, path, step, timeout.saturating_sub(start.elapsed()))
            .map_err(|error| {
                if LockTimeout::is(&error) {
                    return timed_out();
                }
                let cause = format!("the shared file pointer, in {}: {error}", path.display());
                Error::new(Error::from(error).class(), cause)
            })
    }

    /// Makes one visit to the counter's file for this rank and its riders, and returns the counter
    /// as it was before this rank's update.
    fn lead(
        &self,
        visit: Visit<'_>,
        path: &Path,
        step: impl Fn(u64) -> Option<u64>,
        timeout: Duration,
    ) -> io::Result<u64> {
        let file = match &mut *lock(&self.file) {
            Some(file) => file.clone(),
            unopened => {
                let options = OpenOptions {
                    read: true,
                    write: true,
                    create: true,
                    permissions: Some(0o600),
                    ..OpenOptions::default()
                };
                let file = AdioFile::new(Location::local(path).open(&options)?, Default::default());
                if file.known_lock_reach() == Some(false) {
                    file.forgo_locks();
                }
                unopened.insert(file.into()).clone()
            }
        };
        let (held, mut bytes) = (file.lock(0..8, LockKind::Exclusive, timeout)?, [0; 8]);
        file.read_at(0, &mut bytes)
            .map_err(|partial| partial.cause)?;
        let before = u64::from_le_bytes(bytes);
        let after = visit.update_all(before, step);
        if after != before {
            file.write_at(0, &after.to_le_bytes())
                .map_err(|partial| partial.cause)?;
        }
        held.release()?;
        visit.succeed();
        Ok(before)
    }
}

fn is_writable(directory: &Path) -> bool {
    access(directory, AccessFlags::W_OK | AccessFlags::X_OK).is_ok()
}

/// The relative path from `start` to the nearest directory, at or above it on the same file system,
/// that can be written.
fn way_up_to_writable(start: &Path) -> Option<PathBuf> {
    let mut way = PathBuf::new();
    while !is_writable(&start.join(&way)) {
        let below = start.join(&way).metadata().ok()?;
        way.push("..");
        let above = start.join(&way).metadata().ok()?;
        if above.dev() != below.dev() || above.ino() == below.ino() {
            return None;
        }
    }
    Some(way)
}

/// A directory of the user's that can be written, and that all ranks see.
fn users_directory(one_node: bool) -> Option<PathBuf> {
    let own = [
        env::current_dir().ok(),
        env::home_dir(),
        Some(env::temp_dir()),
    ];
    own.into_iter().flatten().find(|directory| {
        directory.is_absolute() && (one_node || is_networked(directory)) && is_writable(directory)
    })
}
