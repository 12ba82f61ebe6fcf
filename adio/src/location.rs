//! File names, and the backend that each one selects.
//!
//! Every open and delete starts from a [`Location`], in MPI-IO and in RFIO alike. An *anchored* one
//! holds its directory open, so that a relative name keeps its meaning.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use crate::backend::{self, Backend, Names};
use crate::fs::names::{self, CachedDirectory};
use crate::{Device, OpenOptions};

/// With these prefixes ROMIO's users name the file system. We detect it, so they only get removed.
const ROMIO_PREFIXES: [&str; 5] = ["ufs", "nfs", "xfs", "lustre", "gpfs"];

/// A file's name together with the backend that serves it.
#[derive(Debug, Clone)]
pub struct Location {
    backend: &'static Backend,
    name: OsString,
    /// The directory that `name` leads through, by the number of this descriptor.
    anchor: Option<Arc<File>>,
}

impl Location {
    /// Finds the backend for `name`.
    ///
    /// A URL or a prefix such as `uring:` decides, else `backend_hint` does; a hint that names no
    /// backend means `auto`. Any other colon is part of the name.
    pub fn parse(name: &OsStr, backend_hint: &str) -> Self {
        let hinted = backend::by_name(backend_hint.as_bytes()).unwrap_or(&backend::AUTO);
        let whole = name.as_bytes();
        let (backend, name) = backend::by_url(whole)
            .map(|backend| (backend, whole))
            .or_else(|| strip_prefix(whole, hinted))
            .unwrap_or((hinted, whole));
        let name = OsStr::from_bytes(name).to_owned();
        Self {
            backend,
            name,
            anchor: None,
        }
    }

    /// A file on this machine, whatever its path looks like.
    pub fn local(path: &Path) -> Self {
        Self {
            backend: &backend::AUTO,
            name: path.into(),
            anchor: None,
        }
    }

    /// A place that takes every write and keeps nothing.
    pub fn null() -> Self {
        Self {
            backend: backend::NULL,
            name: OsString::new(),
            anchor: None,
        }
    }

    /// Opens the file.
    pub fn open(&self, options: &OpenOptions) -> io::Result<Box<dyn Device>> {
        (self.backend.open)(&self.name, options)
    }

    /// Removes the file.
    pub fn delete(&self) -> io::Result<()> {
        (self.backend.delete)(&self.name)
    }

    /// The file's path, unless it is remote or kept nowhere.
    pub fn local_path(&self) -> Option<&Path> {
        (self.backend.names == Names::Paths).then(|| Path::new(&self.name))
    }

    /// Whether the file is on a server that is reached by a URL.
    pub fn is_remote(&self) -> bool {
        matches!(self.backend.names, Names::Urls(_))
    }

    /// The directory that this node believes to hold the file, where that may be out of date. This
    /// costs no round trip that an open would not.
    pub fn cached_directory(&self) -> Option<CachedDirectory> {
        names::cached_parent(self.local_path()?)
    }

    /// Makes this node look anew at each directory on the way to the file, in a round trip each.
    pub fn revalidate_directories(&self) {
        if let Some(path) = self.local_path() {
            names::revalidate_ancestors(path);
        }
    }

    /// The same file, under a name that survives a change of the working directory, and the
    /// renaming of directories. Without `/proc` or a descriptor to spare, it survives only the
    /// first.
    #[must_use]
    pub fn anchored(mut self) -> Self {
        let Some(relative) = self.local_path().filter(|path| path.is_relative()) else {
            return self;
        };
        if let Some((directory, path)) = through_its_directory(relative) {
            (self.anchor, self.name) = (Some(directory.into()), path.into());
        } else if let Ok(absolute) = path::absolute(relative) {
            self.name = absolute.into();
        }
        self
    }

