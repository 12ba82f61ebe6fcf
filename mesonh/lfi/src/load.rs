//! Reading an index. Nothing is believed, or allocated for, until it is checked against the
//! file's size.

use crate::header::{Header, Word};
use crate::index::Entry;
use crate::{Error, Index, Name, Result, Storage, WORD};

impl Index {
    /// Reads and checks the header and the index of a file.
    pub fn read(storage: &impl Storage) -> Result<Self> {
        let mut index = Self::empty(Header::read(storage)?, storage.size()?);
        index.require(index.header.data_start(), || "the index".into())?;
        let (entries, per_pair) = (index.header[Word::Entries], index.format().pair_entries());
        for pair in 0..entries.div_ceil(per_pair) {
            let start = index.locate_pair(storage, pair)?;
            index.pairs.push(start);
        }
        for (pair, start) in (0..).zip(index.pairs.clone()) {
            index.read_pair(storage, start, per_pair.min(entries - pair * per_pair))?;
        }
        if !index.is_dirty() {
            index.check_closed()?;
        }
        Ok(index)
    }

    /// Checks that the file is at least `words` long.
    fn require(&self, words: u64, part: impl FnOnce() -> String) -> Result<()> {
        let (size, needed) = (self.size, words.saturating_mul(WORD));
        if needed > size {
            return Err(Error::Truncated {
                part: part(),
                needed,
                size,
            });
        }
        Ok(())
    }

    fn locate_pair(&self, storage: &impl Storage, pair: u64) -> Result<u64> {
        let Some(word) = self.header.table_word(pair) else {
            return Ok(self.header.reserved_pair_start(pair));
        };
        let record = word.read(storage, 0..1)?[0];
        let start = from_one(record)
            .and_then(|before| before.checked_mul(self.format().record_words))
            .filter(|&start| start >= self.end())
            .ok_or_else(|| Error::Corrupt(format!("pair {} is at record {record}", pair + 1)))?;
        let end = start.saturating_add(self.pair_words());
        self.require(end, || format!("index pair {}", pair + 1))?;
        Ok(start)
    }

    /// Reads the first `used` entries of a pair. The other slots may hold anything.
    fn read_pair(&mut self, storage: &impl Storage, start: u64, used: u64) -> Result<()> {
        let format = self.format();
        let extents = format.words(start + format.record_words, 2 * used);
        let extents = extents.read(storage, 0..2 * used)?;
        let mut names = vec![[0; Name::BYTES]; extents.len() / 2];
        storage.read_at(start * WORD, names.as_flattened_mut())?;
        for (name, extent) in names.into_iter().zip(extents.chunks_exact(2)) {
            let entry = self.check_entry(Name(name), extent[0], extent[1])?;
            self.admit(entry)?;
        }
        Ok(())
    }

    fn check_entry(&self, name: Name, length: i64, position: i64) -> Result<Entry> {
        let corrupt = |fault: &str| {
            let number = self.entries.len() + 1;
            Error::Corrupt(format!(
                "entry {number} (\"{name}\", length {length}, position {position}) {fault}"
            ))
        };
        let (Ok(count), Some(start)) = (u64::try_from(length), from_one(position)) else {
            return Err(corrupt("has an impossible length or position"));
        };
        if name.0.contains(&0) {
            return Err(corrupt("has a NUL byte in its name"));
        }
        if start < self.least_start() {
            return Err(corrupt("overlaps what comes before it"));
        }
        let entry = Entry { name, start, count };
        self.require(entry.end(), || {
            format!("article \"{name}\", unless its entry is corrupt,")
        })?;
        if !entry.is_hole()
            && count > 0
            && self.pair_after(start).is_some_and(|at| at < entry.end())
        {
            return Err(corrupt("overlaps an index record"));
        }
        Ok(entry)
    }

    /// Where the next entry may start. A hole's length is never relied on.
    fn least_start(&self) -> u64 {
        match self.entries.last() {
            None => self.header.data_start(),
            Some(hole) if hole.is_hole() => hole.start,
            Some(article) => article.end(),
        }
    }

    fn admit(&mut self, entry: Entry) -> Result<()> {
        if !entry.is_hole()
            && let Some(twin) = self.by_name.insert(entry.name, self.entries.len())
        {
            if !self.is_dirty() {
                return Err(Error::Corrupt(format!(
                    "two articles are named {}",
                    entry.name
                )));
            }
            // A writer stopped while it moved this article. Both versions are whole.
            self.entries[twin].name = Name::BLANK;
        }
        self.entries.push(entry);
        Ok(())
    }

    /// Checks what holds only once a writer has finished.
    fn check_closed(&self) -> Result<()> {
        let (stated, found) = (self.header[Word::Holes], self.hole_count() as u64);
        if stated != found {
            return Err(Error::Corrupt(format!(
                "it has {found} holes, but the header says {stated}"
            )));
        }
        let padded = self.end().next_multiple_of(self.format().record_words);
        self.require(padded, || "the last record".into())
    }
}

/// Converts a number that counts from 1.
fn from_one(number: i64) -> Option<u64> {
    u64::try_from(number).ok()?.checked_sub(1)
}
