//! The open file under a `FieldFile`: which ranks have it, and for which direction.
//!
//! If all ranks reach the same file, it is *shared*, and any of them may be an aggregator.
//! Otherwise it is in DISTRIBUTED mode, where only the I/O rank opens it. That mode goes one way,
//! so a change of direction closes the file and opens it again, which also shows each node what the
//! others have written.

use std::io;
use std::path::{self, Path, PathBuf};

use weftio::{Access, Amode, Atomicity, File, Hints, Mode, Position};
use weftio_adio::is_networked;
use weftio_lfi::Storage;

use crate::transfer::shrunk;
use crate::{Action, Code, Error, IoComm, Result};

/// A file that is opened when it is needed. All methods are collective.
pub(super) struct Handle {
    comm: IoComm,
    path: PathBuf,
    /// The program may change directory while the file is open.
    absolute_path: PathBuf,
    is_shared: bool,
    file: Option<File>,
}

impl Handle {
    /// Finds out whether the file can be shared, and does not open it yet.
    pub fn new(comm: &IoComm, path: &Path) -> Self {
        let absolute_path = path::absolute(path).unwrap_or_else(|_| path.to_owned());
        // On a node's own disk, the same name would lead to another file.
        let is_reached = !comm.spans_nodes() || {
            let existing = absolute_path.ancestors().take(2).find(|one| one.exists());
            existing.is_some_and(is_networked)
        };
        let mine = (is_reached && !comm.mode_is_set(), &absolute_path);
        let agreed = comm.agree_on("the file's place", Ok(mine), |&mine| mine);
        Self {
            comm: comm.clone(),
            path: path.to_owned(),
            is_shared: agreed.is_ok_and(|(is_shared, _)| is_shared),
            absolute_path,
            file: None,
        }
    }

    /// The file, open for `action`.
    pub fn open_for(&mut self, action: Action) -> Result<&File> {
        self.open(match action {
            Action::Read => Amode::RDONLY,
            Action::Write => Amode::WRONLY,
        })
    }

    /// The file, open for writing, and created if it is absent.
    pub fn create(&mut self) -> Result<&File> {
        self.open(Amode::WRONLY | Amode::CREATE)
    }

    fn open(&mut self, amode: Amode) -> Result<&File> {
        let writes = |amode: Amode| amode.contains(Amode::WRONLY);
        let suitable = self
            .file
            .take_if(|file| writes(file.amode()) == writes(amode));
        let file = match suitable {
            Some(file) => file,
            None => {
                self.close()?;
                self.open_anew(amode)?
            }
        };
        Ok(self.file.insert(file))
    }

    fn open_anew(&mut self, amode: Amode) -> Result<File> {
        if self.is_shared
            && let Ok(file) = self.open_in(None, amode)
        {
            return Ok(file);
        }
        // The I/O rank may reach a file that another rank cannot. If not, it gives the cause.
        let file = self.open_distributed(amode)?;
        self.is_shared = false;
        Ok(file)
    }

    /// A further opening, on the I/O rank alone.
    pub fn open_distributed(&self, amode: Amode) -> Result<File> {
        self.open_in(Some(Mode::Distributed), amode)
    }

    fn open_in(&self, mode: Option<Mode>, amode: Amode) -> Result<File> {
        // Atomic mode would lock and flush for each write to the index. No two writes of a call
        // overlap, and `write` puts those of different calls in order.
        let hints = Hints {
            mode,
            atomicity: Atomicity::Off,
            // This spares the file system an open from every rank of every node.
            no_indep_rw: self.comm.spans_nodes(),
            ..Hints::default()
        };
        let has_moved = path::absolute(&self.path).is_ok_and(|now| now != self.absolute_path);
        let path = if has_moved {
            &self.absolute_path
        } else {
            &self.path
        };
        let file = File::open_on_world(path, amode, &hints);
        let file = self.comm.agree(file.map_err(Error::from))?;
        let hints = file.hints();
        if hints.mode != mode || hints.io_rank as usize != self.comm.io_rank() {
            return Err(Code::BAD_ARGUMENT.because("WEFTIO_HINTS changes the mode or the I/O rank"));
        }
        Ok(file)
    }

    /// Whether writes may wait in the caches of several nodes. Not collective.
    pub fn has_several_clients(&self) -> bool {
        self.is_shared && self.comm.spans_nodes()
    }

    pub fn close(&mut self) -> Result<()> {
        let closed = self
            .file
            .take()
            .map(|file| file.close().map_err(Error::from));
        closed.map_or(Ok(()), |closed| self.comm.agree(closed))
    }

    pub fn remove(&self) -> Result<()> {
        let delete = || File::delete(&self.absolute_path, &Hints::default());
        let removed = self.comm.is_io_rank().then(delete).unwrap_or(Ok(()));
        self.comm.agree(removed.map_err(Error::from))
    }
}

/// The I/O rank's own access to a file that has its plain view.
pub(super) struct Bytes<'a>(pub &'a File);

impl Storage for Bytes<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size().map_err(io::Error::other)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let read = self
            .0
            .read(Access::independent(Position::At(offset)), buffer);
        if read.map_err(io::Error::other)? < buffer.len() {
            return Err(io::Error::other(shrunk()));
        }
        Ok(())
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0
            .write(Access::independent(Position::At(offset)), bytes)
            .map_err(io::Error::other)
    }
}
