//! Trying, between two of a file's nodes, whether its locks exclude one another.
//!
//! An open across nodes calls this if the process does not yet know the answer for the mount. The
//! lead rank locks a reserved byte, and a *witness* on the next node looks for that lock.

use weftio_adio::{LazyFile, LockProbe};
use weftio_collective::Comm;

use super::deferred_open::DeferredOpen;
use crate::error::{Error, Result};

/// What the lead rank announces in place of a byte that it has locked.
const HINDERED: u64 = 0;
const NO_LOCKS: u64 = 1;

/// Whether a lock of rank `lead` keeps out another node. `None` if another program's lock hides the
/// answer. Each rank keeps an answer for its mount, so that later opens need not ask. Collective.
pub(super) fn try_between_nodes(
    comm: &mut Comm,
    file: &DeferredOpen,
    lead: usize,
) -> Result<Option<bool>> {
    let topology = comm.topology();
    let witness = topology.members((topology.node_of(lead) + 1) % topology.nodes())[0];
    let probe = (comm.rank() == lead).then(|| file.open()?.probe_locks());
    let probe = comm.agree_on_error(probe.transpose().map_err(Error::from))?;
    let byte = match probe {
        Some(LockProbe::Held(byte, _)) => byte,
        Some(LockProbe::NoLocks) => NO_LOCKS,
        Some(LockProbe::Hindered) | None => HINDERED,
    };
    let byte = match comm.bcast(lead, [byte]) {
        [HINDERED] => return Ok(None),
        [NO_LOCKS] => return Ok(Some(false)),
        [byte] => byte,
    };
    let seen = (comm.rank() == witness).then(|| file.open()?.meets_probe(byte, file.options.write));
    let seen = comm
        .agree_on_error(seen.transpose().map_err(Error::from))?
        .flatten();
    let [is_known, excludes] = comm.any([seen.is_some(), seen == Some(true)]);
    if is_known && let Some(file) = file.opened() {
        file.remember_lock_reach(excludes);
    }
    Ok(is_known.then_some(excludes))
}
