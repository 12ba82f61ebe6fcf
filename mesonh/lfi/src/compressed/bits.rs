//! A stream as the decoder reads it: unaligned numbers, most significant bit first.

use std::io::{self, Cursor, Read};

use bitstream_io::{BigEndian, BitRead, BitReader};

use super::damage::{Damage, Fault};
use crate::words::PIECE;
use crate::{ByteOrder, Name, Storage, WORD, Words};

/// Reads the stream of one article, and names that article in every fault.
pub(super) struct Bits<'a, S> {
    name: Name,
    reader: BitReader<Bytes<'a, S>, BigEndian>,
}

impl<'a, S: Storage> Bits<'a, S> {
    pub fn new(storage: &'a S, name: Name, words: Words) -> Self {
        let bytes = Bytes {
            storage,
            name,
            unread: words,
            piece: Cursor::default(),
        };
        Self {
            name,
            reader: BitReader::new(bytes),
        }
    }

    /// Reads a number of `width` bits, 32 at most.
    pub fn read(&mut self, width: u32) -> io::Result<u32> {
        self.reader.read_var(width)
    }

    pub fn real(&mut self) -> io::Result<f32> {
        self.read(32).map(f32::from_bits)
    }

    /// How many words have had none of their bits read.
    pub fn words_left(&mut self) -> u64 {
        let bytes = self.reader.aligned_reader();
        let in_piece = bytes.piece.get_ref().len() as u64 - bytes.piece.position();
        bytes.unread.count + in_piece / WORD
    }

    pub fn damage(&self, fault: Fault) -> io::Error {
        let name = self.name;
        Damage { name, fault }.into()
    }

    pub fn require(&self, holds: bool, fault: Fault) -> io::Result<()> {
        holds.then_some(()).ok_or_else(|| self.damage(fault))
    }
}

/// The bytes of a stream, fetched a piece at a time so that memory stays bounded.
struct Bytes<'a, S> {
    storage: &'a S,
    name: Name,
    unread: Words,
    piece: Cursor<Vec<u8>>,
}

impl<S: Storage> Bytes<'_, S> {
    #[cold]
    fn fetch(&mut self) -> io::Result<()> {
        if self.unread.count == 0 {
            // A plain end of file could not be told from the storage's own.
            let (name, fault) = (self.name, Fault::CutShort);
            return Err(Damage { name, fault }.into());
        }
        let words = self.unread.read(self.storage, 0..PIECE)?;
        self.unread = self.unread.skip(PIECE);
        // Bits are packed from the top of each word, whatever the file's byte order.
        self.piece = Cursor::new(ByteOrder::Big.encode_all(words));
        Ok(())
    }
}

impl<S: Storage> Read for Bytes<'_, S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            self.fetch()?;
        }
        self.piece.read(buffer)
    }
}
