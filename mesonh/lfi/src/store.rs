//! Storing the parts of an index. A killed process may stop a write between two pages, but the
//! fixed header, a name and an extent each lie within one.

use std::io;

use crate::header::{FIXED_WORDS, Word};
use crate::index::Entry;
use crate::{Index, Name, Storage, WORD};

impl Index {
    /// Grows the file, in one step, to whole records that hold `words`.
    pub(crate) fn extend(&mut self, storage: &mut impl Storage, words: u64) -> io::Result<()> {
        let size = words.next_multiple_of(self.format().record_words) * WORD;
        if size > self.size {
            storage.write_at(size - 1, &[0])?;
            self.size = size;
        }
        Ok(())
    }

    pub(crate) fn store_all(&mut self, storage: &mut impl Storage) -> io::Result<()> {
        self.extend(storage, self.end())?;
        for pair in 0..self.pairs.len() {
            self.store_pair(storage, pair)?;
        }
        self.store_table(storage)?;
        self.finish_change(storage)
    }

    pub(crate) fn store_pair(&self, storage: &mut impl Storage, pair: usize) -> io::Result<()> {
        let slots = self.pair_entries();
        let entries = self.entries.iter().skip(pair * slots).take(slots);
        let mut names: Vec<_> = entries.clone().map(|entry| entry.name.0).collect();
        names.resize(slots, Name::UNUSED.0);
        let mut bytes = names.into_flattened();
        bytes.extend(self.format().order.encode_all(entries.flat_map(extent)));
        bytes.resize(2 * slots * Name::BYTES, 0);
        storage.write_at(self.pairs[pair] * WORD, &bytes)
    }

    /// Stores the record numbers of the overflow pairs, and zeros in the rest of their table.
    pub(crate) fn store_table(&self, storage: &mut impl Storage) -> io::Result<()> {
        let format = self.format();
        let overflow = self
            .pairs
            .iter()
            .filter(|&&start| start >= self.header.data_start());
        let mut records = overflow.map(|start| (start / format.record_words + 1).cast_signed());
        let mut table: Vec<i64> = (FIXED_WORDS..format.record_words)
            .map(|_| records.next().unwrap_or(0))
            .collect();
        table.reverse();
        format
            .words(FIXED_WORDS, table.len() as u64)
            .write(storage, &table)
    }

    /// Stores one entry, so that a name never stands beside another version's extent.
    pub(crate) fn store_entry(&self, storage: &mut impl Storage, number: usize) -> io::Result<()> {
        let (entry, format, slots) = (&self.entries[number], self.format(), self.pair_entries());
        let name_at = self.pairs[number / slots] + 2 * (number % slots) as u64;
        let extent_words = format.words(name_at + format.record_words, 2);
        if entry.is_hole() {
            storage.write_at(name_at * WORD, &entry.name.0)?;
            extent_words.write(storage, &extent(entry))
        } else {
            extent_words.write(storage, &extent(entry))?;
            storage.write_at(name_at * WORD, &entry.name.0)
        }
    }

    pub(crate) fn raise_dirty_flag(&mut self, storage: &mut impl Storage) -> io::Result<()> {
        self.header[Word::Dirty] = 1;
        self.store_header(storage)
    }

    pub(crate) fn finish_change(&mut self, storage: &mut impl Storage) -> io::Result<()> {
        self.header[Word::Dirty] = 0;
        self.header.stamp(Word::LastChanged);
        self.store_header(storage)
    }

    pub(crate) fn store_header(&mut self, storage: &mut impl Storage) -> io::Result<()> {
        let record_words = self.format().record_words;
        let data_end = self.entries.last().map_or(0, Entry::end);
        self.header[Word::Entries] = self.entries.len() as u64;
        self.header[Word::Holes] = self.hole_count() as u64;
        self.header[Word::Records] = self.end().div_ceil(record_words);
        self.header[Word::LastDataRecord] = data_end.div_ceil(record_words);
        storage.write_at(0, &self.header.encode())
    }
}

/// An entry's length and position, as the second record of a pair holds them.
fn extent(entry: &Entry) -> [i64; 2] {
    [entry.count, entry.start + 1].map(u64::cast_signed)
}
