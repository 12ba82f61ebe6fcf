//! The table of file systems: how to recognise each, and what it needs.
//!
//! To add a file system, add a row to [`TABLE`]. `weftio doctor`, started on two nodes, tells
//! whether the row is true.

use super::client_cache::{Caching, Flush, Step};

/// What we know about a kind of file system.
#[derive(Debug)]
pub(super) struct FileSystem {
    pub name: &'static str,
    /// What `statfs` gives as its type.
    pub magics: &'static [u32],
    /// Under FUSE: its type in the mount table, or the start of its source there.
    pub fuse_names: &'static [&'static str],
    /// How its clients cache files. `None` for a local one, where one kernel serves every user.
    pub caching: Option<Caching>,
    /// Bytes that are read after a revalidation, under a lock, are current.
    pub rewritable: bool,
    /// Mount options with which locks are granted, but exclude no other node.
    pub local_lock_options: &'static [&'static str],
    /// Mount options with which a query may miss another node's shared lock.
    pub blind_query_options: &'static [&'static str],
    /// Mount options with which the server may drop a lock that it has just granted, if the client
    /// reuses lock owners.
    pub fragile_lock_options: &'static [&'static str],
    /// The client rounds a write out to whole cached pages, unless its node holds a lock.
    pub widens_writes: bool,
    /// The client may go on sending cached writes that the server has refused.
    pub resends_refused_writes: bool,
    /// The client trusts what it knows of a directory's names, until it asks for its attributes.
    pub caches_names: bool,
    /// The client trusts for about a second which directory a name led to, whatever it is asked.
    pub times_out_names: bool,
    /// The client grants an open without asking the servers, even of a file that is gone.
    pub defers_opens: bool,
    pub layout: LayoutKind,
    /// Buffered writes are faster into space that was allocated beforehand.
    pub likes_reservations: bool,
    /// It can be trusted with `O_DIRECT`.
    pub allows_direct: bool,
}

/// How the layout of a file is found, and chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LayoutKind {
    Unstriped,
    /// Every file is cut into chunks of this many bytes, to which one client at a time may write.
    Chunks(u64),
    Lustre,
    Ceph,
}

pub(super) const FUSE_MAGIC: u32 = 0x6573_5546;

/// Every file system that we know by name.
pub(super) static TABLE: &[FileSystem] = &[
    FileSystem {
        likes_reservations: true,
        ..local("ext4", &[0xEF53])
    },
    local("xfs", &[0x5846_5342]),
    local("btrfs", &[0x9123_683E]),
    local("zfs", &[0x2FC1_2FC1]),
    local("f2fs", &[0xF2F5_2010]),
    local("bcachefs", &[0xCA45_1A4E]),
    local("tmpfs", &[0x0102_1994]),
    local("ramfs", &[0x8584_58F6]),
    local("squashfs", &[0x7371_7368]),
    local("erofs", &[0xE0F5_E1E2]),
    local("vfat", &[0x4D44]),
    local("exfat", &[0x2011_BAB0]),
    FileSystem {
        fuse_names: &["fuse.fuse-overlayfs"],
        ..local("overlay", &[0x794C_7630])
    },
    FileSystem {
        fuse_names: &["fuseblk"],
        ..local("fuseblk", &[])
    },
    FileSystem {
        local_lock_options: &["localflock"],
        layout: LayoutKind::Lustre,
        ..networked("lustre", &[0x0BD0_0BD0], COHERENT)
    },
    networked("gpfs", &[0x4750_4653], COHERENT),
    FileSystem {
        layout: LayoutKind::Ceph,
        ..networked("ceph", &[0x00C3_6400], COHERENT)
    },
    FileSystem {
        fuse_names: &["fuse.ceph-fuse", "fuse.ceph"],
        layout: LayoutKind::Ceph,
        ..networked("ceph", &[], CEPH_FUSE)
    },
    FileSystem {
        local_lock_options: &["nolock", "local_lock=all", "local_lock=posix"],
        // Linux 6.1's lock daemon answers as if it had been asked about a shared lock.
        blind_query_options: &["vers=2", "vers=3"],
        fragile_lock_options: &["vers=4.1", "vers=4.2"],
        widens_writes: true,
        resends_refused_writes: true,
        caches_names: true,
        ..networked("nfs", &[0x6969], NFS)
    },
    FileSystem {
        fuse_names: &["fuse.mfs", "fuse.moosefs", "mfs#", r"mfs\043"],
        times_out_names: true,
        layout: LayoutKind::Chunks(64 << 20),
        ..networked("moosefs", &[], MOOSEFS)
    },
    FileSystem {
        fuse_names: &["fuse.glusterfs"],
        rewritable: false,
        times_out_names: true,
        defers_opens: true,
        // It accepts a direct write that a short count has left unaligned, and fails it later.
        allows_direct: false,
        ..networked("glusterfs", &[], GLUSTERFS)
    },
    untrusted("beegfs", &[0x1983_0326]),
    untrusted("cifs", &[0xFF53_4D42, 0xFE53_4D42]),
    untrusted("9p", &[0x0102_1997]),
    untrusted("fuse", &[FUSE_MAGIC]),
];

