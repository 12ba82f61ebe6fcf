//! `open(2)`'s meanings on top of XRootD's, which differ.
//!
//! The XRootD backend opens and creates files through [`Remote`], and waits here while the server
//! has the file open for another client.

use std::ffi::OsStr;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use nix::errno::Errno;
use nix::fcntl::OFlag;

use super::client::{Client, Handle};
use super::url::Url;
use crate::{OpenOptions, random};

/// What the library says when the server lets another client's open exclude ours.
const BUSY: Errno = Errno::EDEADLK;
/// Ends the name of the directory that exists while a client appends.
const TURN: &str = ".weftio-append";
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
        retry(patience, || self.client.open(self.url.text(), flags, 0))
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
        let flags = OFlag::O_RDWR | OFlag::O_CREAT | OFlag::O_EXCL;
        self.client
            .open(self.url.text(), flags, options.mode() & !umask())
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

    /// Runs `work` while no other client does so for this file.
    ///
    /// A server that lets writers share a file lets two of them create it "exclusively" too. But
    /// only one can rename a directory with something in it to a given name.
    pub fn exclusively<T>(&self, patience: Duration, work: impl FnOnce() -> T) -> nix::Result<T> {
        let private = format!("{TURN}.{:016x}", random());
        let [turn, ticket, content] =
            [TURN, &private, &format!("{private}/held")].map(|suffix| self.url.with_suffix(suffix));
        let take_turn = || match self.client.rename(&ticket, &turn) {
            // Older servers have no word for "not empty".
            Err(Errno::EEXIST | Errno::ENOTEMPTY | Errno::ENODEV) => Err(BUSY),
            outcome => outcome,
        };
        self.client.make_directory(&content)?;
        let outcome = retry(patience, take_turn).and_then(|()| {
            let result = work();
            self.client.rename(&turn, &ticket).map(|()| result)
        });
        // A ticket that is left behind stands in nobody's way.
        let _ = [content, ticket]
            .iter()
            .try_for_each(|url| self.client.remove_directory(url));
        outcome
    }
}

/// Repeats `attempt` while the file is busy, at random intervals so that rivals drift apart.
fn retry<T>(patience: Duration, attempt: impl Fn() -> nix::Result<T>) -> nix::Result<T> {
    let deadline = Instant::now() + patience;
    let mut pause = Duration::from_micros(200);
    loop {
        match attempt() {
            Err(BUSY) if Instant::now() < deadline => {}
            result => return result,
        }
        let [fraction, ..] = random().to_le_bytes();
        thread::sleep(pause * u32::from(fraction) / 128);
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
