//! Which mount holds a file: its file system, and the options that matter to locks.
//!
//! Every open of a regular file asks, in order to find its row in the table of file systems.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Mutex;

use nix::sys::statfs::fstatfs;

use super::file_system::{FileSystem, UNKNOWN};
use super::sys::device_of;
use crate::{MountId, hold};

const KERNEL_RELEASE: &str = "/proc/sys/kernel/osrelease";

/// A file system as it is mounted here.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mount {
    pub file_system: &'static FileSystem,
    /// Its options say that locks are granted, but exclude no other node.
    pub has_local_locks: bool,
    pub has_blind_queries: bool,
    /// A lock counts only once it has been [confirmed](super::range_lock::confirm).
    pub has_fragile_locks: bool,
}

impl From<&'static FileSystem> for Mount {
    fn from(file_system: &'static FileSystem) -> Self {
        Self {
            file_system,
            has_local_locks: false,
            has_blind_queries: false,
            has_fragile_locks: false,
        }
    }
}

impl Mount {
    /// The mount that holds `file`, whose device number is `device`.
    pub fn of(file: &File, device: u64) -> Self {
        /// Asking `statfs` costs a round trip, and reading the mount table is slow. So the answers
        /// are kept, except for local file systems, where finding the mount's ID would cost more.
        static SEEN: Mutex<BTreeMap<MountId, Mount>> = Mutex::new(BTreeMap::new());
        let is_seen = hold(&SEEN).keys().any(|id| id.device == device);
        let id = is_seen.then(|| mount_id(file, device)).flatten();
        if let Some(mount) = id.and_then(|id| hold(&SEEN).get(&id).copied()) {
            return mount;
        }
        #[allow(
            clippy::cast_possible_truncation,
            reason = "magic numbers have 32 bits"
        )]
        let Ok(magic) = fstatfs(file).map(|facts| facts.filesystem_type().0 as u32) else {
            return Self::from(&UNKNOWN);
        };
        let family = FileSystem::by_magic(magic);
        let listed = family.caching.and_then(|_| {
            let id = mount_id(file, device)?;
            // Only the mount table tells FUSE file systems apart, and has the options.
            let table = fs::read("/proc/self/mountinfo").ok()?;
            let mount = Self::in_table(family, &String::from_utf8_lossy(&table), id.number)?;
            hold(&SEEN).insert(id, mount);
            Some(mount)
        });
        listed.unwrap_or(family.into())
    }

    /// A line of the table reads `ID PARENT MAJOR:MINOR … - TYPE SOURCE OPTIONS`.
    fn in_table(family: &'static FileSystem, table: &str, number: u64) -> Option<Self> {
        let start = format!("{number} ");
        let line = table.lines().find(|line| line.starts_with(&start))?;
        let mut fields = line.split_once(" - ")?.1.split(' ');
        let (kind, source, options) = (fields.next()?, fields.next()?, fields.next()?);
        let file_system = FileSystem::by_fuse_name(kind, source).unwrap_or(family);
        let has_any = |listed: &[&str]| options.split(',').any(|option| listed.contains(&option));
        Some(Self {
            file_system,
            has_local_locks: has_any(file_system.local_lock_options),
            has_blind_queries: has_any(file_system.blind_query_options),
            has_fragile_locks: has_any(file_system.fragile_lock_options)
                && reuses_lock_owners(&fs::read_to_string(KERNEL_RELEASE).unwrap_or_default()),
        })
    }
}

/// Whether the NFS client of this kernel `release` may name a new lock owner like one that has just
/// ended. From Linux 6.12 on, each has a name of its own.
fn reuses_lock_owners(release: &str) -> bool {
    let numbers = release.split(|letter: char| !letter.is_ascii_digit());
    let version = numbers.map_while(|number| number.parse::<u32>().ok());
    version.lt([6, 12])
}

