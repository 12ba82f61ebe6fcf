//! Changing a file so that it is valid after every single write.
//!
//! An append stores the data, then the entry, then the header, whose count of entries makes the
//! article exist. So there is nothing to do at close, and a killed job leaves a file that any LFI
//! library opens. Only a change to an entry that already counts takes several writes to be
//! consistent again, and the dirty flag is up for just that long.

use std::cmp::Ordering;
use std::io;

use crate::header::{Header, Word};
use crate::index::Entry;
use crate::{Error, Format, Index, Name, Result, Storage, Words};

/// Keeps every offset in bytes, padding and index records included, well inside an `off_t`.
const MAX_FILE_WORDS: u64 = 1 << 59;

/// Adds and replaces articles. It never reads the file.
#[derive(Debug)]
pub struct Writer {
    index: Index,
    state: State,
    /// Counts reservations, of which only the latest may be committed.
    ticket: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// The file's index may hold leftovers of another writer.
    Untouched,
    /// The file's index is exactly the one in memory.
    InStep,
    /// A change failed half way: the file is valid, but only reading it would tell its index.
    Lost,
}

/// Room for an article that does not exist until [`Writer::commit`]. Dropping it gives up.
#[derive(Debug)]
#[must_use]
pub struct Reservation {
    name: Name,
    words: Words,
    /// The entry to take over, if not a new one.
    hole: Option<usize>,
    /// The length of the article's earlier version.
    replaces: Option<u64>,
    ticket: u64,
}

impl Reservation {
    /// The words to fill, by any means, before committing.
    pub fn words(&self) -> Words {
        self.words
    }
}

impl Writer {
    /// Makes a file without articles in empty storage.
    pub fn create(storage: &mut impl Storage, format: Format) -> Result<Self> {
        Self::create_predicting(storage, format, 0)
    }

    /// As [`create`](Self::create), but reserves index records for the `predicted` number of
    /// articles ahead of the data, as MésoNH's library does. More may be written all the same.
    ///
    /// Météo-France's C library overlooks every reserved pair of records but the first, which holds
    /// half as many articles as a record has words.
    pub fn create_predicting(
        storage: &mut impl Storage,
        format: Format,
        predicted: u64,
    ) -> Result<Self> {
        let mut writer = Self::resume(Index::empty(Header::new(format, predicted)?, 0));
        writer
            .index
            .pairs
            .push(writer.index.header.reserved_pair_start(0));
        // In one write, so that there is hardly a moment with a file but no header.
        let mut image = Vec::new();
        writer.prepare(&mut image)?;
        storage.write_at(0, &image)?;
        Ok(writer)
    }

    /// Goes on with the file that `index` was read from, which stays as it is until a change.
    pub fn resume(index: Index) -> Self {
        Self {
            index,
            state: State::Untouched,
            ticket: 0,
        }
    }

    /// The file's contents so far.
    pub fn index(&self) -> &Index {
        &self.index
    }

    /// Adds an article, or replaces the one of that name.
    pub fn write(&mut self, storage: &mut impl Storage, name: Name, words: &[i64]) -> Result<()> {
        let reservation = self.reserve(storage, name, words.len() as u64)?;
        reservation.words.write(storage, words)?;
        self.commit(storage, reservation)
    }

    /// Finds room for an article of `count` words.
    ///
    /// An article that is replaced where it lies is absent from now until the commit, so that
    /// nobody ever reads a mixture of two versions. One that has to move stays until then.
    pub fn reserve(
        &mut self,
        storage: &mut impl Storage,
        name: Name,
        count: u64,
    ) -> Result<Reservation> {
        name.check_writable()?;
        if count == 0 || count > MAX_FILE_WORDS.saturating_sub(self.index.end()) {
            return Err(Error::BadLength(name, count));
        }
        let old = self.index.by_name.get(&name).copied();
        let replaces = old.map(|number| self.index.entries[number].count);
        let in_place = old.filter(|&number| self.index.fits_in_place(number, count));
        let hole = in_place.or_else(|| self.index.best_hole(count));
        let capacity = self.index.header.capacity();
        if hole.is_none() && self.index.entries.len() as u64 == capacity {
            return Err(Error::IndexFull(capacity));
        }
        let start = hole.map_or(self.index.end(), |number| self.index.entries[number].start);
        self.ticket += 1;
        self.prepare(storage)?;
        self.index.extend(storage, start + count)?;
        if let Some(number) = in_place {
            self.change(|index| index.vacate(storage, number, start + count))?;
        }
        let words = self.index.format().words(start, count);
        Ok(Reservation {
            name,
            words,
            hole,
            replaces,
            ticket: self.ticket,
        })
    }

