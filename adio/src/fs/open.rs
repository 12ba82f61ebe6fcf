//! Opening a file of this machine, and learning what it is.

use std::fs::{File, Metadata};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{self, Path};
use std::thread;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{self, FcntlArg, OFlag, PosixFadviseAdvice, fcntl, posix_fadvise};
use nix::sys::stat::Mode;
use nix::unistd::{Whence, lseek};

use super::coherence::{Cache, Caching};
use super::direct::Direct;
use super::file_system::{self, FileSystem, LUSTRE};
use super::lustre;
use super::sys::uninterrupted;
use crate::errno::explained;
use crate::{FsProperties, OpenOptions};

/// How long a client may go on believing what it knew of a name that another node has changed.
const STALE_NAME: Duration = Duration::from_secs(3);

/// What kind of thing a descriptor leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Regular,
    /// A disk, which has a size but cannot change it.
    Disk,
    /// Something like `/dev/null`, with no size and no storage.
    Special,
    /// A pipe or a terminal that is read and written without offsets.
    Stream,
}

/// An open descriptor and the facts about it.
pub(crate) struct Descriptor {
    pub(super) file: File,
    pub(super) kind: Kind,
    pub(super) readable: bool,
    pub(super) file_system: FileSystem,
    pub(super) cache: Cache,
    pub(super) direct: Option<Direct>,
    pub(super) properties: FsProperties,
}

impl Descriptor {
    pub fn open(path: &Path, options: &OpenOptions) -> io::Result<Self> {
        let since = Instant::now();
        loop {
            match Self::open_once(path, options) {
                Err(error)
                    if name_is_stale(&error, path, options) && since.elapsed() < STALE_NAME =>
                {
                    thread::sleep(since.elapsed() / 8);
                }
                outcome => return outcome,
            }
        }
    }

    fn open_once(path: &Path, options: &OpenOptions) -> io::Result<Self> {
        let (file, flags) = open_widest(path, options)?;
        let mut descriptor = Self::examine(file, flags, options)?;
        if descriptor.file_system.name == LUSTRE.name {
            if lustre::chooses_layout(options)
                && lustre::set_layout(&descriptor.file, options).is_err()
            {
                return Self::open(path, &with_default_layout(options));
            }
            descriptor.properties.stripe = lustre::layout(&descriptor.file);
        }
        if options.direct && descriptor.can_be_direct() {
            descriptor.direct = Direct::open(path, &descriptor.file, flags & OFlag::O_ACCMODE);
            descriptor.properties.direct = descriptor.direct.is_some();
        }
        if flags.contains(OFlag::O_NONBLOCK)
            && !(options.nonblocking && descriptor.kind == Kind::Stream)
        {
            fcntl(&descriptor.file, FcntlArg::F_SETFL(flags & OFlag::O_APPEND))?;
        }
        advise(&descriptor.file, options.sequential);
        if !(options.create && options.exclusive) {
            descriptor.cache.opened(&descriptor.file)?;
        }
        Ok(descriptor)
    }

    fn examine(file: File, flags: OFlag, options: &OpenOptions) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let kind = kind_of(&file, &metadata, options)?;
        let file_system = match kind {
            Kind::Regular => file_system::detect(&file, metadata.dev()),
            _ => file_system::SPECIAL,
        };
        let readable = !flags.contains(OFlag::O_WRONLY);
        let stores = matches!(kind, Kind::Regular | Kind::Disk);
        let properties = FsProperties {
            file_system: file_system.name,
            networked: file_system.caching != Caching::Local,
            rewritable: readable && stores && file_system.caching.current_under_locks(),
            block: metadata.blksize().max(512),
            stripe: file_system.stripe,
            direct: false,
        };
        Ok(Self {
            file,
            kind,
            readable,
            file_system,
            cache: Cache::new(file_system.caching, &metadata),
            direct: None,
            properties,
        })
    }

    /// GlusterFS accepts a direct write that a short count has left unaligned, and fails it later.
    fn can_be_direct(&self) -> bool {
        matches!(self.kind, Kind::Regular | Kind::Disk)
            && self.file_system.caching != Caching::GlusterFs
    }

    pub(super) fn size(&self) -> io::Result<u64> {
        match self.kind {
            Kind::Disk => (&self.file).seek(SeekFrom::End(0)),
            _ => Ok(self.file.metadata()?.len()),
        }
    }
}

