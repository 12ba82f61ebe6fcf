//! MésoNH's fields: a grid indicator, a comment and values, all inside one article.
//! Neither the values' type nor their shape is stored.

use crate::{Article, Error, FieldFault, Index, Name, Result, Storage, Words};

const MAX_GRID: u8 = 8;
const MAX_COMMENT: u8 = 100;
/// Opens the values of a compressed field.
const COMPRESSED: [u8; 8] = *b"COMPRESS";
/// The article that marks a file with compressed fields.
const COMPRESSED_FILE: Name = Name(*b"LFI_COMPRESSED  ");

/// What precedes a field's values.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Label {
    grid: u8,
    comment: Vec<u8>,
}

impl Label {
    /// Checks a label, whose comment is `comment` cut or padded with spaces to `length`.
    pub fn new(grid: i64, length: i64, comment: &[u8]) -> Result<Self, FieldFault> {
        let length = at_most(MAX_COMMENT, length).ok_or(FieldFault::CommentLength(length))?;
        let grid = at_most(MAX_GRID, grid).ok_or(FieldFault::Grid(grid))?;
        let mut comment = comment.to_vec();
        comment.resize(length.into(), b' ');
        Ok(Self { grid, comment })
    }

    /// Where on the staggered grid the values lie: 0 nowhere, 1 mass points, 2 u, 3 v, 4 w…
    pub fn grid(&self) -> u8 {
        self.grid
    }

    /// The comment, with its padding.
    pub fn comment(&self) -> &[u8] {
        &self.comment
    }

    /// The first words of the article.
    pub fn encode(&self) -> Vec<i64> {
        let counts = [self.grid.into(), (self.comment.len() as u64).cast_signed()];
        counts
            .into_iter()
            .chain(self.comment.iter().map(|&byte| byte.into()))
            .collect()
    }

    /// Splits the first words of an article into its label and the rest.
    pub fn decode(words: &[i64]) -> Result<(Self, &[i64]), FieldFault> {
        let [grid, length, rest @ ..] = words else {
            return Err(FieldFault::NoValues);
        };
        let mut label = Self::new(*grid, *length, b"")?;
        let (comment, rest) = rest
            .split_at_checked(label.comment.len())
            .ok_or(FieldFault::NoValues)?;
        for (byte, &word) in label.comment.iter_mut().zip(comment) {
            *byte = character(word).ok_or(FieldFault::Character(word))?;
        }
        Ok((label, rest))
    }
}

/// The character that a word holds. Some compilers give negative codes to those past ASCII.
pub fn character(word: i64) -> Option<u8> {
    u8::try_from(word)
        .or_else(|_| i8::try_from(word).map(i8::cast_unsigned))
        .ok()
}

fn at_most(most: u8, number: i64) -> Option<u8> {
    u8::try_from(number).ok().filter(|&number| number <= most)
}

/// An article that holds a field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    /// The grid and the comment.
    pub label: Label,
    /// One word a value, first index fastest.
    pub values: Words,
}

impl Index {
    /// Reads the label of a field, and checks that plain values follow it.
    pub fn field(&self, storage: &impl Storage, article: Article) -> Result<Field> {
        let bad = |fault| Error::BadField(article.name, fault);
        // The longest label, and the two words by which compression shows.
        let head = article
            .words
            .read(storage, 0..2 + u64::from(MAX_COMMENT) + 2)?;
        let (label, values) = Label::decode(&head).map_err(bad)?;
        if values.is_empty() {
            return Err(bad(FieldFault::NoValues));
        }
        if self.is_compressed(values) {
            return Err(Error::Compressed(article.name));
        }
        Ok(Field {
            label,
            values: article.words.skip((head.len() - values.len()) as u64),
        })
    }

    /// The signature is also a legal value, so a second sign is needed: the file's mark, or one
    /// of the three methods' numbers after it.
    fn is_compressed(&self, values: &[i64]) -> bool {
        let signed = [values[0].to_be_bytes(), values[0].to_le_bytes()].contains(&COMPRESSED);
        let method = values
            .get(1)
            .is_some_and(|word| (1..=3).contains(&(word >> 32)));
        signed && (method || self.by_name.contains_key(&COMPRESSED_FILE))
    }
}
