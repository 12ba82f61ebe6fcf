//! The trials between two nodes. Both doctors run the same code, and get the same results.
//!
//! They go through the device layer as a program's calls do, so they try the file system together
//! with its row in weftio's table. [`across_nodes`](super::across_nodes) puts the results in words.
//!
//! A *client* is the file system's software on one node, with its cache. It *widens* a write if it
//! sends the servers a whole cached page when only a few bytes of the page were written.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use weftio_adio::{
    AdioFile, FsProperties, Location, LockKind, LockProbe, Locking, OpenOptions, Sieve, SieveParams,
};

use super::partner::Partner;

/// The sizes of the trial files, in bytes. Some clients keep small files in a separate cache, and
/// some are slow to drop a large file's pages, so one size would not find every stale read.
const FILE_SIZES: [usize; 3] = [3000, 100_000, 2 << 20];
/// How many times each file is written. One node writes twice, then the other.
const ROUNDS: u8 = 6;
const LOCK_TIMEOUT: Duration = Duration::from_secs(20);

/// What is done to make one node's write visible on the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Means {
    /// Nothing, which tells whether the file system needs any of the others.
    Nothing,
    CloseAndOpen,
    Sync,
    /// The writer flushes and the reader revalidates, as in a collective call.
    Flush,
    /// A range lock around each access, as in atomic mode and in a sieve.
    Lock,
}

/// What the trials have shown.
pub struct Results {
    pub properties: FsProperties,
    pub locks_exclude: bool,
    /// For each means that could be tried, whether every write was visible after it.
    pub visibility: Vec<(Means, bool)>,
    /// Whether a plain write put stale bytes over those that the other node wrote in the same page.
    pub client_widens: bool,
    /// Whether weftio's writes left the other node's bytes alone, both with locks and without.
    pub keeps_neighbours: bool,
}

/// Runs all trials. Both doctors must call it.
pub fn run(partner: &mut Partner) -> Result<Results> {
    let mut trials = Trials {
        partner,
        files: 0,
        locks_exclude: true,
    };
    let path = trials.new_file(0)?;
    let file = trials.open(&path)?;
    trials.locks_exclude = trials.locks_exclude(&file)?;
    let mut visibility = Vec::new();
    for means in [
        Means::Nothing,
        Means::CloseAndOpen,
        Means::Sync,
        Means::Flush,
        Means::Lock,
    ] {
        if means != Means::Lock || trials.locks_exclude {
            visibility.push((means, trials.is_visible_after(means)?));
        }
    }
    Ok(Results {
        properties: file.properties().clone(),
        locks_exclude: trials.locks_exclude,
        visibility,
        client_widens: !trials.keeps_neighbours(None)?,
        keeps_neighbours: trials.keeps_neighbours(Some(Locking::Nonatomic))?
            && trials.keeps_neighbours(Some(Locking::Off))?,
    })
}

struct Trials<'a> {
    partner: &'a mut Partner,
    files: u32,
    locks_exclude: bool,
}

