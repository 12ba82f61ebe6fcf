//! The hints of one open file, as typed values.
//!
//! `table.rs` ties each field to its key. The fields are public API, since `weftio` re-exports
//! [`Hints`].

use std::ffi::OsString;
use std::time::Duration;

use crate::{AccessStyle, Atomicity, Mode, Switch};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const ONE_DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// The hints of one file, in place of an `MPI_Info` (MPI 4.1, §14.2.8). `None` leaves the choice to
/// weftio.
///
/// ```
/// # use weftio_hints::{Atomicity, Hints, Switch};
/// let hints = Hints {
///     cb_nodes: Some(4),
///     cb_write: Switch::Enable,
///     atomicity: Atomicity::Off,
///     ..Hints::default()
/// };
/// assert_eq!(hints.two_phase(true), Switch::Enable);
/// assert!(hints.entries().contains(&("cb_nodes", "4".to_owned())));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hints {
    /// Most bytes that an aggregator buffers in a collective read. At least 1.
    pub coll_read_bufsize: Option<u64>,
    /// Most bytes that an aggregator buffers in a collective write. At least 1.
    pub coll_write_bufsize: Option<u64>,
    /// Most bytes buffered by an independent noncontiguous read. At least 1.
    pub noncoll_read_bufsize: Option<u64>,
    /// Most bytes buffered by an independent noncontiguous write. At least 1.
    pub noncoll_write_bufsize: Option<u64>,
    /// How long to wait for a range lock. Parsed values can be added to an `Instant`.
    pub rwlock_timeout: Duration,
    /// How long to wait for the shared file pointer.
    pub shared_file_timeout: Duration,
    /// Whether an extra thread may run nonblocking calls, or watch a lease: `mpiio_concurrency`.
    pub concurrency: bool,
    /// The program's claim that each collective call covers one contiguous region:
    /// `mpiio_coll_contiguous`. Reads then do not search for the rounds that have data. A false
    /// claim costs only time.
    pub coll_contiguous: bool,
    /// Most aggregators in all. At least 1.
    pub cb_nodes: Option<u32>,
    /// Most aggregators on a node. At least 1; `u32::MAX` is every rank. The key is
    /// `cb_config_list`.
    pub aggregators_per_node: Option<u32>,
    /// Two-phase reads, as asked for. [`Hints::two_phase`] gives what is in force.
    pub cb_read: Switch,
    /// Two-phase writes, as asked for. [`Hints::two_phase`] gives what is in force.
    pub cb_write: Switch,
    /// Data sieving in the reads that a rank makes for itself: `romio_ds_read`.
    pub ds_read: Switch,
    /// Data sieving in writes, those of aggregators included: `romio_ds_write`.
    pub ds_write: Switch,
    /// `false` turns two-phase I/O off wherever the choice is automatic.
    pub collective_buffering: bool,
    /// The program's claim that it makes collective calls only: `romio_no_indep_rw`.
    pub no_indep_rw: bool,
    /// The stripe size in bytes. At least 1.
    pub striping_unit: Option<u64>,
    /// How many devices the file is striped over. At least 1; `u32::MAX` is all of them.
    pub striping_factor: Option<u32>,
    /// The permission bits of a new file.
    pub file_perm: Option<u32>,
    /// How the program says that it will use the file.
    pub access_style: AccessStyle,
    /// `auto` or the name of a backend, in lower case.
    pub backend: String,
    /// Whether aligned transfers bypass the page cache.
    pub direct_io: bool,
    /// The MésoNH open mode; `None` is an ordinary MPI file.
    pub mode: Option<Mode>,
    /// The rank that does the I/O in the global and distributed modes.
    pub io_rank: u32,
    /// The atomicity mode at open.
    pub atomicity: Atomicity,
    /// Whether close flushes to stable storage.
    pub sync_on_close: bool,
    /// The name given at open. Read-only.
    pub filename: OsString,
    /// How many nodes the file's ranks run on. Read-only.
    pub nodes: u32,
}

impl Default for Hints {
    fn default() -> Self {
        Self {
            coll_read_bufsize: None,
            coll_write_bufsize: None,
            noncoll_read_bufsize: None,
            noncoll_write_bufsize: None,
            rwlock_timeout: ONE_DAY,
            shared_file_timeout: ONE_DAY,
            concurrency: true,
            coll_contiguous: false,
            cb_nodes: None,
            aggregators_per_node: None,
            cb_read: Switch::Automatic,
            cb_write: Switch::Automatic,
            ds_read: Switch::Automatic,
            ds_write: Switch::Automatic,
            collective_buffering: true,
            no_indep_rw: false,
            striping_unit: None,
            striping_factor: None,
            file_perm: None,
            access_style: AccessStyle::default(),
            backend: "auto".to_owned(),
            direct_io: false,
            mode: None,
            io_rank: 0,
            atomicity: Atomicity::ByNodes,
            sync_on_close: false,
            filename: OsString::new(),
            nodes: 1,
        }
    }
}

/// The default buffer sizes for one kind of file system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BufferSizes {
    /// For `coll_read_bufsize` and `coll_write_bufsize`.
    pub collective: u64,
    /// For `noncoll_read_bufsize` and `noncoll_write_bufsize`.
    pub independent: u64,
}

impl BufferSizes {
    /// Small enough to stay in the processor's cache: a local transfer is a memory copy.
    pub const LOCAL: Self = Self {
        collective: 2 * MIB,
        independent: 256 * KIB,
    };
    /// Large enough to hide a round trip to the server.
    pub const NETWORKED: Self = Self {
        collective: 16 * MIB,
        independent: 4 * MIB,
    };
}

impl Hints {
    /// Gives its default to each buffer size that nobody set.
    pub fn fill_buffer_sizes(&mut self, defaults: BufferSizes) {
        self.coll_read_bufsize.get_or_insert(defaults.collective);
        self.coll_write_bufsize.get_or_insert(defaults.collective);
        self.noncoll_read_bufsize
            .get_or_insert(defaults.independent);
        self.noncoll_write_bufsize
            .get_or_insert(defaults.independent);
    }

    /// Whether collective calls in one direction go through aggregators: the joint effect of
    /// `romio_no_indep_rw`, `romio_cb_read` or `romio_cb_write`, and `collective_buffering`.
    pub fn two_phase(&self, writing: bool) -> Switch {
        match if writing { self.cb_write } else { self.cb_read } {
            _ if self.no_indep_rw => Switch::Enable,
            Switch::Automatic if !self.collective_buffering => Switch::Disable,
            asked => asked,
        }
    }
}