    /// The file beside this one whose name ends with `suffix` in addition.
    #[must_use]
    pub fn with_suffix(&self, suffix: &str) -> Self {
        let whole = self.name.as_bytes();
        let query = match self.backend.names {
            Names::Urls(_) => whole.iter().position(|&byte| byte == b'?'),
            Names::Paths | Names::Ignored => None,
        };
        let (path, query) = whole.split_at(query.unwrap_or(whole.len()));
        Self {
            name: OsStr::from_bytes(&[path, suffix.as_bytes(), query].concat()).to_owned(),
            ..self.clone()
        }
    }
}

/// Opens the directory of `path`, and gives a path to the same file by way of that descriptor.
fn through_its_directory(path: &Path) -> Option<(File, PathBuf)> {
    let whole = path.as_os_str().as_bytes();
    let (directory, base) = whole.split_at(
        whole
            .iter()
            .rposition(|&byte| byte == b'/')
            .map_or(0, |slash| slash + 1),
    );
    // The kernel walks a path again if it meets a directory that another node has removed, but a
    // descriptor of that directory would stay stale.
    if !directory.is_empty() {
        names::revalidate_parent(path);
    }
    let directory = File::options()
        .read(true)
        .custom_flags(libc::O_PATH)
        .open(Path::new(OsStr::from_bytes(directory)).join("."))
        .ok()?;
    let link = PathBuf::from(format!("/proc/self/fd/{}", directory.as_raw_fd()));
    (!base.is_empty() && link.is_symlink()).then(|| (directory, link.join(OsStr::from_bytes(base))))
}

/// The backend that the prefix of `name` selects, and the rest of the name.
fn strip_prefix<'a>(
    name: &'a [u8],
    hinted: &'static Backend,
) -> Option<(&'static Backend, &'a [u8])> {
    let colon = name.iter().position(|&byte| byte == b':')?;
    let (prefix, rest) = (&name[..colon], &name[colon + 1..]);
    let is = |word: &&str| prefix.eq_ignore_ascii_case(word.as_bytes());
    let backend = if ROMIO_PREFIXES.iter().any(is) {
        hinted
    } else if is(&backend::AUTO.name) {
        &backend::AUTO
    } else {
        backend::by_name(prefix)?
    };
    Some((backend, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_beats_the_hint() {
        for (name, hint, backend, rest) in [
            ("out.dat", "auto", "auto", "out.dat"),
            ("out.dat", "URING", "uring", "out.dat"),
            ("out.dat", "tape", "auto", "out.dat"),
            ("out.dat", "xrootd", "auto", "out.dat"),
            ("posix:out.dat", "uring", "posix", "out.dat"),
            ("auto:out.dat", "null", "auto", "out.dat"),
            ("null:", "posix", "null", ""),
            ("lustre:/a/b", "uring", "uring", "/a/b"),
            ("UFS:uring:b", "auto", "auto", "uring:b"),
            ("run-12:30.dat", "posix", "posix", "run-12:30.dat"),
            ("./null:a", "auto", "auto", "./null:a"),
            ("root://host//a", "posix", "xrootd", "root://host//a"),
            ("root:a", "auto", "auto", "root:a"),
        ] {
            let found = Location::parse(name.as_ref(), hint);
            assert_eq!(
                (found.backend.name, &*found.name),
                (backend, rest.as_ref()),
                "{name}"
            );
        }
    }

    #[test]
    fn only_paths_are_anchored() {
        let anchored = |name: &str| Location::parse(name.as_ref(), "auto").anchored();
        let (expected, found) = (
            path::absolute("src/lib.rs").unwrap(),
            anchored("uring:src/lib.rs"),
        );
        let found = found.local_path().unwrap();
        assert!(found.is_absolute());
        assert_eq!(found.canonicalize().unwrap(), expected);
        assert_eq!(anchored("null:a").local_path(), None);
        assert_eq!(anchored("root://host//a").name, "root://host//a");
    }

    #[test]
    fn a_suffix_goes_before_a_query() {
        let suffixed = |name: &str| {
            Location::parse(name.as_ref(), "auto")
                .with_suffix(".1")
                .name
        };
        assert_eq!(suffixed("a?b"), "a?b.1");
        assert_eq!(suffixed("root://host//a?b"), "root://host//a.1?b");
    }
}
