//! MésoNH's fields: a grid indicator, a comment and values, all inside one article.
//! Neither the values' type nor their shape is stored.

use crate::compressed::{MARK, SIGNATURE};
use crate::{Article, Compressed, Error, FieldFault, Index, Result, Storage, Values, Words};

const MAX_GRID: u8 = 8;
const MAX_COMMENT: u8 = 100;
/// The longest label, and the two words by which compression shows.
pub(crate) const HEAD_WORDS: u64 = 2 + MAX_COMMENT as u64 + 2;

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
    ///
    /// The result says where in the file each value lies, so a compressed field is refused with
    /// [`Error::Compressed`]. [`Index::open_field`] takes both kinds.
    pub fn field(&self, storage: &impl Storage, article: Article) -> Result<Field> {
        match self.split_field(storage, article)? {
            (field, false) => Ok(field),
            (_, true) => Err(Error::Compressed(article.name)),
        }
    }

    /// Reads the label of a field, and finds its values, which may be compressed.
    ///
    /// ```
    /// use weftio_lfi::{Index, Name, Storage};
    ///
    /// fn reals(file: &impl Storage, name: Name, most: u64) -> weftio_lfi::Result<Vec<f64>> {
    ///     let index = Index::read(file)?;
    ///     let (_label, values) = index.open_field(file, index.find(name)?)?;
    ///     let words = values.read(file, 0..most)?.into_iter();
    ///     Ok(words.map(|word| f64::from_bits(word.cast_unsigned())).collect())
    /// }
    /// ```
    pub fn open_field(&self, storage: &impl Storage, article: Article) -> Result<(Label, Values)> {
        let (Field { label, values }, compressed) = self.split_field(storage, article)?;
        let values = if compressed {
            Values::Compressed(Compressed::open(storage, article.name, values)?)
        } else {
            Values::Plain(values)
        };
        Ok((label, values))
    }

    /// The label and the words after it, and whether those words are a compressed stream.
    fn split_field(&self, storage: &impl Storage, article: Article) -> Result<(Field, bool)> {
        let bad = |fault| Error::BadField(article.name, fault);
        let head = article.words.read(storage, 0..HEAD_WORDS)?;
        let (label, values) = Label::decode(&head).map_err(bad)?;
        if values.is_empty() {
            return Err(bad(FieldFault::NoValues));
        }
        let field = Field {
            label,
            values: article.words.skip((head.len() - values.len()) as u64),
        };
        Ok((field, self.is_compressed(values)))
    }

    /// The signature is also a legal value, so a second sign is needed: the file's mark, or one
    /// of the three types' numbers after it.
    fn is_compressed(&self, values: &[i64]) -> bool {
        let signed = [values[0], values[0].swap_bytes()].contains(&SIGNATURE);
        let typed = values
            .get(1)
            .is_some_and(|word| (1..=3).contains(&(word >> 32)));
        signed && (typed || self.by_name.contains_key(&MARK))
    }
}
