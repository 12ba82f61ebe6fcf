//! The `.lfi` part of an FM-file. The I/O rank alone knows the index and has the file open; it
//! tells the others where a field's values are, and all move them together.

use std::io;
use std::path::{Path, PathBuf};

use weftio::{Access, Amode, File, Hints, Mode, Position};
use weftio_lfi::{ByteOrder, Format, Index, Label, Name, Reservation, Storage, Words, Writer};

use crate::region::Region;
use crate::{
    Action, Array, ArrayMut, Code, Domain, Error, IoComm, Result, Split, Value, domain, transfer,
};

/// MésoNH refuses longer fields.
const MOST_VALUES: u64 = 150_000_000;

/// An LFI file of fields, open on all ranks in DISTRIBUTED mode.
///
/// All methods but the getters are collective, and give every rank the same error. The file is
/// complete after each write.
pub struct FieldFile {
    comm: IoComm,
    path: PathBuf,
    /// The program may change directory before it deletes the file.
    absolute_path: PathBuf,
    file: File,
    action: Action,
    books: Books,
    articles_at_open: u64,
    was_dirty: bool,
}

/// What a rank knows of the index.
enum Books {
    NotTheIoRank,
    Reading(Index),
    Writing(Writer),
}

impl FieldFile {
    /// Opens a file. For writing, it is created if need be, and its articles are kept.
    pub fn open(comm: &IoComm, path: &Path, action: Action) -> Result<Self> {
        let opened = match action {
            Action::Read => open_to_read(comm, path),
            Action::Write => open_to_write(comm, path),
        };
        let (file, books) = opened.map_err(|error| error.in_file(path))?;
        let facts = |index: &Index| [index.article_count() as u64, index.is_dirty().into()];
        let facts = match &books {
            Books::NotTheIoRank => [0; 2],
            Books::Reading(index) => facts(index),
            Books::Writing(writer) => facts(writer.index()),
        };
        let facts = comm.share(&facts.map(u64::cast_signed));
        Ok(Self {
            comm: comm.clone(),
            path: path.to_owned(),
            absolute_path: std::path::absolute(path).unwrap_or_else(|_| path.to_owned()),
            file,
            action,
            books,
            articles_at_open: facts[0].cast_unsigned(),
            was_dirty: facts[1] != 0,
        })
    }

    /// How many articles the file had when it was opened.
    pub fn articles_at_open(&self) -> u64 {
        self.articles_at_open
    }

    /// Whether the last writer had stopped in the middle of a change.
    pub fn was_dirty(&self) -> bool {
        self.was_dirty
    }

    /// Adds a field, or replaces the one of that name. The label is the I/O rank's.
    /// On more than one rank, a field that is split needs a `domain`.
    pub fn write<T: Value>(
        &mut self,
        name: Name,
        label: &Label,
        values: &Array<T>,
        split: Split,
        domain: Option<&Domain>,
    ) -> Result<()> {
        let region = self.plan(name, Action::Write, &values.shape(), split, domain)?;
        let count = region.field_values();
        let reserved = self.reserve(name, label, count);
        let reserved = self.agree(reserved)?;
        let place = self.share_place(reserved.as_ref().map(|&(_, place)| place), count);
        let written = transfer::write(&self.file, place, &region, values);
        self.agree(written.map_err(about(name)))?;
        let committed = match (&mut self.books, reserved) {
            (Books::Writing(writer), Some((room, _))) => {
                writer.commit(&mut Bytes(&self.file), room)
            }
            _ => Ok(()),
        };
        self.agree(committed.map_err(Error::from))
    }

    /// Fills `values`, halo included, from a field of just that size, and returns its label.
    pub fn read<T: Value>(
        &self,
        name: Name,
        values: &mut ArrayMut<T>,
        split: Split,
        domain: Option<&Domain>,
    ) -> Result<Label> {
        let region = self.plan(name, Action::Read, &values.shape(), split, domain)?;
        let count = region.field_values();
        let (label, place) = self.agree(self.find(name, count))?.unzip();
        let place = self.share_place(place, count);
        let label = self
            .comm
            .share(&label.as_ref().map(Label::encode).unwrap_or_default());
        let read = transfer::read(&self.file, place, &region, values);
        self.agree(read.map_err(about(name)))?;
        Ok(Label::decode(&label)
            .expect("the I/O rank has encoded it")
            .0)
    }

    /// Closes the file.
    pub fn close(self) -> Result<()> {
        let closed = self.comm.agree(self.file.close().map_err(Error::from));
        closed.map_err(|error| error.in_file(&self.path))
    }

    /// Closes and deletes the file.
    pub fn delete(self) -> Result<()> {
        let (comm, path) = (self.comm.clone(), self.absolute_path.clone());
        self.close()
            .and(remove(&comm, &path).map_err(|error| error.in_file(&path)))
    }

    pub(crate) fn agree<T>(&self, mine: Result<T>) -> Result<T> {
        self.comm
            .agree(mine)
            .map_err(|error| error.in_file(&self.path))
    }

    /// Checks that all ranks ask for the same possible thing, and finds this one's share.
    fn plan(
        &self,
        name: Name,
        action: Action,
        shape: &[u64],
        split: Split,
        domain: Option<&Domain>,
    ) -> Result<Region> {
        let region = domain::region(&self.comm, domain, split, shape, action);
        let region =
            region.and_then(|region| match (action, region.field_values()) {
                _ if action != self.action => Err(Code::NOT_OPEN
                    .because(format_args!("the file is open to {} only", self.action))),
                (Action::Write, 0) => Err(Code::NO_VALUES.because("there are no values")),
                (Action::Write, count) if count > MOST_VALUES => {
                    Err(too_long(Code::TOO_LONG_TO_WRITE, count))
                }
                _ => Ok(region),
            });
        let key = |region: &Region| (name, action, split, region.field_shape());
        let agreed = self
            .comm
            .agree_on("the field, its split or its shape", region, key);
        agreed.map_err(|error| about(name)(error).in_file(&self.path))
    }

