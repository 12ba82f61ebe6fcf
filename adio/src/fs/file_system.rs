//! Which file system holds a file, and what follows from that.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use nix::sys::statfs::fstatfs;

use super::coherence::Caching;
use crate::Stripe;

/// What we know about a kind of file system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct FileSystem {
    pub name: &'static str,
    pub caching: Caching,
    /// The layout of every file, where it is fixed.
    pub stripe: Option<Stripe>,
    /// Buffered writes are faster into space that was allocated beforehand.
    pub likes_reservations: bool,
    /// It is mounted so that locks are granted, but exclude no other node.
    pub locks_stay_on_node: bool,
}

const fn known(name: &'static str, caching: Caching) -> FileSystem {
    FileSystem {
        name,
        caching,
        stripe: None,
        likes_reservations: false,
        locks_stay_on_node: false,
    }
}

pub(super) const LUSTRE: FileSystem = known("lustre", Caching::Coherent);
/// For a device or a pipe, whichever file system holds its name.
pub(super) const SPECIAL: FileSystem = known("special", Caching::Local);
const NFS: FileSystem = known("nfs", Caching::Nfs);
const FUSE: FileSystem = known("fuse", Caching::Unknown);
const UNKNOWN: FileSystem = known("unknown", Caching::Unknown);
const EXT4: FileSystem = FileSystem {
    likes_reservations: true,
    ..known("ext4", Caching::Local)
};
const MOOSEFS: FileSystem = FileSystem {
    // One client at a time may write to a chunk.
    stripe: Some(Stripe {
        unit: 64 << 20,
        factor: None,
    }),
    ..known("moosefs", Caching::MooseFs)
};

/// The file system that holds `file`, whose device number is `device`.
pub(super) fn detect(file: &File, device: u64) -> FileSystem {
    let Ok(facts) = fstatfs(file) else {
        return UNKNOWN;
    };
    #[allow(
        clippy::cast_possible_truncation,
        reason = "magic numbers have 32 bits"
    )]
    match by_magic(facts.filesystem_type().0 as u32) {
        family @ (FUSE | NFS | LUSTRE) => as_mounted(family, device),
        file_system => file_system,
    }
}

/// Whether `directory` is known to be on a file system that several nodes share.
pub fn is_networked(directory: &Path) -> bool {
    let caching = |file: File| Ok(detect(&file, file.metadata()?.dev()).caching);
    let found = File::open(directory).and_then(caching);
    found.is_ok_and(|caching| !matches!(caching, Caching::Local | Caching::Unknown))
}

fn by_magic(magic: u32) -> FileSystem {
    match magic {
        0xEF53 => EXT4,
        0x5846_5342 => known("xfs", Caching::Local),
        0x9123_683E => known("btrfs", Caching::Local),
        0x2FC1_2FC1 => known("zfs", Caching::Local),
        0xF2F5_2010 => known("f2fs", Caching::Local),
        0xCA45_1A4E => known("bcachefs", Caching::Local),
        0x0102_1994 => known("tmpfs", Caching::Local),
        0x8584_58F6 => known("ramfs", Caching::Local),
        0x794C_7630 => known("overlay", Caching::Local),
        0x7371_7368 => known("squashfs", Caching::Local),
        0xE0F5_E1E2 => known("erofs", Caching::Local),
        0x4D44 => known("vfat", Caching::Local),
        0x2011_BAB0 => known("exfat", Caching::Local),
        0x0BD0_0BD0 => LUSTRE,
        0x4750_4653 => known("gpfs", Caching::Coherent),
        0x00C3_6400 => known("ceph", Caching::Coherent),
        0x6969 => NFS,
        0x6573_5546 => FUSE,
        // By default its locks hold within one node only.
        0x1983_0326 => known("beegfs", Caching::Unknown),
        0xFF53_4D42 | 0xFE53_4D42 => known("cifs", Caching::Unknown),
        0x0102_1997 => known("9p", Caching::Unknown),
        _ => UNKNOWN,
    }
}

