//! The first record of a file: 22 fixed words, then the table of overflow index pairs.

use std::ops::{Index, IndexMut};

use crate::{ByteOrder, Error, Name, Result, Storage, WORD, Words, clock};

/// Words at the start of the header that have a fixed meaning.
pub(crate) const FIXED_WORDS: u64 = 22;
/// A record's length is a multiple of this many words.
const RECORD_UNIT: u64 = 512;
/// Far above any real file's, and low enough to hold a record in memory.
const MAX_RECORD_WORDS: u64 = 1 << 20;
/// MésoNH's library reserves no more than this.
const MAX_RESERVED_PAIRS: u64 = 100;

/// The choices that are made when a file is created.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    /// Words in a record, a multiple of 512: MésoNH uses 512, the C library 3072.
    pub record_words: u64,
    /// How words are stored.
    pub order: ByteOrder,
}

impl Default for Format {
    /// What MésoNH writes.
    fn default() -> Self {
        Self {
            record_words: RECORD_UNIT,
            order: ByteOrder::Big,
        }
    }
}

impl Format {
    /// Entries that a pair of index records holds: a name takes two words.
    pub(crate) fn pair_entries(self) -> u64 {
        self.record_words / 2
    }

    pub(crate) fn words(self, start: u64, count: u64) -> Words {
        Words {
            start,
            count,
            order: self.order,
        }
    }

    fn check(self) -> Result<()> {
        let words = self.record_words;
        if (1..=MAX_RECORD_WORDS).contains(&words) && words.is_multiple_of(RECORD_UNIT) {
            return Ok(());
        }
        Err(Error::NotLfi(format!(
            "the record length is {} words, not a multiple of {RECORD_UNIT} \
             up to {MAX_RECORD_WORDS}",
            words.cast_signed()
        )))
    }
}

/// The fixed words, numbered from 1 as the format does. A date is followed by a time.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Word {
    RecordWords = 1,
    NameBytes = 2,
    Dirty = 3,
    FixedWords = 4,
    Records = 5,
    Entries = 6,
    Shortest = 7,
    Longest = 8,
    TotalWords = 9,
    RewrittenSame = 10,
    RewrittenShorter = 11,
    RewrittenLonger = 12,
    PairEntries = 13,
    Created = 14,
    LastChanged = 16,
    FirstChanged = 18,
    ReservedPairs = 20,
    Holes = 21,
    LastDataRecord = 22,
}

/// The fixed words of a file.
#[derive(Debug, Clone)]
pub(crate) struct Header {
    words: Vec<u64>,
    order: ByteOrder,
}

impl Header {
    /// The header of an empty file, with an index for the `predicted` number of articles.
    pub(crate) fn new(format: Format, predicted: u64) -> Result<Self> {
        format.check()?;
        let mut header = Self {
            words: (0..FIXED_WORDS).map(|_| 0).collect(),
            order: format.order,
        };
        header[Word::RecordWords] = format.record_words;
        header[Word::NameBytes] = Name::BYTES as u64;
        header[Word::FixedWords] = FIXED_WORDS;
        header[Word::PairEntries] = format.pair_entries();
        let pairs = predicted.div_ceil(format.pair_entries());
        header[Word::ReservedPairs] = pairs.clamp(1, MAX_RESERVED_PAIRS);
        header.stamp(Word::Created);
        Ok(header)
    }

    /// Reads the header, and checks the words on which the file's geometry depends.
    pub(crate) fn read(storage: &impl Storage) -> Result<Self> {
        let order = detect_order(storage)?;
        let words = Words {
            start: 0,
            count: FIXED_WORDS,
            order,
        }
        .read(storage, 0..FIXED_WORDS)?;
        let header = Self {
            words: words.into_iter().map(i64::cast_unsigned).collect(),
            order,
        };
        header.format().check()?;
        header.expect(Word::FixedWords, FIXED_WORDS, FIXED_WORDS)?;
        header.expect(Word::Dirty, 0, 1)?;
        let pair_entries = header.format().pair_entries();
        header.expect(Word::PairEntries, pair_entries, pair_entries)?;
        header.expect(Word::ReservedPairs, 1, u32::MAX.into())?;
        header.expect(Word::Entries, 0, header.capacity())?;
        Ok(header)
    }

    fn expect(&self, word: Word, least: u64, most: u64) -> Result<()> {
        if (least..=most).contains(&self[word]) {
            return Ok(());
        }
        let (number, found) = (word as u8, self[word].cast_signed());
        let wanted = if least == most {
            least.to_string()
        } else {
            format!("{least} to {most}")
        };
        Err(Error::NotLfi(format!(
            "header word {number} is {found}, not {wanted}"
        )))
    }

    pub(crate) fn format(&self) -> Format {
        Format {
            record_words: self[Word::RecordWords],
            order: self.order,
        }
    }

    /// The most entries that the index can ever hold.
    pub(crate) fn capacity(&self) -> u64 {
        let overflow_pairs = self[Word::RecordWords] - FIXED_WORDS;
        self[Word::PairEntries] * (self[Word::ReservedPairs] + overflow_pairs)
    }

    /// Where articles begin: after the header and the reserved pairs.
    pub(crate) fn data_start(&self) -> u64 {
        self.reserved_pair_start(self[Word::ReservedPairs])
    }

    pub(crate) fn reserved_pair_start(&self, pair: u64) -> u64 {
        (1 + 2 * pair) * self[Word::RecordWords]
    }

    /// The word that holds the record number of a pair, unless that pair is a reserved one.
    /// The table fills backwards from the end of the record.
    pub(crate) fn table_word(&self, pair: u64) -> Option<Words> {
        let overflow = pair.checked_sub(self[Word::ReservedPairs])?;
        Some(
            self.format()
                .words(self[Word::RecordWords] - 1 - overflow, 1),
        )
    }

    /// Sets a date, and the time after it, to the present.
    pub(crate) fn stamp(&mut self, date: Word) {
        self.words[date as usize - 1..][..2].copy_from_slice(&clock::now().map(i64::cast_unsigned));
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        self.order
            .encode_all(self.words.iter().map(|word| word.cast_signed()))
    }
}

impl Index<Word> for Header {
    type Output = u64;

    fn index(&self, word: Word) -> &u64 {
        &self.words[word as usize - 1]
    }
}

impl IndexMut<Word> for Header {
    fn index_mut(&mut self, word: Word) -> &mut u64 {
        &mut self.words[word as usize - 1]
    }
}

/// The format has no magic number, but its second word is the length of a name.
fn detect_order(storage: &impl Storage) -> Result<ByteOrder> {
    let (size, needed) = (storage.size()?, FIXED_WORDS * WORD);
    if size < needed {
        return Err(Error::Truncated {
            part: "the header of an LFI file".into(),
            needed,
            size,
        });
    }
    let mut word = [0; 8];
    storage.read_at(WORD, &mut word)?;
    let found = ByteOrder::Big.decode(word);
    [ByteOrder::Big, ByteOrder::Little]
        .into_iter()
        .find(|order| order.decode(word).cast_unsigned() == Name::BYTES as u64)
        .ok_or_else(|| Error::NotLfi(format!("the length of a name is {found}, not 16")))
}
