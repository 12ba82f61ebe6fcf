//! A file's table of contents, in memory.

use std::collections::HashMap;

use crate::header::{Header, Word};
use crate::{Error, Format, Name, Result, Words};

/// A named array of words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Article {
    /// Its name.
    pub name: Name,
    /// Its content.
    pub words: Words,
}

/// An article, or the hole that one left.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub name: Name,
    pub start: u64,
    pub count: u64,
}

impl Entry {
    pub fn is_hole(&self) -> bool {
        self.name == Name::BLANK
    }

    pub fn end(&self) -> u64 {
        self.start + self.count
    }
}

/// Which articles a file holds, and where. No two overlap, and all lie inside the file.
#[derive(Debug, Clone)]
pub struct Index {
    pub(crate) header: Header,
    /// In order of position.
    pub(crate) entries: Vec<Entry>,
    /// Where each pair of index records in use starts, in ascending order.
    pub(crate) pairs: Vec<u64>,
    pub(crate) by_name: HashMap<Name, usize>,
    /// The file's size in bytes.
    pub(crate) size: u64,
}

impl Index {
    pub(crate) fn empty(header: Header, size: u64) -> Self {
        Self {
            header,
            entries: Vec::new(),
            pairs: Vec::new(),
            by_name: HashMap::new(),
            size,
        }
    }

    /// The file's record length and byte order.
    pub fn format(&self) -> Format {
        self.header.format()
    }

    /// Whether the last writer stopped in the middle of a change, which may then be missing.
    pub fn is_dirty(&self) -> bool {
        self.header[Word::Dirty] != 0
    }

    /// How many articles there are.
    pub fn article_count(&self) -> usize {
        self.by_name.len()
    }

    /// The articles, in the file's order.
    pub fn articles(&self) -> impl Iterator<Item = Article> {
        self.entries
            .iter()
            .filter(|entry| !entry.is_hole())
            .map(|entry| self.article(entry))
    }

    /// The article of this name.
    pub fn find(&self, name: Name) -> Result<Article> {
        let number = self.by_name.get(&name).ok_or(Error::NoSuchArticle(name))?;
        Ok(self.article(&self.entries[*number]))
    }

    fn article(&self, entry: &Entry) -> Article {
        Article {
            name: entry.name,
            words: self.format().words(entry.start, entry.count),
        }
    }

    pub(crate) fn hole_count(&self) -> usize {
        self.entries.len() - self.by_name.len()
    }

    /// Words in a pair of index records.
    pub(crate) fn pair_words(&self) -> u64 {
        2 * self.format().record_words
    }

    /// Entries in a pair of index records.
    pub(crate) fn pair_entries(&self) -> usize {
        usize::try_from(self.format().pair_entries()).expect("the record length is bounded")
    }

    /// The start of the first pair of index records that ends after `position`.
    pub(crate) fn pair_after(&self, position: u64) -> Option<u64> {
        let before = self
            .pairs
            .partition_point(|start| start + self.pair_words() <= position);
        self.pairs.get(before).copied()
    }

    /// The first word after every entry and every index record.
    pub(crate) fn end(&self) -> u64 {
        let entries = self.entries.last().map_or(0, Entry::end);
        let pairs = self
            .pairs
            .last()
            .map_or(0, |start| start + self.pair_words());
        self.header.data_start().max(entries).max(pairs)
    }
}
