//! The table of every hint.
//!
//! To add a hint, add a field to [`Hints`] and a row here. Then replace the table in
//! `docs/hints.md` with the output of `weftio hints --markdown`; a test compares the two.

use crate::row::Settable::{Always, AtOpen, Never};
use crate::row::{Field, Hint, Wire, hint, own, shared};
use crate::syntax::{
    BackendName, Flag, Integer, OneOf, Optional, PerNode, Permissions, RomioFlag, Seconds, Servers,
    Size, Styles, Syntax,
};
use crate::word::Word;
use crate::{Atomicity, Hints, Mode, Switch};

pub(crate) const BACKEND_KEY: &str = "weftio_backend";

const COLLECTIVE_DEFAULT: &str = "2MiB local, 16MiB networked";
const INDEPENDENT_DEFAULT: &str = "256KiB local, 4MiB networked";

/// Every hint that weftio knows.
pub static TABLE: &[Hint] = &[
    hint(
        "coll_read_bufsize",
        Always,
        shared!(coll_read_bufsize: Optional<Size>),
        "Most bytes that an aggregator buffers in a collective read",
    )
    .also(&["cb_buffer_size"])
    .when_unset(COLLECTIVE_DEFAULT),
    hint(
        "coll_write_bufsize",
        Always,
        shared!(coll_write_bufsize: Optional<Size>),
        "Most bytes that an aggregator buffers in a collective write",
    )
    .also(&["cb_buffer_size"])
    .when_unset(COLLECTIVE_DEFAULT),
    hint(
        "noncoll_read_bufsize",
        Always,
        own!(noncoll_read_bufsize: Optional<Size>),
        "Most bytes buffered by an independent noncontiguous read",
    )
    .also(&["ind_rd_buffer_size"])
    .when_unset(INDEPENDENT_DEFAULT),
    hint(
        "noncoll_write_bufsize",
        Always,
        own!(noncoll_write_bufsize: Optional<Size>),
        "Most bytes buffered by an independent noncontiguous write",
    )
    .also(&["ind_wr_buffer_size"])
    .when_unset(INDEPENDENT_DEFAULT),
    hint(
        "rwlock_timeout",
        Always,
        own!(rwlock_timeout: Seconds),
        "Longest wait for a range lock; 0 does not wait",
    ),
    hint(
        "shared_file_timeout",
        Always,
        own!(shared_file_timeout: Seconds),
        "Longest wait for the shared file pointer; 0 does not wait",
    ),
    hint(
        "mpiio_concurrency",
        Always,
        shared!(concurrency: Flag),
        "Whether an extra thread may run nonblocking calls, or watch a lease",
    ),
    hint(
        "mpiio_coll_contiguous",
        Always,
        shared!(coll_contiguous: Flag),
        "Says that collective calls leave no holes, so that reads need not search for data",
    ),
    hint(
        "cb_nodes",
        Always,
        shared!(cb_nodes: Optional<Integer<1>>),
        "Most aggregators in all",
    )
    .when_unset("up to 8 on a single node, else one a node; fitted to the stripe count"),
    hint(
        "cb_config_list",
        Always,
        shared!(aggregators_per_node: Optional<PerNode>),
        "Most aggregators on each node",
    )
    .when_unset("no limit if cb_nodes is set, else as for cb_nodes"),
    hint(
        "collective_buffering",
        Always,
        shared!(collective_buffering: Flag),
        "Whether collective calls may choose to go through aggregators",
    ),
    hint(
        "romio_cb_read",
        Always,
        Field {
            get: |hints| Some(hints.two_phase(false).to_string()),
            ..shared!(cb_read: OneOf<Switch>)
        },
        "Whether collective reads go through aggregators",
    ),
    hint(
        "romio_cb_write",
        Always,
        Field {
            get: |hints| Some(hints.two_phase(true).to_string()),
            ..shared!(cb_write: OneOf<Switch>)
        },
        "Whether collective writes go through aggregators",
    ),
    hint(
        "romio_ds_read",
        Always,
        own!(ds_read: OneOf<Switch>),
        "Whether a rank's own reads may read the gaps between pieces, to save calls",
    ),
    hint(
        "romio_ds_write",
        Always,
        shared!(ds_write: OneOf<Switch>),
        "Whether writes may rewrite the gaps between pieces, to save calls",
    ),
    hint(
        "romio_no_indep_rw",
        Always,
        shared!(no_indep_rw: RomioFlag),
        "Says that all calls are collective, so only aggregators need open the file",
    ),
    hint(
        "striping_unit",
        AtOpen,
        shared!(striping_unit: Optional<Size>),
        "The stripe size, to which the aggregators' file domains are aligned",
    )
    .when_unset("the file system's"),
    hint(
        "striping_factor",
        AtOpen,
        shared!(striping_factor: Optional<Servers>),
        "How many devices the file is striped over",
    )
    .when_unset("the file system's"),
    hint(
        "file_perm",
        AtOpen,
        shared!(file_perm: Optional<Permissions>),
        "The permissions of a new file, less the umask",
    )
    .when_unset("0666"),
    hint(
        "access_style",
        Always,
        own!(access_style: Styles),
        "How the file will be used; the words on order guide the kernel's read-ahead",
    ),
    hint(
        BACKEND_KEY,
        AtOpen,
        own!(backend: BackendName),
        "How bytes reach the device",
    ),
    hint(
        "weftio_direct_io",
        AtOpen,
        own!(direct_io: Flag),
        "Whether aligned transfers bypass the page cache (O_DIRECT)",
    )
    .also(&["direct_read", "direct_write"]),
    hint(
        "weftio_mode",
        AtOpen,
        shared!(mode: Optional<OneOf<Mode>>),
        "Opens the file in one of MésoNH's modes",
    ),
    hint(
        "weftio_io_rank",
        AtOpen,
        shared!(io_rank: Integer<0>),
        "The rank that does the I/O in the global and distributed modes",
    ),
    hint(
        "weftio_atomicity",
        AtOpen,
        shared!(atomicity: OneOf<Atomicity>),
        "The mode at open; by_nodes is nonatomic on one node and atomic across nodes",
    ),
    hint(
        "weftio_sync_on_close",
        Always,
        own!(sync_on_close: Flag),
        "Whether close flushes to stable storage, as MPI_File_sync does",
    ),
    hint(
        "filename",
        Never,
        Field::read_only(|_| None),
        "The name given at open",
    ),
    hint(
        "weftio_nodes",
        Never,
        Field::read_only(|hints| Some(hints.nodes.to_string())),
        "How many nodes the file's ranks run on",
    ),
    hint(
        "weftio_version",
        Never,
        Field::read_only(|_| Some(env!("CARGO_PKG_VERSION").to_owned())),
        "The version of weftio; its presence shows that weftio is answering",
    ),
];

