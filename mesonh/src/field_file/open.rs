//! Opening a `FieldFile`: the I/O rank loads the index, or makes one.

use std::path::Path;
use std::sync::Mutex;

use weftio::{Amode, File};
use weftio_lfi::{Format, Index, Writer};

use super::FieldFile;
use super::handle::{Bytes, Handle};
use crate::{Action, Code, Error, IoComm, Packing, Result, Rules};

impl FieldFile {
    /// Opens a file. For writing, it is created if need be, and its articles are kept. Under
    /// [`Rules::MesoNh`] that holds for reading too.
    pub fn open(comm: &IoComm, path: &Path, action: Action) -> Result<Self> {
        Self::open_predicting(comm, path, action, 0)
    }

    /// As [`open`](Self::open). Under [`Rules::MesoNh`], a new file reserves an index for the
    /// `predicted` number of articles, MésoNH's `KNPRAR`. More may be written all the same.
    pub fn open_predicting(
        comm: &IoComm,
        path: &Path,
        action: Action,
        predicted: u64,
    ) -> Result<Self> {
        let follows_mesonh = comm.rules() == Rules::MesoNh;
        // Météo-France's C library misreads a file that fills more than one reserved index pair.
        let predicted = if follows_mesonh { predicted } else { 0 };
        let mut handle = Handle::new(comm, path);
        let writer = match action {
            Action::Write => open_to_write(comm, &mut handle, predicted),
            Action::Read => match open_to_read(comm, &mut handle) {
                Err(error) if error.code == Code::NO_FILE && follows_mesonh => {
                    open_to_write(comm, &mut handle, predicted)
                }
                opened => opened,
            },
        };
        let writer = writer.map_err(|error| error.in_file(path))?;
        let facts = |index: &Index| [index.article_count() as u64, index.is_dirty().into()];
        let facts = writer.as_ref().map(Writer::index).map_or([0; 2], facts);
        let ((), [articles_at_open, is_dirty]) = comm.agree_with_max(Ok(()), facts)?;
        Ok(Self {
            comm: comm.clone(),
            path: path.to_owned(),
            action,
            packing: Packing::default(),
            writer,
            access: Mutex::new((handle, Vec::new())),
            articles_at_open,
            was_dirty: is_dirty == 1,
        })
    }
}

fn open_to_read(comm: &IoComm, handle: &mut Handle) -> Result<Option<Writer>> {
    let file = handle.open_for(Action::Read)?;
    let index = comm.is_io_rank().then(|| Index::read(&Bytes(file)));
    Ok(comm
        .agree(index.transpose().map_err(Error::from))?
        .map(Writer::resume))
}

/// A file that is open for writing cannot be read, so the index takes an opening of its own.
fn open_to_write(comm: &IoComm, handle: &mut Handle, predicted: u64) -> Result<Option<Writer>> {
    let (existed, index) = match handle.open_distributed(Amode::RDONLY) {
        Ok(file) => (true, comm.agree(index_unless_empty(comm, &file))?),
        Err(error) if error.code == Code::NO_FILE => (false, None),
        Err(error) => return Err(error),
    };
    let file = handle.create()?;
    let writer = comm.is_io_rank().then(|| match index {
        Some(index) => Ok(Writer::resume(index)),
        None => Writer::create_predicting(&mut Bytes(file), Format::default(), predicted),
    });
    let writer = comm.agree(writer.transpose().map_err(Error::from));
    // A header that is cut short would stop the next run too. The first failure is the one to tell.
    if writer.is_err() && existed {
        let _ = file.set_size(0);
    } else if writer.is_err() {
        let _ = handle.remove();
    }
    writer
}

fn index_unless_empty(comm: &IoComm, file: &File) -> Result<Option<Index>> {
    if !comm.is_io_rank() || file.size()? == 0 {
        return Ok(None);
    }
    Ok(Some(Index::read(&Bytes(file))?))
}
