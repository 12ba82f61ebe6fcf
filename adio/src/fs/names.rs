//! Getting past what a client remembers of a name that another node has changed.
//!
//! An NFS client remembers that a name was absent, or which file it led to, for up to a minute. It
//! looks again once it sees that the directory has changed, so we make it ask for the attributes.

use std::path::{self, Path, PathBuf};
use std::{fs, io};

use super::mount::file_system_of;
use super::sys::{cached_inode, fetch_attributes};

/// Runs `action` on `path`, and once more if it found nothing where this node may have been wrong.
pub(super) fn despite_cached_absence<T>(
    path: &Path,
    action: impl Fn() -> io::Result<T>,
) -> io::Result<T> {
    match action() {
        Err(error) if error.kind() == io::ErrorKind::NotFound && revalidate_ancestors(path) => {
            action()
        }
        result => result,
    }
}

/// Removes the file at `path`.
pub(crate) fn delete(path: &Path) -> io::Result<()> {
    despite_cached_absence(path, || fs::remove_file(path))
}

/// Makes the next open of `path` find the file that now has that name in its directory.
///
/// A check after the open would be too late. Under NFS 4.1 the client opens the file that it
/// remembers, and if the server delegates that file, trusts the old name from then on.
pub(crate) fn revalidate_parent(path: &Path) {
    if let Some(parent) = parent_of(path) {
        revalidate(&parent);
    }
}

/// The directory that a client remembers under a name.
#[derive(Debug, Clone, Copy)]
pub struct CachedDirectory {
    /// It is the same on all nodes that mean the same directory.
    pub inode: u64,
    /// The client cannot be made to look again, but soon does so by itself.
    pub times_out: bool,
}

/// What this node remembers as the directory of `path`, if its client can be wrong about that.
pub(crate) fn cached_parent(path: &Path) -> Option<CachedDirectory> {
    let (opened, file_system) = file_system_of(&parent_of(path)?)
        .filter(|(_, found)| found.caches_names || found.times_out_names)?;
    Some(CachedDirectory {
        inode: cached_inode(&opened).ok()??,
        times_out: file_system.times_out_names,
    })
}

/// Revalidates each directory on the way to `path`, from the root down, and tells whether any of
/// them caches names.
pub(crate) fn revalidate_ancestors(path: &Path) -> bool {
    let path = path::absolute(path).unwrap_or_default();
    let directories: Vec<_> = path.ancestors().skip(1).collect();
    directories
        .into_iter()
        .rev()
        .filter(|directory| revalidate(directory))
        .count()
        > 0
}

fn revalidate(directory: &Path) -> bool {
    file_system_of(directory).is_some_and(|(opened, file_system)| {
        file_system.caches_names && fetch_attributes(&opened).is_ok()
    })
}

fn parent_of(path: &Path) -> Option<PathBuf> {
    path.parent().map(|parent| Path::new(".").join(parent))
}