    /// Enters a filled reservation in the index.
    ///
    /// # Panics
    /// If another reservation was made after this one.
    pub fn commit(&mut self, storage: &mut impl Storage, reservation: Reservation) -> Result<()> {
        let Reservation {
            name,
            words,
            hole,
            replaces,
            ticket,
        } = reservation;
        assert_eq!(
            ticket, self.ticket,
            "a later reservation may have taken this room"
        );
        let entry = Entry {
            name,
            start: words.start,
            count: words.count,
        };
        self.change(|index| {
            let moved = index.by_name.get(&name).copied();
            if hole.or(moved).is_some() {
                index.raise_dirty_flag(storage)?;
            }
            index.enter(storage, hole, entry)?;
            if let Some(number) = moved {
                // The new version must count before the old one goes.
                index.store_header(storage)?;
                index.release(storage, number)?;
            }
            if let Some(old) = replaces {
                index.count_rewrite(old, entry.count);
            }
            index.finish_change(storage)
        })
    }

    /// Before the first change, stores the whole index afresh. That clears what a killed writer
    /// left in it, and the zeros in unused slots on which the C library would abort.
    fn prepare(&mut self, storage: &mut impl Storage) -> Result<()> {
        match self.state {
            State::InStep => Ok(()),
            State::Lost => Err(Error::Interrupted),
            State::Untouched => self.change(|index| {
                index.header.stamp(Word::FirstChanged);
                index.measure_articles();
                index.store_all(storage)
            }),
        }
    }

    fn change(&mut self, steps: impl FnOnce(&mut Index) -> io::Result<()>) -> Result<()> {
        self.state = State::Lost;
        steps(&mut self.index)?;
        self.state = State::InStep;
        Ok(())
    }
}

impl Index {
    /// Turns an article into a hole that reaches `end` at least.
    fn vacate(&mut self, storage: &mut impl Storage, number: usize, end: u64) -> io::Result<()> {
        self.raise_dirty_flag(storage)?;
        if let Some(hole) = self
            .entries
            .get_mut(number + 1)
            .filter(|next| next.start < end)
        {
            (hole.start, hole.count) = (end, hole.end().saturating_sub(end));
            self.store_entry(storage, number + 1)?;
        }
        self.by_name.remove(&self.entries[number].name);
        self.release(storage, number)?;
        self.finish_change(storage)
    }

    /// Blanks an entry, and gives it all the room up to the next.
    fn release(&mut self, storage: &mut impl Storage, number: usize) -> io::Result<()> {
        let room = self.room(number);
        let entry = &mut self.entries[number];
        (entry.name, entry.count) = (Name::BLANK, room.unwrap_or(entry.count));
        self.measure_articles();
        self.store_entry(storage, number)
    }

    /// Puts an entry in place of a hole, or else at the end.
    fn enter(
        &mut self,
        storage: &mut impl Storage,
        hole: Option<usize>,
        entry: Entry,
    ) -> io::Result<()> {
        let number = hole.unwrap_or(self.entries.len());
        if hole.is_some() {
            self.entries[number] = entry;
        } else {
            if let Some(start) = self.pair_to_open(entry.end()) {
                self.open_pair(storage, start)?;
            }
            self.entries.push(entry);
        }
        self.by_name.insert(entry.name, number);
        self.measure(entry.count);
        self.store_entry(storage, number)
    }

    fn open_pair(&mut self, storage: &mut impl Storage, start: u64) -> io::Result<()> {
        self.extend(storage, start + self.pair_words())?;
        self.pairs.push(start);
        self.store_pair(storage, self.pairs.len() - 1)?;
        self.store_table(storage)
    }

    /// Recomputes the header's statistics.
    fn measure_articles(&mut self) {
        for word in [Word::Shortest, Word::Longest, Word::TotalWords] {
            self.header[word] = 0;
        }
        let counts: Vec<u64> = self.articles().map(|article| article.words.count).collect();
        for count in counts {
            self.measure(count);
        }
    }

    fn measure(&mut self, count: u64) {
        let header = &mut self.header;
        let first = header[Word::TotalWords] == 0;
        header[Word::Shortest] = if first {
            count
        } else {
            header[Word::Shortest].min(count)
        };
        header[Word::Longest] = header[Word::Longest].max(count);
        header[Word::TotalWords] += count;
    }

    fn count_rewrite(&mut self, old: u64, new: u64) {
        let counter = match new.cmp(&old) {
            Ordering::Equal => Word::RewrittenSame,
            Ordering::Less => Word::RewrittenShorter,
            Ordering::Greater => Word::RewrittenLonger,
        };
        self.header[counter] = self.header[counter].wrapping_add(1);
    }
}
