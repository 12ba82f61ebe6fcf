//! The routines that Fortran calls, and the files that they have open.
//!
//! Files are known by the name given at open. Unless it says otherwise, a routine is collective,
//! and starts by making sure that the ranks ask for the same thing.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, c_int};
use std::ops::RangeInclusive;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use weftio_hints::Mode;

use self::listing::{warn, warn_alone};
use crate::keyword::{Fate, Keyword};
use crate::units::{Connection, open_sink};
use crate::{Action, Code, Domain, Fortran, IoComm, Packing, Part, Result, Rules, Unit};

mod booking;
mod fields;
mod fm;
mod listing;

pub use fields::FieldRequest;
pub use fm::FmOptions;

/// The units that MésoNH hands out.
const UNITS: RangeInclusive<Unit> = 11..=311;
/// The unit on which MésoNH's code writes what is to be lost.
const DISCARDING_UNIT: Unit = 9;

/// MésoNH's I/O layer on one rank.
pub struct UnitTable<F> {
    comm: IoComm,
    fortran: F,
    domain: Option<Domain>,
    packing: Packing,
    files: HashMap<PathBuf, Open>,
    /// The units that `IONEWFLU` has booked.
    nameless_units: Vec<Unit>,
    /// The names last opened, or tried, on a communicator of the caller's. If one is closed when it
    /// is not open, the ranks outside that communicator will not come.
    subgroup_names: HashSet<PathBuf>,
}

enum Open {
    Unit(Connection),
    Fields(Box<fm::Fields>),
    Booked(Unit),
}

impl Open {
    fn unit(&self) -> Option<Unit> {
        match self {
            Self::Unit(connection) => connection.unit(),
            Self::Fields(fields) => fields.unit,
            Self::Booked(unit) => Some(*unit),
        }
    }
}

impl<F: Fortran> UnitTable<F> {
    /// `INITIO_ll`.
    pub fn new(comm: IoComm, fortran: F) -> Result<Self> {
        if fortran.is_free(DISCARDING_UNIT) {
            open_sink(&fortran, DISCARDING_UNIT, &F::Specifiers::default())?;
        }
        Ok(Self {
            comm,
            fortran,
            domain: None,
            packing: Packing::default(),
            files: HashMap::new(),
            nameless_units: Vec::new(),
            subgroup_names: HashSet::new(),
        })
    }

    /// The ranks.
    pub fn comm(&self) -> &IoComm {
        &self.comm
    }

    /// The earlier name of [`comm`](Self::comm).
    #[deprecated = "use `comm`"]
    pub fn team(&self) -> &IoComm {
        &self.comm
    }

    /// `SET_IO_RULES_ll`, which takes `WEFTIO` or `MESONH`.
    pub fn set_rules(&mut self, rules: &[u8]) -> Result<()> {
        let rules = self.comm.agree(Rules::parse(rules));
        rules
            .and_then(|rules| self.comm.set_rules(rules))
            .inspect_err(|error| warn(&self.comm, "SET_IO_RULES_ll", error))
    }

    /// `OPEN_ll`. In DISTRIBUTED mode only the I/O rank gets a unit.
    pub fn open(
        &mut self,
        file: &[u8],
        mode: Option<&[u8]>,
        action: &[u8],
        has_lfipar: bool,
        given: &F::Specifiers,
    ) -> Result<Option<Unit>> {
        self.open_on(None, file, (mode, has_lfipar), action, given)
    }

    /// `OPEN_ll` with `COMM`, the Fortran handle of a communicator. Only its ranks call this, and
    /// close the file.
    pub fn open_on(
        &mut self,
        handle: Option<c_int>,
        file: &[u8],
        (mode, has_lfipar): (Option<&[u8]>, bool),
        action: &[u8],
        given: &F::Specifiers,
    ) -> Result<Option<Unit>> {
        let name = path(file);
        let comm = match handle {
            None => {
                self.subgroup_names.remove(name);
                self.comm.clone()
            }
            Some(handle) => {
                self.subgroup_names.insert(name.to_owned());
                let comm = self
                    .comm
                    .subgroup(handle)
                    .map_err(|error| error.in_file(name));
                comm.inspect_err(|error| warn_alone("OPEN_ll", error))?
            }
        };
        let asked = (|| {
            let mode = mode.map_or(Ok(Mode::Global), Mode::parse)?;
            if mode == Mode::Distributed && !has_lfipar {
                return Err(Code::BAD_ARGUMENT.because("the DISTRIBUTED mode needs LFIPAR"));
            }
            Ok((mode, Action::parse(action)?, self.unit_for(name)?))
        })();
        let asked = asked.map_err(|error| error.in_file(name));
        let (mode, action, unit) = comm
            .agree_on("the mode and the action", asked, |&(mode, action, _)| {
                (mode as u8, action)
            })
            .inspect_err(|error| warn(&comm, "OPEN_ll", error))?;
        let connection = Connection::open(&comm, &self.fortran, unit, (name, mode, action), given)?;
        let unit = connection.unit();
        self.files.insert(name.to_owned(), Open::Unit(connection));
        Ok(unit)
    }

