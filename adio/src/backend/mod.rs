//! The backends and their registry.
//!
//! To add one, write a file here that defines `BACKEND`, and name it in `register!`.

use std::ffi::OsStr;
use std::io;

use crate::{Device, OpenOptions};

/// A way of storing files.
#[derive(Debug)]
pub(crate) struct Backend {
    /// What a hint calls it.
    pub name: &'static str,
    /// What the names of its files are.
    pub names: Names,
    pub open: fn(&OsStr, &OpenOptions) -> io::Result<Box<dyn Device>>,
    pub delete: fn(&OsStr) -> io::Result<()>,
}

/// What a backend takes a file name for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Names {
    /// A path on this machine.
    Paths,
    /// Nothing: the name is not looked up anywhere.
    Ignored,
    /// A URL that starts with one of these schemes. Such a name selects the backend, and
    /// nothing else does.
    Urls(&'static [&'static str]),
}

macro_rules! register {
    ($($module:ident,)*) => {
        $(mod $module;)*
        static BACKENDS: &[&Backend] = &[$(&$module::BACKEND),*];
    };
}

register! {
    posix,
    uring,
    null,
    xrootd,
}

/// Leaves the choice among the local backends to [`choose`].
pub(crate) static AUTO: Backend = Backend {
    name: "auto",
    open: |path, options| (choose(options).open)(path, options),
    ..posix::BACKEND
};

pub(crate) static NULL: &Backend = &null::BACKEND;

/// The backend that `auto` stands for.
///
/// A call that goes through the page cache is a copy, which a queue only delays. One that goes to
/// the disk gains from having others in flight. The `queue_depth` example measures both.
fn choose(options: &OpenOptions) -> &'static Backend {
    if options.direct {
        &uring::BACKEND
    } else {
        &posix::BACKEND
    }
}

/// The backends that a hint or a file name prefix can select.
fn selectable() -> impl Iterator<Item = &'static Backend> {
    let backends = BACKENDS.iter().copied();
    backends.filter(|backend| !matches!(backend.names, Names::Urls(_)))
}

/// The names that select a backend, as a hint or as a file name prefix. `auto` is not among them,
/// nor is a backend that its URLs select.
pub fn backend_names() -> impl Iterator<Item = &'static str> {
    selectable().map(|backend| backend.name)
}

pub(crate) fn by_name(name: &[u8]) -> Option<&'static Backend> {
    selectable().find(|backend| name.eq_ignore_ascii_case(backend.name.as_bytes()))
}

pub(crate) fn by_url(name: &[u8]) -> Option<&'static Backend> {
    let has_scheme = |scheme: &&str| name.starts_with(scheme.as_bytes());
    BACKENDS.iter().copied().find(
        |backend| matches!(backend.names, Names::Urls(schemes) if schemes.iter().any(has_scheme)),
    )
}
