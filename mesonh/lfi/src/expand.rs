//! Copying a file with its compressed fields expanded, for `weftio lfi expand`.

use std::{io, iter};

use crate::compressed::{MARK, SIGNATURE};
use crate::field::HEAD_WORDS;
use crate::{Article, Error, Index, Result, Storage, Values, Words, Writer};

/// The value that MésoNH's `unlfiz` leaves in `LFI_COMPRESSED`.
const EXPANDED: i64 = 2;

impl Index {
    /// Writes a plain copy of `source`, the file of this index, into the empty `target`.
    ///
    /// The copy has the same format and the same articles in the same order. Compressed fields
    /// become reals, and the article `LFI_COMPRESSED`, if there is one, becomes 2. Memory stays
    /// bounded, but the copy can be far larger than the source: [`Index::open_field`] tells each
    /// field's size beforehand. After an error, `target` holds only some of the articles.
    ///
    /// ```
    /// use std::fs::File;
    ///
    /// fn plain_copy_in_memory(path: &str) -> weftio_lfi::Result<Vec<u8>> {
    ///     let (source, mut copy) = (File::open(path)?, Vec::new());
    ///     weftio_lfi::Index::read(&source)?.expand(&source, &mut copy)?;
    ///     Ok(copy)
    /// }
    /// ```
    pub fn expand(&self, source: &impl Storage, target: &mut impl Storage) -> Result<()> {
        let mut writer = Writer::create(target, self.format())?;
        for article in self.articles() {
            let (label, values) = self.label_and_values(source, article)?;
            let count = label.count + values.count();
            let reservation = writer.reserve(target, article.name, count)?;
            let room = reservation.words();
            let label = iter::once(label.read(source, 0..label.count));
            fill(target, room, label.chain(values.pieces(source)))?;
            if article.name == MARK {
                room.skip(count - 1).write(target, &[EXPANDED])?;
            }
            writer.commit(target, reservation)?;
        }
        Ok(())
    }

    /// Splits an article for copying. One that is no field has only plain values.
    fn label_and_values(&self, source: &impl Storage, article: Article) -> Result<(Words, Values)> {
        let words = article.words;
        let as_it_is = (0, Values::Plain(words));
        let (count, values) = match self.open_field(source, article) {
            Ok((_, values @ Values::Compressed(compressed))) => {
                (compressed.stream().start - words.start, values)
            }
            Ok((_, Values::Plain(_))) => as_it_is,
            // A stream behind a damaged label must not pass into a copy that claims to be plain.
            Err(Error::BadField(..))
                if !words.read(source, 0..HEAD_WORDS)?.contains(&SIGNATURE) =>
            {
                as_it_is
            }
            Err(error) => return Err(error),
        };
        Ok((Words { count, ..words }, values))
    }
}

fn fill(
    target: &mut impl Storage,
    mut room: Words,
    pieces: impl Iterator<Item = io::Result<Vec<i64>>>,
) -> io::Result<()> {
    for piece in pieces {
        let piece = piece?;
        room.write(target, &piece)?;
        room = room.skip(piece.len() as u64);
    }
    Ok(())
}
