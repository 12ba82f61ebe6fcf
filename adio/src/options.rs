//! How to open a file.
//!
//! `weftio` fills these in from the access mode and the hints, and RFIO from `open(2)`'s flags.

/// What [`Location::open`](crate::Location::open) is asked for. The default asks for nothing:
/// set `read`, `write` or both.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct OpenOptions {
    /// The caller will read.
    pub read: bool,
    /// The caller will write. Unless `plain` is set, the file is opened for reading too where its
    /// permissions allow, since sieving and shared locks need that.
    pub write: bool,
    /// Create the file if it is missing.
    pub create: bool,
    /// With `create`: fail if the name exists, even as a dangling symbolic link.
    pub exclusive: bool,
    /// Discard the file's content.
    pub truncate: bool,
    /// The caller will write through [`Device::append`](crate::Device::append) only.
    pub append: bool,
    /// Behave as `open(2)` does: take no more access than was asked, and serve a pipe or a
    /// terminal, ignoring offsets. Opening a FIFO then waits for its other end.
    pub plain: bool,
    /// With `plain`: never wait for a FIFO, a terminal or a kernel lease (`F_SETLEASE`), as with
    /// `O_NONBLOCK`.
    pub nonblocking: bool,
    /// A new file's permission bits, before the umask. The default is `0o666`.
    pub permissions: Option<u32>,
    /// Let aligned transfers bypass the page cache, where the file system can.
    pub direct: bool,
    /// Bytes in a stripe of a new file, where the file system lets it be chosen.
    pub striping_unit: Option<u64>,
    /// Servers that a new file goes round, or [`ALL_SERVERS`](crate::ALL_SERVERS), where the file
    /// system lets it be chosen.
    pub striping_factor: Option<u32>,
    /// Most requests that a queueing backend keeps in flight, in place of its default.
    pub queue_depth: Option<u32>,
}

impl OpenOptions {
    /// Whether the caller wants a say in the layout of a new file.
    pub(crate) fn chooses_layout(&self) -> bool {
        self.create && (self.striping_unit.is_some() || self.striping_factor.is_some())
    }

    /// A new file's permission bits, before the umask.
    pub(crate) fn mode(&self) -> u32 {
        self.permissions.unwrap_or(0o666) & 0o7777
    }
}
