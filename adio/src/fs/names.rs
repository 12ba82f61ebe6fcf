//! Getting past what a client remembers of a name that another node has changed.
//!
//! An NFS client remembers that a name was absent, or which file it led to, for up to a minute. It
//! looks again once it sees that the directory has changed, so we make it ask for the attributes.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path};

use super::mount::file_system_of;
use super::sys::fetch_attributes;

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

/// Whether `path` has come to lead to another file than the one that was just `opened` through it.
pub(super) fn leads_elsewhere(path: &Path, opened: &Metadata) -> bool {
    let parent = path::absolute(path).ok();
    parent
        .as_deref()
        .and_then(Path::parent)
        .is_some_and(revalidate)
        && path.metadata().map_or_else(
            |error| error.kind() == io::ErrorKind::NotFound,
            |now| now.ino() != opened.ino(),
        )
}

/// Revalidates each directory on the way to `path`, from the root down, and tells whether any of
/// them caches names.
fn revalidate_ancestors(path: &Path) -> bool {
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
