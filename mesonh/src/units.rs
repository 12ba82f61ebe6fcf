//! Fortran units, opened on each rank as a mode's preset says.

use std::path::{Path, PathBuf};
use std::{env, fs, process};

use weftio_hints::{Mode, Opener, Others, rank_suffix};

use crate::keyword::Fate;
use crate::{Action, IoComm, Result};

const NULL_DEVICE: &str = "/dev/null";

/// A Fortran unit number.
pub type Unit = i32;

/// The I/O statements of the program's Fortran run-time library.
pub trait Fortran {
    /// The optional specifiers of an `OPEN`, which mean nothing here.
    type Specifiers: Default;

    /// Whether no file is connected to a unit.
    fn is_free(&self, unit: Unit) -> bool;

    /// The unit that a file is connected to.
    fn unit_of(&self, path: &Path) -> Option<Unit>;

    /// The unit of standard output.
    fn standard_output(&self) -> Unit;

    /// `OPEN`.
    fn open(&self, unit: Unit, path: &Path, action: Action, given: &Self::Specifiers)
    -> Result<()>;

    /// `OPEN` for writing, with `STATUS='OLD'` in place of the one given.
    fn open_sink(&self, unit: Unit, path: &Path, given: &Self::Specifiers) -> Result<()>;

    /// `CLOSE`, keeping the file.
    fn close(&self, unit: Unit) -> Result<()>;

    /// `FLUSH`. An implementation that buffers nothing can leave it out.
    fn flush(&self, _unit: Unit) -> Result<()> {
        Ok(())
    }

    /// Writes a line, and tells whether that worked.
    fn print(&self, unit: Unit, line: &str) -> bool;
}

/// What one rank has of a file that was opened in some mode.
pub(crate) struct Connection {
    /// The ranks that have opened it.
    pub comm: IoComm,
    unit: Option<Unit>,
    /// The file, on the one rank that may delete it.
    owned: Option<PathBuf>,
    /// Whether this opening made the owned file.
    created: bool,
}

impl Connection {
    /// Connects `unit` where the mode wants one. If any rank fails, nothing stays. Collective.
    pub fn open<F: Fortran>(
        comm: &IoComm,
        fortran: &F,
        unit: Unit,
        (name, mode, action): (&Path, Mode, Action),
        given: &F::Specifiers,
    ) -> Result<Self> {
        let preset = mode.preset(action == Action::Write);
        let mut path = name.to_owned();
        if preset.per_rank_name {
            path.as_mut_os_string().push(rank_suffix(
                u32::try_from(comm.world_rank()).unwrap_or(u32::MAX),
            ));
        }
        let owns = preset.per_rank_name || comm.is_io_rank();
        let created = owns && path.symlink_metadata().is_err();
        let connected = match (preset.opener, preset.others) {
            (Opener::IoRank, Others::NoFile) if !owns => Ok(None),
            (Opener::IoRank, Others::NullSink) if !owns => {
                open_sink(fortran, unit, given).map(|()| Some(unit))
            }
            _ => fortran
                .open(unit, &path, action, given)
                .map(|()| Some(unit)),
        };
        let connection = Self {
            comm: comm.clone(),
            unit: connected.clone().unwrap_or(None),
            // The program may change directory before it deletes the file.
            owned: owns.then(|| std::path::absolute(&path).unwrap_or_else(|_| path.clone())),
            created,
        };
        match comm.agree(connected.map_err(|error| error.in_file(&path))) {
            Ok(_) => Ok(connection),
            Err(error) => {
                connection.undo(fortran);
                Err(error)
            }
        }
    }

    pub fn unit(&self) -> Option<Unit> {
        self.unit
    }

    /// Takes back an opening after a failure, which is the one worth reporting.
    pub fn undo(self, fortran: &impl Fortran) {
        let Some(unit) = self.unit else { return };
        let _ = fortran.close(unit);
        if let Some(path) = self.owned.filter(|_| self.created) {
            let _ = fs::remove_file(path);
        }
    }

    /// Collective. Once it returns, what was written is there for any rank to open.
    pub fn close(self, fortran: &impl Fortran, fate: Fate) -> Result<()> {
        let comm = &self.comm;
        comm.combine(self.unit.map_or(Ok(()), |unit| fortran.close(unit)))?;
        match fate {
            Fate::Keep => Ok(()),
            Fate::Delete => {
                comm.combine(self.owned.map_or(Ok(()), |path| Ok(fs::remove_file(path)?)))
            }
        }
    }
}

/// Connects a unit whose output is lost.
pub(crate) fn open_sink<F: Fortran>(fortran: &F, unit: Unit, given: &F::Specifiers) -> Result<()> {
    fortran
        .open_sink(unit, Path::new(NULL_DEVICE), given)
        .or_else(|refusal| {
            // A program compiled to Fortran 2008 or older cannot have one file on two units.
            // A file without a name does as well.
            let path = env::temp_dir().join(format!("weftio-sink-{}-{unit}", process::id()));
            fs::File::create_new(&path).map_err(|_| refusal)?;
            let opened = fortran.open_sink(unit, &path, given);
            fs::remove_file(&path)?;
            opened
        })
}
