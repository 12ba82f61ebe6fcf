//! The shared file pointer (MPI 4.1, §14.4.4).
//!
//! The pointer is a *base*, which only collective calls change and every rank keeps, plus a
//! *counter* that independent calls add to and that never goes back. On one node the counter is a
//! word of shared memory. Across nodes it is a small file, made by the first rank that needs it.

use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{env, io};

use nix::unistd::{AccessFlags, access};
use weftio_adio::{AdioFile, Location, LockKind, LockTimeout, OpenOptions, is_networked};
use weftio_collective::{Comm, SharedWords, broadcast};

use crate::error::{Error, ErrorClass, Result};
use crate::lock;

pub(super) struct SharedPointer {
    base: AtomicU64,
    counter: CounterPlace,
    /// The counter at the last collective call, and whether this rank has added to it since.
    last_seen: AtomicU64,
    touched: AtomicBool,
}

enum CounterPlace {
    Private(AtomicU64),
    Memory(SharedWords),
    File(CounterFile),
}

impl SharedPointer {
    /// Collective. The ranks must synchronise once more before any uses the pointer.
    pub fn new(comm: &mut Comm, private: bool, data_file: Option<&Path>, start: u64) -> Self {
        let counter = match comm.counter() {
            _ if private => CounterPlace::Private(AtomicU64::new(0)),
            Some(counter) => {
                counter.as_ref()[0].store(0, Relaxed);
                CounterPlace::Memory(counter)
            }
            None => CounterPlace::File(CounterFile::name(comm, data_file)),
        };
        Self {
            base: start.into(),
            counter,
            last_seen: 0.into(),
            touched: false.into(),
        }
    }

    /// Where the pointer is. Waits for no rank to call MPI.
    pub fn position(&self, timeout: Duration) -> Result<u64> {
        self.advance(0, 0, timeout)
    }

    /// Moves the pointer on by `etypes` unless that takes it past `limit`, and returns where it was.
    /// Waits for no rank to call MPI.
    pub fn advance(&self, etypes: u64, limit: u64, timeout: Duration) -> Result<u64> {
        let base = self.base.load(Relaxed);
        let step = |count: u64| {
            let end = base.wrapping_add(count).checked_add(etypes)?;
            (etypes > 0 && end <= limit).then(|| {
                self.touched.store(true, Relaxed);
                count.wrapping_add(etypes)
            })
        };
        let in_memory = |word: &AtomicU64| {
            let (Ok(before) | Err(before)) = word.fetch_update(Relaxed, Relaxed, step);
            before
        };
        let before = match &self.counter {
            CounterPlace::Private(word) => in_memory(word),
            CounterPlace::Memory(counter) => in_memory(&counter.as_ref()[0]),
            CounterPlace::File(file) => file.fetch_update(step, timeout)?,
        };
        Ok(base.wrapping_add(before))
    }

    /// Whether this rank has moved the pointer since the last collective call that looked at it.
    pub fn is_touched(&self) -> bool {
        self.touched.load(Relaxed)
    }

    /// The pointer, once every rank's earlier calls have moved it. The ranks have just told one
    /// another whether any [has](Self::is_touched). Collective.
    pub fn synchronize(&self, comm: &mut Comm, touched: bool, timeout: Duration) -> Result<u64> {
        if touched {
            self.touched.store(false, Relaxed);
            let private = matches!(self.counter, CounterPlace::Private(_));
            let reading = if private || comm.rank() == 0 {
                self.position(timeout)
            } else {
                Ok(0)
            };
            let word = reading.clone().unwrap_or(0);
            let (own, [first_ranks]) = comm
                .agree_with_max(reading, [word])
                .inspect_err(|_| self.touched.store(true, Relaxed))?;
            let position = if private { own } else { first_ranks };
            self.last_seen
                .store(position.wrapping_sub(self.base.load(Relaxed)), Relaxed);
        }
        Ok(self
            .base
            .load(Relaxed)
            .wrapping_add(self.last_seen.load(Relaxed)))
    }

    /// Moves the pointer to `position`. Every rank does so, straight after [`synchronize`](Self::synchronize).
    pub fn set(&self, position: u64) {
        self.base
            .store(position.wrapping_sub(self.last_seen.load(Relaxed)), Relaxed);
    }

    /// Lets go of the counter's file, and returns its path if this rank has used it.
    pub fn close(self) -> Option<PathBuf> {
        match self.counter {
            CounterPlace::File(file) => lock(&file.file).take().and(file.path),
            _ => None,
        }
    }
}

struct CounterFile {
    /// `None` if there is no directory that all ranks can write.
    path: Option<PathBuf>,
    file: Mutex<Option<std::sync::Arc<AdioFile>>>,
}

impl CounterFile {
    /// Rank 0 chooses a name, and makes nothing. Collective.
    fn name(comm: &mut Comm, data_file: Option<&Path>) -> Self {
        let one_node = comm.topology().nodes() == 1;
        let directory = (comm.rank() == 0)
            .then(|| shared_directory(data_file, one_node))
            .flatten();
        let name = format!(
            ".weftio-pointer-{:016x}",
            RandomState::new().hash_one(std::process::id())
        );
        let path = directory.map(|directory| directory.join(name).into_os_string().into_vec());
        let path = broadcast(comm.transport(), 0, path.unwrap_or_default());
        Self {
            path: (!path.is_empty()).then(|| OsString::from_vec(path).into()),
            file: Mutex::default(),
        }
    }

    fn fetch_update(&self, step: impl Fn(u64) -> Option<u64>, timeout: Duration) -> Result<u64> {
        let path = self.path.as_ref().ok_or_else(|| {
            Error::new(
                ErrorClass::UnsupportedOperation,
                "across nodes the shared file pointer needs a shared directory that can be written",
            )
        })?;
        self.update(path, step, timeout).map_err(|error| {
            if LockTimeout::is(&error) {
                return Error::new(
                    ErrorClass::TimedOut,
                    format!("the shared file pointer was still in use after {timeout:?}"),
                );
            }
            let cause = format!("the shared file pointer, in {}: {error}", path.display());
            Error::new(Error::from(error).class(), cause)
        })
    }

    fn update(
        &self,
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
        if let Some(after) = step(before) {
            file.write_at(0, &after.to_le_bytes())
                .map_err(|partial| partial.cause)?;
        }
        held.release().map(|()| before)
    }
}

/// A directory that can be written and that all ranks see: the nearest above the data on the same
/// file system, or else one of the user's on a networked file system.
fn shared_directory(data_file: Option<&Path>, one_node: bool) -> Option<PathBuf> {
    let device = |path: &Path| path.metadata().ok().map(|metadata| metadata.dev());
    let beside = data_file.into_iter().flat_map(|file| {
        let data_device = device(file);
        file.ancestors()
            .skip(1)
            .filter(move |directory| device(directory) == data_device)
            .map(Path::to_path_buf)
    });
    let own = [
        env::current_dir().ok(),
        env::home_dir(),
        Some(env::temp_dir()),
    ]
    .into_iter()
    .flatten();
    let mut candidates = beside.chain(own.filter(|directory| one_node || is_networked(directory)));
    candidates.find(|directory| access(directory, AccessFlags::W_OK | AccessFlags::X_OK).is_ok())
}