    /// On the I/O rank, makes room and writes the label. Also returns where the values go.
    fn reserve(
        &mut self,
        name: Name,
        label: &Label,
        count: u64,
    ) -> Result<Option<(Reservation, Words)>> {
        let Books::Writing(writer) = &mut self.books else {
            return Ok(None);
        };
        let (storage, label) = (&mut Bytes(&self.file), label.encode());
        let room = writer.reserve(storage, name, label.len() as u64 + count)?;
        room.words().write(storage, &label)?;
        let place = room.words().skip(label.len() as u64);
        Ok(Some((room, place)))
    }

    /// On the I/O rank, finds a field of `count` values.
    fn find(&self, name: Name, count: u64) -> Result<Option<(Label, Words)>> {
        let Books::Reading(index) = &self.books else {
            return Ok(None);
        };
        let field = index.field(&Bytes(&self.file), index.find(name)?)?;
        match field.values.count {
            found if found > MOST_VALUES => Err(too_long(Code::TOO_LONG_TO_READ, found)),
            found if found != count => Err(Code::WRONG_SIZE
                .because(format_args!("it has {found} values, and the array {count}"))),
            _ => Ok(Some((field.label, field.values))),
        }
        .map_err(about(name))
    }

    fn share_place(&self, place: Option<Words>, count: u64) -> Words {
        let encode = |place: Words| {
            [
                place.start.cast_signed(),
                (place.order == ByteOrder::Big).into(),
            ]
        };
        let told = self.comm.share(&place.map(encode).unwrap_or_default());
        let order = if told[1] == 1 {
            ByteOrder::Big
        } else {
            ByteOrder::Little
        };
        Words {
            start: told[0].cast_unsigned(),
            count,
            order,
        }
    }
}

fn about(name: Name) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("field {name}"))
}

fn too_long(code: Code, count: u64) -> Error {
    code.because(format_args!(
        "{count} values are more than MésoNH's limit of {MOST_VALUES}"
    ))
}

fn open_distributed(comm: &IoComm, path: &Path, amode: Amode) -> Result<File> {
    let hints = Hints {
        mode: Some(Mode::Distributed),
        ..Hints::default()
    };
    let file = File::open_on_world(path, amode, &hints).map_err(Error::from);
    let file = comm.agree(file)?;
    let hints = file.hints();
    if hints.mode != Some(Mode::Distributed) || hints.io_rank as usize != comm.io_rank() {
        return Err(Code::BAD_ARGUMENT.because("WEFTIO_HINTS changes the mode or the I/O rank"));
    }
    Ok(file)
}

fn open_to_read(comm: &IoComm, path: &Path) -> Result<(File, Books)> {
    let file = open_distributed(comm, path, Amode::RDONLY)?;
    let index = comm
        .is_io_rank()
        .then(|| Index::read(&Bytes(&file)))
        .transpose();
    let index = comm.agree(index.map_err(Error::from))?;
    Ok((file, index.map_or(Books::NotTheIoRank, Books::Reading)))
}

/// A mode does not both read and write, so the index is read under an opening of its own.
fn open_to_write(comm: &IoComm, path: &Path) -> Result<(File, Books)> {
    let (existed, index) = match open_distributed(comm, path, Amode::RDONLY) {
        Ok(file) => (true, comm.agree(index_unless_empty(comm, &file))?),
        Err(error) if error.code == Code::NO_FILE => (false, None),
        Err(error) => return Err(error),
    };
    let file = open_distributed(comm, path, Amode::WRONLY | Amode::CREATE)?;
    let writer = comm.is_io_rank().then(|| match index {
        Some(index) => Ok(Writer::resume(index)),
        None => Writer::create(&mut Bytes(&file), Format::default()),
    });
    match comm.agree(writer.transpose().map_err(Error::from)) {
        Ok(writer) => Ok((file, writer.map_or(Books::NotTheIoRank, Books::Writing))),
        Err(error) => {
            // A header that is cut short would stop the next run too.
            let _ = if existed {
                file.set_size(0).map_err(Error::from)
            } else {
                remove(comm, path)
            };
            Err(error)
        }
    }
}

fn index_unless_empty(comm: &IoComm, file: &File) -> Result<Option<Index>> {
    if !comm.is_io_rank() || file.size()? == 0 {
        return Ok(None);
    }
    Ok(Some(Index::read(&Bytes(file))?))
}

fn remove(comm: &IoComm, path: &Path) -> Result<()> {
    let removed = comm
        .is_io_rank()
        .then(|| File::delete(path, &Hints::default()));
    comm.agree(removed.unwrap_or(Ok(())).map_err(Error::from))
}

/// The I/O rank's own access to a file that has its plain view.
struct Bytes<'a>(&'a File);

impl Storage for Bytes<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size().map_err(io::Error::other)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let read = self
            .0
            .read(Access::independent(Position::At(offset)), buffer);
        if read.map_err(io::Error::other)? < buffer.len() {
            return Err(io::Error::other(
                "truncated file: it has shrunk since it was opened",
            ));
        }
        Ok(())
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0
            .write(Access::independent(Position::At(offset)), bytes)
            .map_err(io::Error::other)
    }
}