impl Trials<'_> {
    fn new_file(&mut self, size: usize) -> Result<PathBuf> {
        self.files += 1;
        let path = self
            .partner
            .directory()
            .join(format!("trial-{}", self.files));
        if self.partner.is_first() {
            fs::write(&path, vec![0; size])?;
        }
        self.partner.barrier()?;
        Ok(path)
    }

    fn open(&self, path: &Path) -> Result<AdioFile> {
        let options = OpenOptions {
            read: true,
            write: true,
            ..OpenOptions::default()
        };
        let file = AdioFile::new(Location::local(path).open(&options)?, Arc::default());
        if !self.locks_exclude {
            file.forgo_locks();
        }
        Ok(file)
    }

    /// Whether each node's lock excludes the other node. `MPI_File_open` makes the same trial, in one
    /// direction only.
    fn locks_exclude(&mut self, file: &AdioFile) -> Result<bool> {
        let probe = file.probe_locks()?;
        let mine = match &probe {
            LockProbe::Held(byte, _) => byte.to_string(),
            LockProbe::Hindered | LockProbe::NoLocks => String::new(),
        };
        let excluded = match self.partner.exchange(&mine)?.parse() {
            Ok(byte) => file.meets_probe(byte, true)? == Some(true),
            Err(_) => false,
        };
        self.partner.both(excluded)
    }

    fn is_visible_after(&mut self, means: Means) -> Result<bool> {
        for size in FILE_SIZES {
            if !self.passes_writes(means, size)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The nodes overwrite and extend a file that both have cached, and read each other's bytes.
    fn passes_writes(&mut self, means: Means, size: usize) -> Result<bool> {
        let path = self.new_file(size)?;
        let (mut file, mut expected) = (self.open(&path)?, vec![0; size]);
        let mut is_current = holds(&file, &expected)?;
        for round in 0..ROUNDS {
            if !self.partner.both(is_current)? {
                return Ok(false);
            }
            let writes = self.partner.is_first() == (round % 4 < 2);
            let (start, len) = (expected.len() / 3, size / 2 + usize::from(round % 2) * size);
            let data = vec![round + 1; len];
            expected.resize(expected.len().max(start + len), 0);
            expected[start..][..len].copy_from_slice(&data);
            if writes {
                file = self.write_by(means, file, &path, start as u64, &data)?;
            }
            self.partner.barrier()?;
            if !writes {
                (file, is_current) = self.compare_by(means, file, &path, &expected)?;
            }
        }
        self.partner.both(is_current)
    }

    fn write_by(
        &self,
        means: Means,
        file: AdioFile,
        path: &Path,
        offset: u64,
        data: &[u8],
    ) -> Result<AdioFile> {
        if means == Means::Lock {
            let lock = file.lock(
                offset..offset + data.len() as u64,
                LockKind::Exclusive,
                LOCK_TIMEOUT,
            )?;
            write(&file, offset, data, None)?;
            lock.release()?;
            return Ok(file);
        }
        write(&file, offset, data, Some(Locking::Off))?;
        match means {
            Means::CloseAndOpen => return self.reopen(file, path),
            Means::Sync => file.sync()?,
            Means::Flush => file.flush()?,
            Means::Nothing | Means::Lock => {}
        }
        Ok(file)
    }

    fn compare_by(
        &self,
        means: Means,
        mut file: AdioFile,
        path: &Path,
        expected: &[u8],
    ) -> Result<(AdioFile, bool)> {
        let mut lock = None;
        match means {
            Means::Nothing => {}
            Means::CloseAndOpen => file = self.reopen(file, path)?,
            Means::Sync => file.sync()?,
            Means::Flush => file.revalidate_with_all(),
            Means::Lock => {
                lock = Some(file.lock(0..expected.len() as u64, LockKind::Shared, LOCK_TIMEOUT)?)
            }
        }
        let is_current = holds(&file, expected)?;
        drop(lock);
        Ok((file, is_current))
    }

    fn reopen(&self, file: AdioFile, path: &Path) -> Result<AdioFile> {
        file.close()?;
        self.open(path)
    }

    /// Both nodes cache a page, and then write to different bytes of it, one after the other.
    fn keeps_neighbours(&mut self, locking: Option<Locking>) -> Result<bool> {
        let mut expected = vec![0; 4096];
        let path = self.new_file(expected.len())?;
        let file = self.open(&path)?;
        holds(&file, &expected)?;
        for (by_first, start) in [(true, 100), (false, 200)] {
            self.partner.barrier()?;
            expected[start..][..8].fill(1);
            if by_first == self.partner.is_first() {
                write(&file, start as u64, &[1; 8], locking)?;
                file.flush()?;
            }
        }
        file.close()?;
        self.partner.barrier()?;
        let kept = holds(&self.open(&path)?, &expected)?;
        self.partner.both(kept)
    }
}

/// Writes as weftio does with this `locking`, or else with a plain system call.
fn write(file: &AdioFile, offset: u64, data: &[u8], locking: Option<Locking>) -> Result<()> {
    let params = |locking| SieveParams {
        buffer: data.len() as u64,
        largest_transfer: u64::MAX,
        sieve: Sieve::Never,
        locking,
        lock_timeout: LOCK_TIMEOUT,
    };
    let written = match locking {
        Some(locking) => file.write_contiguous(offset, data, &params(locking)),
        None => file.write_at(offset, data),
    };
    Ok(written.map_err(|partial| partial.cause)?)
}

/// Whether the file's size and content are as `expected`.
fn holds(file: &AdioFile, expected: &[u8]) -> Result<bool> {
    let mut found = vec![0; expected.len() + 1];
    let got = file
        .read_at(0, &mut found)
        .map_err(|partial| partial.cause)?;
    let len = expected.len() as u64;
    Ok(got == len && found.starts_with(expected) && file.device().size()? == len)
}