/// Whether another node has removed the file, or created it between FUSE's look-up and creation.
fn name_is_stale(error: &io::Error, path: &Path, options: &OpenOptions) -> bool {
    match error.raw_os_error() {
        Some(libc::ESTALE) => true,
        Some(libc::EEXIST) => !options.exclusive,
        Some(libc::ENOENT) if options.create => path::absolute(path)
            .is_ok_and(|path| path.parent().is_some_and(file_system::is_networked)),
        _ => false,
    }
}

/// How to reopen a new file whose layout was refused. Striping is only a hint.
fn with_default_layout(options: &OpenOptions) -> OpenOptions {
    OpenOptions {
        create: false,
        exclusive: false,
        ..options.clone()
    }
}

/// Opens the file with the most useful flags that it allows, and returns them too.
fn open_widest(path: &Path, options: &OpenOptions) -> nix::Result<(File, OFlag)> {
    let mode = Mode::from_bits_truncate(options.mode());
    let mut flags = first_flags(options);
    loop {
        match uninterrupted(|| fcntl::open(path, flags, mode)) {
            Ok(fd) => return Ok((fd.into(), flags)),
            Err(Errno::EACCES | Errno::EPERM) if flags.contains(OFlag::O_RDWR) && !options.read => {
                flags = (flags - OFlag::O_RDWR) | OFlag::O_WRONLY;
            }
            // Somebody holds a lease on the file, and has been told to give it up.
            Err(Errno::EAGAIN) if flags.contains(OFlag::O_NONBLOCK) && !options.nonblocking => {
                flags -= OFlag::O_NONBLOCK;
            }
            Err(errno) => return Err(errno),
        }
    }
}

fn first_flags(options: &OpenOptions) -> OFlag {
    let access = match (options.read || !options.plain, options.write) {
        (_, false) => OFlag::O_RDONLY,
        (true, true) => OFlag::O_RDWR,
        (false, true) => OFlag::O_WRONLY,
    };
    // The name may be a FIFO's, whose opening would wait for the other end.
    let must_not_wait = options.nonblocking || !options.plain;
    let mut flags = access | OFlag::O_CLOEXEC;
    flags.set(OFlag::O_CREAT, options.create);
    flags.set(OFlag::O_EXCL, options.exclusive);
    flags.set(OFlag::O_TRUNC, options.truncate);
    flags.set(OFlag::O_APPEND, options.append);
    flags.set(OFlag::O_NONBLOCK, must_not_wait);
    flags.set(lustre::DELAY_LAYOUT, lustre::chooses_layout(options));
    flags
}

fn kind_of(file: &File, metadata: &Metadata, options: &OpenOptions) -> io::Result<Kind> {
    match metadata.file_type() {
        kind if kind.is_file() => Ok(Kind::Regular),
        kind if kind.is_dir() => Err(Errno::EISDIR.into()),
        kind if kind.is_block_device() => Ok(Kind::Disk),
        _ if lseek(file, 0, Whence::SeekCur).is_ok() => Ok(Kind::Special),
        _ if options.plain => Ok(Kind::Stream),
        _ => Err(explained(
            libc::ESPIPE,
            "a pipe or a terminal has no offsets",
        )),
    }
}

fn advise(file: &File, sequential: Option<bool>) {
    let advice = match sequential {
        Some(true) => PosixFadviseAdvice::POSIX_FADV_SEQUENTIAL,
        Some(false) => PosixFadviseAdvice::POSIX_FADV_RANDOM,
        None => return,
    };
    // Advice that is not taken does no harm.
    let _ = posix_fadvise(file, 0, 0, advice);
}