pub(super) static UNKNOWN: FileSystem = untrusted("unknown", &[]);
/// For a device or a pipe, whichever file system holds its name.
pub(super) static SPECIAL: FileSystem = local("special", &[]);

/// The clients keep their caches coherent among themselves.
const COHERENT: Caching = Caching {
    flush: None,
    revalidation: &[],
    at_open: &[],
    locks_revalidate: true,
};

/// Ceph's own cache is coherent, but by default the kernel keeps pages above it that are not.
const CEPH_FUSE: Caching = Caching {
    flush: None,
    revalidation: &[Step::ReadDirect],
    at_open: &[Step::DropPages],
    locks_revalidate: false,
};

/// An open revalidates by the file's attributes, in which a client's own writes can hide another's.
const NFS: Caching = Caching {
    flush: Some(Flush::SyncData),
    revalidation: &[Step::SyncData, Step::FetchSize, Step::DropPages],
    at_open: &[Step::SyncData, Step::FetchSize, Step::DropPages],
    locks_revalidate: true,
};

/// Each descriptor has a cache, which is dropped a moment after another node writes, and no call
/// waits for that. Another process's descriptor could put stale bytes back into the kernel's pages.
const MOOSEFS: Caching = Caching {
    flush: Some(Flush::SyncData),
    revalidation: &[Step::Reopen, Step::ReadDirect],
    at_open: &[],
    locks_revalidate: false,
};

/// Clients trust their caches for up to a second, even under a lock. The answer to a sync replaces
/// the attributes that they keep apart from the kernel's.
const GLUSTERFS: Caching = {
    let steps = &[
        Step::SyncData,
        Step::FetchSize,
        Step::DropSmallFileCopy,
        Step::DropPages,
    ];
    Caching {
        flush: Some(Flush::CloseDuplicate),
        revalidation: steps,
        at_open: steps,
        locks_revalidate: false,
    }
};

/// Nothing is known, so every harmless means is used.
const UNTRUSTED: Caching = Caching {
    flush: Some(Flush::SyncData),
    revalidation: &[
        Step::SyncData,
        Step::FetchSize,
        Step::DropPages,
        Step::Reopen,
    ],
    at_open: &[Step::SyncData, Step::FetchSize, Step::DropPages],
    locks_revalidate: false,
};

const fn local(name: &'static str, magics: &'static [u32]) -> FileSystem {
    FileSystem {
        name,
        magics,
        fuse_names: &[],
        caching: None,
        rewritable: true,
        local_lock_options: &[],
        blind_query_options: &[],
        fragile_lock_options: &[],
        widens_writes: false,
        resends_refused_writes: false,
        caches_names: false,
        times_out_names: false,
        defers_opens: false,
        layout: LayoutKind::Unstriped,
        likes_reservations: false,
        allows_direct: true,
    }
}

const fn networked(name: &'static str, magics: &'static [u32], caching: Caching) -> FileSystem {
    FileSystem {
        caching: Some(caching),
        ..local(name, magics)
    }
}

const fn untrusted(name: &'static str, magics: &'static [u32]) -> FileSystem {
    FileSystem {
        rewritable: false,
        ..networked(name, magics, UNTRUSTED)
    }
}

impl FileSystem {
    pub fn by_magic(magic: u32) -> &'static Self {
        TABLE
            .iter()
            .find(|row| row.magics.contains(&magic))
            .unwrap_or(&UNKNOWN)
    }

    /// The FUSE file system that has this `kind` and `source` in the mount table, if we know it.
    pub fn by_fuse_name(kind: &str, source: &str) -> Option<&'static Self> {
        let is = |name: &&str| kind == *name || (kind == "fuse" && source.starts_with(name));
        TABLE.iter().find(|row| row.fuse_names.iter().any(is))
    }

    /// Whether several nodes are known to share it. An untrusted one is only treated as if they
    /// did.
    pub fn is_known_networked(&self) -> bool {
        self.caching.is_some_and(|caching| caching != UNTRUSTED)
    }
}