impl Hints {
    /// Every hint that has a value, under its key and its aliases, for `MPI_File_get_info`.
    ///
    /// `filename` is left out, because it need not be UTF-8.
    pub fn entries(&self) -> Vec<(&'static str, String)> {
        let mut entries = Vec::with_capacity(2 * TABLE.len());
        for hint in TABLE {
            let Some(value) = hint.value(self) else {
                continue;
            };
            for name in hint.names() {
                // An alias of two hints shows the later one.
                entries.retain(|(listed, _)| *listed != name);
                entries.push((name, value.clone()));
            }
        }
        entries
    }
}

/// The known key or alias that `unknown` most resembles, unless it resembles none.
pub fn nearest_key(unknown: &str) -> Option<&'static str> {
    const LEAST_SIMILARITY: f64 = 0.5;
    let unknown = unknown.to_ascii_lowercase();
    // People forget prefixes: "backend" is nearest to "weftio_backend".
    let similarity = |name: &str| {
        let stem = name.split_once('_').map_or(name, |(_, stem)| stem);
        if stem == unknown {
            1.0
        } else {
            strsim::normalized_damerau_levenshtein(name, &unknown)
        }
    };
    TABLE
        .iter()
        .flat_map(Hint::names)
        .map(|name| (name, similarity(name)))
        .filter(|(_, score)| *score >= LEAST_SIMILARITY)
        .max_by(|(_, left), (_, right)| left.total_cmp(right))
        .map(|(name, _)| name)
}