    /// `CLOSE_ll`. A failure that the caller does not check is printed.
    pub fn close(&mut self, file: &[u8], status: Option<&[u8]>, checked: bool) -> Result<()> {
        let name = path(file);
        let fate = status
            .map_or(Ok(Fate::Keep), Fate::parse)
            .map_err(|error| error.in_file(name));
        let closers = self.closers(name);
        self.close_file(name, fate)
            .inspect_err(|error| match &closers {
                _ if checked => {}
                Some(comm) => warn(comm, "CLOSE_ll", error),
                None => warn_alone("CLOSE_ll", error),
            })
    }

    /// `FLUSH_ll`. Not collective. A failure that the caller does not check is printed.
    pub fn flush(&self, file: &[u8], checked: bool) -> Result<()> {
        let name = path(file);
        let flushed = match self.files.get(name) {
            None => Err(Code::NOTHING_TO_CLOSE.because("not open")),
            // Fields pass through no unit, and no buffer keeps them after a call.
            Some(Open::Fields(_)) => Ok(()),
            Some(open) => {
                let connected = open.unit().filter(|&unit| !self.fortran.is_free(unit));
                connected.map_or(Ok(()), |unit| self.fortran.flush(unit))
            }
        };
        flushed
            .map_err(|error| error.in_file(name))
            .inspect_err(|error| {
                if !checked {
                    warn_alone("FLUSH_ll", error);
                }
            })
    }

    /// `FMLOOK_ll`: the unit of an open file, or standard output for a listing that is not open.
    /// Not collective.
    pub fn look(&self, file: &[u8], listing: &[u8]) -> Result<Option<Unit>> {
        let name = path(file);
        match self.files.get(name) {
            Some(open) => Ok(open.unit()),
            None if name == path(listing) => Ok(Some(self.fortran.standard_output())),
            None => Err(Code::NO_UNIT.because("not open").in_file(name)),
        }
    }

    /// `SET_DOMAIN_ll`, whose origins count from 1. After a failure there is no domain.
    pub fn set_domain(
        &mut self,
        domain: [i32; 2],
        origin: [i32; 2],
        size: [i32; 2],
        halo: i32,
        border: i32,
    ) -> Result<()> {
        let count = |number: i32| u32::try_from(number).ok();
        let pair = |[x, y]: [i32; 2]| Some([count(x)?, count(y)?]);
        let part = (|| {
            let start = pair(origin.map(|first| first.saturating_sub(1)))?;
            Some(Part {
                domain: pair(domain)?,
                start,
                size: pair(size)?,
                halo: count(halo)?,
                border: count(border)?,
            })
        })();
        let part = part
            .ok_or_else(|| Code::BAD_SPLIT.because("a size is negative, or an origin is below 1"));
        let declared = self
            .comm
            .agree(part)
            .and_then(|part| Domain::declare(&self.comm, part));
        self.domain = declared.as_ref().ok().copied();
        declared
            .map(drop)
            .inspect_err(|error| warn(&self.comm, "SET_DOMAIN_ll", error))
    }

    /// A free unit for a file that is not open yet.
    fn unit_for(&self, name: &Path) -> Result<Unit> {
        if name.as_os_str().is_empty() {
            return Err(Code::BAD_ARGUMENT.because("the file's name is blank"));
        }
        if self.files.contains_key(name) {
            return Err(Code::BAD_ARGUMENT.because("already open"));
        }
        self.free_unit()
    }

    fn free_unit(&self) -> Result<Unit> {
        let mut taken: Vec<Unit> = self.files.values().filter_map(Open::unit).collect();
        taken.extend(&self.nameless_units);
        UNITS
            .into_iter()
            .find(|unit| !taken.contains(unit) && self.fortran.is_free(*unit))
            .ok_or_else(|| Code::BAD_ARGUMENT.because(format_args!("no unit in {UNITS:?} is free")))
    }

    /// The ranks that close a name together, unless each does so alone.
    fn closers(&self, name: &Path) -> Option<IoComm> {
        match self.files.get(name) {
            Some(Open::Unit(connection)) => Some(connection.comm.clone()),
            Some(Open::Booked(_)) => None,
            None if self.subgroup_names.contains(name) => None,
            Some(Open::Fields(_)) | None => Some(self.comm.clone()),
        }
    }

    fn close_file(&mut self, name: &Path, fate: Result<Fate>) -> Result<()> {
        let asked = match self.files.get(name) {
            None => Err(Code::NOTHING_TO_CLOSE.because("not open").in_file(name)),
            Some(open) => fate.map(|fate| (fate, matches!(open, Open::Fields(_)).then_some(name))),
        };
        let (fate, _) = match self.closers(name) {
            Some(comm) => comm.agree_on("what to close, and how", asked, |&asked| asked)?,
            None => asked?,
        };
        match self.files.remove(name).expect("found above") {
            Open::Unit(connection) => connection
                .close(&self.fortran, fate)
                .map_err(|error| error.in_file(name)),
            Open::Fields(fields) => fields.close(fate),
            Open::Booked(unit) => self
                .close_booked(name, unit, fate)
                .map_err(|error| error.in_file(name)),
        }
    }
}

/// A file's name, without the blanks that Fortran pads it with.
fn path(text: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(text.trim_ascii_end()))
}