/// The mount through which `file` was opened. A device number alone would not do: all mounts of one
/// Lustre share it, whatever their options.
pub(super) fn mount_id(file: &File, device: u64) -> Option<MountId> {
    let facts = fs::read_to_string(format!("/proc/self/fdinfo/{}", file.as_raw_fd())).ok()?;
    let number = facts
        .lines()
        .find_map(|line| line.strip_prefix("mnt_id:"))?;
    Some(MountId {
        number: number.trim().parse().ok()?,
        device,
    })
}

/// The file system of `directory`, if that can be reached.
pub(super) fn file_system_of(directory: &Path) -> Option<(File, &'static FileSystem)> {
    // This needs no permission to read it, and sends no request to a server.
    let opened = File::options()
        .read(true)
        .custom_flags(libc::O_PATH)
        .open(directory)
        .ok()?;
    let mount = Mount::of(&opened, device_of(&opened).ok()?);
    Some((opened, mount.file_system))
}

/// Whether `directory` is known to be on a file system that several nodes share.
pub fn is_networked(directory: &Path) -> bool {
    file_system_of(directory).is_some_and(|(_, found)| found.is_known_networked())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fs::file_system::FUSE_MAGIC;

    #[test]
    fn fuse_mounts_are_told_apart() {
        let table = r"
105 75 0:50 / /mnt/a rw,nosuid - fuse mfs\04310.77.0.254:9421 rw,user_id=0
106 75 0:5 / /mnt/a\040-\040b rw shared:3 - fuse.glusterfs head:shared rw,user_id=0
107 75 0:51 / /mnt/c rw - fuse.sshfs me@head:/ rw
10 75 0:52 / /mnt/d rw - fuse.ceph-fuse ceph-fuse rw,user_id=0";
        let fuse = FileSystem::by_magic(FUSE_MAGIC);
        let name = |id| Some(Mount::in_table(fuse, table, id)?.file_system.name);
        assert_eq!(
            [105, 106, 107, 10].map(name),
            ["moosefs", "glusterfs", "fuse", "ceph"].map(Some)
        );
        assert_eq!(name(1), None);
    }

    #[test]
    fn mounts_of_one_device_differ_in_how_far_locks_reach() {
        let table = "
105 75 0:50 / /mnt/a rw - nfs head:/a rw,vers=3,hard,nolock,local_lock=all
106 75 0:51 / /mnt/b rw - nfs4 head:/nolock rw,vers=4.2,local_lock=none
107 75 0:52 / /mnt/c rw - lustre head@tcp:/c rw,localflock,lazystatfs
108 75 0:52 / /mnt/d rw - lustre head@tcp:/c rw,flock";
        let [nfs, lustre] = [0x6969, 0x0BD0_0BD0].map(FileSystem::by_magic);
        let mounts = [(nfs, 105), (nfs, 106), (lustre, 107), (lustre, 108)];
        let confined = |(family, id)| Mount::in_table(family, table, id).unwrap().has_local_locks;
        assert_eq!(mounts.map(confined), [true, false, true, false]);
    }

    #[test]
    fn old_and_unknown_kernels_are_taken_to_reuse_lock_owners() {
        let old = ["4.18.0-553.el8.x86_64\n", "6.1.0-9-amd64", "6.9.12", ""];
        let new = ["6.12\n", "6.12.0-55.el10", "7.0.1"];
        assert_eq!(old.map(reuses_lock_owners), [true; 4]);
        assert_eq!(new.map(reuses_lock_owners), [false; 3]);
    }

    #[test]
    fn a_file_names_the_mount_that_it_was_opened_through() {
        let id = mount_id(&File::open("/proc/self/status").unwrap(), 0).unwrap();
        let table = fs::read_to_string("/proc/self/mountinfo").unwrap();
        let start = format!("{} ", id.number);
        assert!(
            table
                .lines()
                .any(|line| line.starts_with(&start) && line.contains(" - proc "))
        );
    }

    #[test]
    fn an_unknown_file_system_is_not_trusted() {
        for magic in [0x1234_5678, FUSE_MAGIC] {
            let found = FileSystem::by_magic(magic);
            assert!(!found.rewritable && found.caching.is_some() && !found.is_known_networked());
        }
    }
}