/// Only the mount table tells FUSE file systems apart, and how far locks reach.
/// Reading it is slow, so the answers are kept.
fn as_mounted(family: FileSystem, device: u64) -> FileSystem {
    static SEEN: Mutex<BTreeMap<u64, FileSystem>> = Mutex::new(BTreeMap::new());
    let mut seen = SEEN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(&file_system) = seen.get(&device) {
        return file_system;
    }
    let Ok(table) = fs::read("/proc/self/mountinfo") else {
        return family;
    };
    let file_system = in_mount_table(family, &String::from_utf8_lossy(&table), device);
    seen.insert(device, file_system);
    file_system
}

/// A line of the table reads `ID PARENT MAJOR:MINOR … - TYPE SOURCE OPTIONS`.
fn in_mount_table(family: FileSystem, table: &str, device: u64) -> FileSystem {
    let number = format!("{}:{}", libc::major(device), libc::minor(device));
    let mount = table
        .lines()
        .find(|line| line.split(' ').nth(2) == Some(&number))
        .and_then(|line| line.split_once(" - ")?.1.split_once(' '));
    let Some((kind, rest)) = mount else {
        return family;
    };
    if family == FUSE {
        return by_mount(kind, rest);
    }
    let confines_locks = |word| {
        matches!(
            word,
            "nolock" | "local_lock=all" | "local_lock=posix" | "localflock"
        )
    };
    FileSystem {
        locks_stay_on_node: rest.split([' ', ',']).any(confines_locks),
        ..family
    }
}

fn by_mount(kind: &str, source: &str) -> FileSystem {
    match kind {
        "fuse.mfs" | "fuse.moosefs" => MOOSEFS,
        "fuse" if source.starts_with("mfs#") || source.starts_with(r"mfs\043") => MOOSEFS,
        "fuse.glusterfs" => known("glusterfs", Caching::GlusterFs),
        "fuse.fuse-overlayfs" => known("overlay", Caching::Local),
        "fuseblk" => known("fuseblk", Caching::Local),
        _ => FUSE,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fuse_mounts_are_told_apart() {
        let table = r"
105 75 0:50 / /mnt/a rw,nosuid - fuse mfs\04310.77.0.254:9421 rw,user_id=0
106 75 0:5 / /mnt/a\040-\040b rw shared:3 - fuse.glusterfs head:shared rw,user_id=0
107 75 0:51 / /mnt/c rw - fuse.sshfs me@head:/ rw";
        let name = |minor| in_mount_table(FUSE, table, libc::makedev(0, minor)).name;
        assert_eq!(
            [50, 5, 51, 52].map(name),
            ["moosefs", "glusterfs", "fuse", "fuse"]
        );
    }

    #[test]
    fn mount_options_that_confine_locks_are_noticed() {
        let table = "
105 75 0:50 / /mnt/a rw - nfs head:/a rw,vers=3,hard,nolock,local_lock=all
106 75 0:51 / /mnt/b rw - nfs4 head:/nolock rw,vers=4.2,local_lock=none
107 75 0:52 / /mnt/c rw - lustre head@tcp:/c rw,localflock,lazystatfs
108 75 0:53 / /mnt/d rw - lustre head@tcp:/d rw,flock";
        let mounts = [(NFS, 50), (NFS, 51), (LUSTRE, 52), (LUSTRE, 53)];
        let confined = |(family, minor)| {
            in_mount_table(family, table, libc::makedev(0, minor)).locks_stay_on_node
        };
        assert_eq!(mounts.map(confined), [true, false, true, false]);
    }

    #[test]
    fn an_unknown_file_system_is_not_trusted() {
        assert!(!by_magic(0x1234_5678).caching.current_under_locks());
        assert!(!by_mount("fuse.sshfs", "").caching.current_under_locks());
    }
}
