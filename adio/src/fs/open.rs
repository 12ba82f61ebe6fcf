//! Opening a file of this machine, and learning what it is.
//!
//! The backends for mounted file systems start with [`Descriptor::open`]. It also sets the layout
//! of a new file, and tries again while a client's cached idea of the name is out of date.

use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{self, Path};
use std::sync::LazyLock;
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::{self, FcntlArg, OFlag, fcntl};
use nix::sys::stat::Mode;
use nix::unistd::{Whence, lseek};

use super::client_cache::ClientCache;
use super::direct::Direct;
use super::file_system::{LayoutKind, SPECIAL};
use super::fork::UnsharedWithChildren;
use super::mount::{Mount, is_networked};
use super::sys::uninterrupted;
use super::{ceph, lustre, names};
use crate::errno::explained;
use crate::{Backoff, FsProperties, OpenOptions};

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
    /// Programs open one for reading, only to learn that it exists.
    Directory,
}

impl Kind {
    fn stores(self) -> bool {
        matches!(self, Self::Regular | Self::Disk)
    }
}

/// An open descriptor and the facts about it.
pub(crate) struct Descriptor {
    /// Declared first, so that it is dropped before `file`. `None` for a plain open, which a child
    /// may go on using.
    pub(super) unshared: Option<UnsharedWithChildren>,
    pub(super) file: File,
    pub(super) kind: Kind,
    pub(super) readable: bool,
    pub(super) writable: bool,
    /// The number of the device that holds it.
    pub(super) device: u64,
    inode: u64,
    pub(super) mount: Mount,
    /// `None` on a local file system.
    pub(super) cache: Option<ClientCache>,
    pub(super) direct: Option<Direct>,
    pub(super) properties: FsProperties,
}

impl Descriptor {
    pub fn open(path: &Path, options: &OpenOptions) -> io::Result<Self> {
        // Only a new file takes a layout, and only an exclusive creation tells that a file is new.
        if options.chooses_layout() && !options.exclusive {
            let exclusive = OpenOptions {
                exclusive: true,
                ..options.clone()
            };
            return match Self::open(path, &exclusive) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    let (striping_unit, striping_factor) = (None, None);
                    Self::open(
                        path,
                        &OpenOptions {
                            striping_unit,
                            striping_factor,
                            ..options.clone()
                        },
                    )
                }
                outcome => outcome,
            };
        }
        // The server itself looks up the name for an exclusive creation.
        if !options.exclusive {
            names::revalidate_parent(path);
        }
        let mut backoff = Backoff::up_to(STALE_NAME);
        loop {
            match names::despite_cached_absence(path, || Self::open_once(path, options)) {
                Err(error)
                    if name_is_stale(&error, path, options) && backoff.waited() < STALE_NAME =>
                {
                    backoff.pause()
                }
                outcome => return outcome,
            }
        }
    }

    fn open_once(path: &Path, options: &OpenOptions) -> io::Result<Self> {
        let (file, flags) = open_widest(path, options)?;
        let metadata = file.metadata()?;
        let mut descriptor = Self::examine(file, &metadata, flags, options)?;
        let (file, file_system) = (&descriptor.file, descriptor.mount.file_system);
        if let Some(cache) = descriptor
            .cache
            .as_ref()
            .filter(|_| file_system.defers_opens)
        {
            // This fails if the name led to a removed file, while there is time to open it again.
            cache.least_size(file)?;
        }
        match file_system.layout {
            _ if !options.chooses_layout() => {}
            LayoutKind::Lustre if lustre::set_layout(file, options).is_err() => {
                return Self::open(path, &with_default_layout(options));
            }
            LayoutKind::Ceph => ceph::set_layout(file, options),
            _ => {}
        }
        if options.direct && file_system.allows_direct && descriptor.kind.stores() {
            descriptor.direct = Direct::open(path, file, flags & OFlag::O_ACCMODE);
            descriptor.properties.direct = descriptor.direct.is_some();
        }
        if flags.contains(OFlag::O_NONBLOCK)
            && !(options.nonblocking && descriptor.kind == Kind::Stream)
        {
            fcntl(file, FcntlArg::F_SETFL(flags & OFlag::O_APPEND))?;
        }
        Ok(descriptor)
    }

    fn examine(
        file: File,
        metadata: &Metadata,
        flags: OFlag,
        options: &OpenOptions,
    ) -> io::Result<Self> {
        let kind = kind_of(&file, metadata, options)?;
        let mount = match kind {
            Kind::Regular => Mount::of(&file, metadata.dev()),
            _ => Mount::from(&SPECIAL),
        };
        let (caching, readable) = (mount.file_system.caching, !flags.contains(OFlag::O_WRONLY));
        let properties = FsProperties {
            file_system: mount.file_system.name,
            networked: caching.is_some(),
            needs_flush: caching.is_some_and(|caching| caching.flush.is_some()),
            locks_revalidate: caching.is_none_or(|caching| caching.locks_revalidate),
            blind_queries: mount.has_blind_queries,
            widens_writes: mount.file_system.widens_writes,
            others_sieve: kind.stores() && mount.file_system.rewritable,
            rewritable: readable && kind.stores() && mount.file_system.rewritable,
            block: metadata.blksize().max(512),
            direct: false,
        };
        let just_created = options.create && options.exclusive;
        Ok(Self {
            unshared: (!options.plain && kind.stores()).then(|| UnsharedWithChildren::new(&file)),
            file,
            kind,
            readable,
            writable: options.write,
            device: metadata.dev(),
            inode: metadata.ino(),
            mount,
            cache: caching.map(|caching| ClientCache::new(caching, metadata, just_created)),
            direct: None,
            properties,
        })
    }

    /// A hash that stands for the file on all nodes. A networked file system's device has another
    /// number on each node. A local one's may have the same on two machines.
    pub(super) fn identity(&self) -> u64 {
        static BOOT_ID: LazyLock<Option<Vec<u8>>> =
            LazyLock::new(|| fs::read("/proc/sys/kernel/random/boot_id").ok());
        let place = (!self.properties.networked).then(|| (self.device, &*BOOT_ID));
        BuildHasherDefault::<DefaultHasher>::default().hash_one((self.inode, place))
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
        Some(libc::ENOENT) if options.create => {
            path::absolute(path).is_ok_and(|path| path.parent().is_some_and(is_networked))
        }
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
            // Somebody holds a kernel lease (`F_SETLEASE`) on the file, and has been told to give
            // it up.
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
    flags.set(lustre::DELAY_LAYOUT, options.chooses_layout());
    flags
}

fn kind_of(file: &File, metadata: &Metadata, options: &OpenOptions) -> io::Result<Kind> {
    match metadata.file_type() {
        kind if kind.is_file() => Ok(Kind::Regular),
        kind if kind.is_dir() && options.plain => Err(Errno::EISDIR.into()),
        kind if kind.is_dir() => Ok(Kind::Directory),
        kind if kind.is_block_device() => Ok(Kind::Disk),
        _ if lseek(file, 0, Whence::SeekCur).is_ok() => Ok(Kind::Special),
        _ if options.plain => Ok(Kind::Stream),
        _ => Err(explained(
            libc::ESPIPE,
            "a pipe or a terminal has no offsets",
        )),
    }
}
