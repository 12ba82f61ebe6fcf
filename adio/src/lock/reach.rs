//! Trying whether locks work, and whether they exclude another node.
//!
//! Some mounts grant locks that hold within one node only, and no name or option says so: BeeGFS's
//! by default, and any FUSE file system that leaves locks to the kernel. So one node locks a
//! reserved byte and another looks. The answer is kept for the mount, for the life of the process.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Mutex;

use super::reserved::PROBES;
use super::table::{Holder, RangeLock, Refusal};
use crate::{AdioFile, LockKind, MountId, hold, random};

static VERDICTS: Mutex<BTreeMap<MountId, bool>> = Mutex::new(BTreeMap::new());

/// The first node's half of a trial.
pub enum LockProbe {
    /// It holds a lock on this byte, which the second node is to [look at](AdioFile::meets_probe).
    Held(u64, RangeLock),
    /// Another program's lock is in the way, so nothing can be learnt now.
    Hindered,
    /// The file system grants no locks.
    NoLocks,
}

impl AdioFile {
    /// Locks a reserved byte that no other job is likely to pick. Never waits.
    pub fn probe_locks(&self) -> io::Result<LockProbe> {
        let byte = PROBES.start + random() % (PROBES.end - PROBES.start);
        Ok(match self.locks.try_lock(only(byte), LockKind::Shared)? {
            Ok(lock) => LockProbe::Held(byte, lock),
            Err(Refusal::NoLocks) => LockProbe::NoLocks,
            Err(Refusal::HeldHere | Refusal::HeldElsewhere) => LockProbe::Hindered,
        })
    }

    /// Whether the file system grants range locks. Never waits.
    pub fn has_locks(&self) -> bool {
        !matches!(self.probe_locks(), Ok(LockProbe::NoLocks))
    }

    /// Whether the lock that another node holds on `byte` shows here, and keeps this open out if it
    /// is `writable`. `None` if another program's lock, or the file system, hides the answer.
    pub fn meets_probe(&self, byte: u64, writable: bool) -> io::Result<Option<bool>> {
        // Only a writer can ask for an exclusive lock.
        if !writable && self.properties().blind_queries {
            return Ok(None);
        } else if writable
            && !matches!(
                self.locks.try_lock(only(byte), LockKind::Exclusive)?,
                Err(Refusal::HeldElsewhere)
            )
        {
            return Ok(Some(false));
        }
        Ok(match self.locks.holder(only(byte)) {
            Ok(Some(Holder::Weftio)) => Some(true),
            Ok(Some(Holder::Foreign(_))) => None,
            // Leases rely on queries as much as on locks.
            Ok(None) | Err(_) => Some(false),
        })
    }

    /// Whether locks on this file's mount exclude other nodes, if this process has been told.
    pub fn known_lock_reach(&self) -> Option<bool> {
        hold(&VERDICTS).get(&self.device().mount_id()?).copied()
    }

    /// Keeps the outcome of a trial on this file's mount.
    pub fn remember_lock_reach(&self, excludes_other_nodes: bool) {
        hold(&VERDICTS).extend(
            self.device()
                .mount_id()
                .map(|mount| (mount, excludes_other_nodes)),
        );
    }

    /// Has this open behave as on a file system without locks.
    pub fn forgo_locks(&self) {
        self.locks.forgo_locks();
    }
}

fn only(byte: u64) -> Range<u64> {
    byte..byte + 1
}
