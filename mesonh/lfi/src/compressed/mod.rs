//! Fields whose values MésoNH's lossy compression has turned into a bit stream.
//!
//! [`Index::open_field`](crate::Index::open_field) finds such a field, and `FMREAD` and
//! `weftio lfi` expand it. The *stream* takes the place of the values, after the label. Its header
//! gives the *type* of compression and the number of values. Type 1 is one constant. Types 2 and 3
//! go on *plane* by plane, a plane being one horizontal level of `nx` by `ny` values. Each plane
//! has a 16-bit *code* for every value, and a *mode* that says which real a code stands for.

mod bits;
mod damage;
mod mode;
mod pieces;
mod runs;

use std::io;

pub use damage::Damage;

use crate::{Name, Storage, Words};
use bits::Bits;
use damage::Fault;
use pieces::Pieces;
use runs::Runs;

/// The first word of a stream.
pub(crate) const SIGNATURE: i64 = i64::from_be_bytes(*b"COMPRESS");
/// The article that marks a file with compressed fields.
pub(crate) const MARK: Name = Name(*b"LFI_COMPRESSED  ");
/// The words of a stream's header, for every type.
const HEADER_WORDS: u64 = 3;
/// Far above any model's `nx`, and low enough to hold a row in memory, as reversing it requires.
const MAX_ROW: u32 = 1 << 22;

/// The values of a compressed field, which expand to reals.
///
/// Three words can rightly stand for billions of equal values, so compare [`count`](Self::count)
/// with what you expect before you keep them all.
///
/// ```
/// use weftio_lfi::{Format, Name, Values, Writer};
///
/// # fn main() -> weftio_lfi::Result<()> {
/// # let (mut file, name) = (Vec::new(), Name::new(b"THT")?);
/// # let mut writer = Writer::create(&mut file, Format::default())?;
/// # let stream = [i64::from_be_bytes(*b"COMPRESS"), 1 << 32 | 60, 0x4396_0000 << 32];
/// # writer.write(&mut file, name, &[[1, 0].as_slice(), &stream].concat())?;
/// # let index = writer.index();
/// let (_label, values) = index.open_field(&file, index.find(name)?)?;
/// let Values::Compressed(compressed) = values else {
///     panic!("THT is plain");
/// };
/// assert_eq!(compressed.count(), 60);
/// let mut reals = Vec::new();
/// for piece in compressed.pieces(&file) {
///     reals.extend(piece?);
/// }
/// assert_eq!(reals, [300.0; 60]);
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Compressed {
    name: Name,
    stream: Words,
    count: u32,
    layout: Layout,
}

/// What the header says about the rest of the stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Layout {
    /// Type 1, with the bits of its binary32 value.
    Constant(u32),
    /// Type 2, whose planes are all linear, or type 3, whose planes each name their mode.
    Planes { nx: u32, ny: u32, has_modes: bool },
}

impl Compressed {
    /// Reads and checks the header of the stream of article `name`.
    pub(crate) fn open(storage: &impl Storage, name: Name, stream: Words) -> io::Result<Self> {
        let header = Words {
            count: stream.count.min(HEADER_WORDS),
            ..stream
        };
        let mut bits = Bits::new(storage, name, header);
        let signature = u64::from(bits.read(32)?) << 32 | u64::from(bits.read(32)?);
        bits.require(signature.cast_signed() == SIGNATURE, Fault::Signature)?;
        let (kind, count) = (bits.read(32)?, bits.read(32)?);
        let layout = match kind {
            1 => Layout::Constant(bits.read(32)?),
            2 | 3 => {
                let (nx, ny, has_modes) = (bits.read(32)?, bits.read(32)?, kind == 3);
                let whole = nx
                    .checked_mul(ny)
                    .is_some_and(|plane| count.is_multiple_of(plane));
                bits.require(whole, Fault::Shape { count, nx, ny })?;
                bits.require(nx <= MAX_ROW, Fault::LongRow(nx))?;
                Layout::Planes { nx, ny, has_modes }
            }
            _ => return Err(bits.damage(Fault::Type(kind))),
        };
        bits.require(count > 0, Fault::NoValues)?;
        Ok(Self {
            name,
            stream,
            count,
            layout,
        })
    }

    /// How many values the stream expands to.
    pub fn count(self) -> u64 {
        self.count.into()
    }

    /// The words that hold the stream.
    pub fn stream(self) -> Words {
        self.stream
    }

    /// Looks for [`Damage`] in the whole stream. The time taken depends on the stream's length,
    /// and not on the number of values that it claims.
    pub fn check(self, storage: &impl Storage) -> io::Result<()> {
        let mut runs = Runs::new(storage, self);
        while runs.next()?.is_some() {}
        Ok(())
    }

    /// Expands all the values, first index fastest, in pieces of 65,536 at most, or of one row if
    /// rows are longer.
    ///
    /// The stream is [checked](Self::check) first, so a damaged one gives an error and no values.
    pub fn pieces(self, storage: &impl Storage) -> impl Iterator<Item = io::Result<Vec<f64>>> {
        let (pieces, failure) = match self.check(storage) {
            Ok(()) => (Some(Pieces::new(storage, self)), None),
            Err(error) => (None, Some(Err(error))),
        };
        failure.into_iter().chain(pieces.into_iter().flatten())
    }
}
