//! `open(2)`'s meanings on top of XRootD's, which differ.

use std::ffi::{CStr, OsStr};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use nix::errno::Errno;
use nix::fcntl::OFlag;

use super::client::{Client, Handle};
use super::url::Url;
use crate::OpenOptions;

/// What the library says when the server lets another client's open exclude ours.
const BUSY: Errno = Errno::EDEADLK;
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// A name on a server.
pub(super) struct Remote {
    pub client: &'static Client,
    pub url: Url,
}

impl Remote {
    pub fn new(name: &OsStr) -> io::Result<Self> {
        let url = Url::parse(name)?;
        Ok(Self {
            client: Client::get()?,
            url,
        })
    }

    /// Opens the existing file, waiting up to `patience` for other clients to close it.
    pub fn open(&self, write: bool, patience: Duration) -> nix::Result<Handle> {
        let flags = if write {
            OFlag::O_RDWR
        } else {
            OFlag::O_RDONLY
        };
        retry(BUSY, patience, || {
            self.client.open(self.url.text(), flags, 0)
        })
    }

    /// Opens the file, creating and truncating it as `options` say.
    pub fn open_with(&self, options: &OpenOptions, patience: Duration) -> nix::Result<Handle> {
        if options.create {
            match self.create(options) {
                Ok(handle) if options.write => return Ok(handle),
                Ok(handle) => handle.close()?,
                Err(Errno::EEXIST | BUSY) if options.exclusive => return Err(Errno::EEXIST),
                Err(Errno::EEXIST | BUSY) => {}
                Err(errno) => return Err(self.diagnose(errno)),
            }
        }
        let opened = self.open(options.write, patience);
        let handle = opened.map_err(|errno| self.diagnose(errno))?;
        if options.truncate && options.write {
            handle.set_size(0)?;
        }
        Ok(handle)
    }

    fn create(&self, options: &OpenOptions) -> nix::Result<Handle> {
        match self.client.stat(self.url.text()) {
            Ok(_) => return Err(Errno::EEXIST),
            Err(Errno::ENOENT) => {}
            Err(errno) => return Err(errno),
        }
        // The library would make missing directories.
        let directory = self.url.directories().next();
        if directory.is_some_and(|url| matches!(self.client.stat(&url), Err(Errno::ENOENT))) {
            return Err(Errno::ENOENT);
        }
        self.create_new(self.url.text(), options.mode() & !umask())
    }

    fn create_new(&self, url: &CStr, mode: u32) -> nix::Result<Handle> {
        self.client
            .open(url, OFlag::O_RDWR | OFlag::O_CREAT | OFlag::O_EXCL, mode)
    }

    /// The protocol has no word for "not a directory", so we look for the reason ourselves.
    fn diagnose(&self, errno: Errno) -> Errno {
        let nearest = || {
            self.url
                .directories()
                .find_map(|url| self.client.stat(&url).ok())
        };
        let is_file = |facts: libc::stat| facts.st_mode & libc::S_IFMT != libc::S_IFDIR;
        if errno == Errno::ENODEV && nearest().is_some_and(is_file) {
            Errno::ENOTDIR
        } else {
            errno
        }
    }

    /// Runs `work` while a marker file, which only one client can create, exists.
    pub fn exclusively<T>(&self, patience: Duration, work: impl FnOnce() -> T) -> nix::Result<T> {
        let marker = self.url.with_suffix(".weftio-append");
        let created = retry(Errno::EEXIST, patience, || self.create_new(&marker, 0o644));
        drop(created.map_err(|errno| if errno == Errno::EEXIST { BUSY } else { errno })?);
        let result = work();
        self.client.unlink(&marker).map(|()| result)
    }
}

/// Repeats `attempt` while it fails with `busy`, at random intervals so that rivals drift apart.
fn retry<T>(
    busy: Errno,
    patience: Duration,
    attempt: impl Fn() -> nix::Result<T>,
) -> nix::Result<T> {
    let deadline = Instant::now() + patience;
    let mut pause = Duration::from_micros(200);
    loop {
        match attempt() {
            Err(errno) if errno == busy && Instant::now() < deadline => {}
            result => return result,
        }
        let [random, ..] = RandomState::new().hash_one(()).to_le_bytes();
        thread::sleep(pause * u32::from(random) / 128);
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

/// The process's umask. The system call can only tell it by changing it, for all threads.
fn umask() -> u32 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let digits = status.lines().find_map(|line| line.strip_prefix("Umask:"));
    digits
        .and_then(|digits| u32::from_str_radix(digits.trim(), 8).ok())
        .unwrap_or(0o022)
}
