//! What can go wrong with an LFI file. Callers add the file's name.

use std::io;

use crate::Name;

/// The result of an operation on an LFI file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on an LFI file failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The storage failed, or a compressed field has [`Damage`](crate::Damage).
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The header is not that of an LFI file.
    #[error("not an LFI file, or its header is corrupt: {0}")]
    NotLfi(String),
    /// The file ends before something that it announces.
    #[error("truncated file: {part} needs {needed} bytes, but the file has {size}")]
    Truncated {
        /// What is cut short.
        part: String,
        /// The least size that would hold it.
        needed: u64,
        /// The file's size.
        size: u64,
    },
    /// The index contradicts itself or the header.
    #[error("corrupt index: {0}")]
    Corrupt(String),
    /// The format cannot hold this name.
    #[error("bad article name \"{name}\": {reason}")]
    BadName {
        /// The name, escaped.
        name: String,
        /// The rule that it breaks.
        reason: &'static str,
    },
    /// The file has no article of this name.
    #[error("no article named {0}")]
    NoSuchArticle(Name),
    /// An article must have a word at least, and must end within the largest possible file.
    #[error("article {0} cannot be {1} words long")]
    BadLength(Name, u64),
    /// The header has no room to point at another pair of index records.
    #[error("the index is full, with {0} entries")]
    IndexFull(u64),
    /// The writer no longer knows what the file's index holds.
    #[error("an earlier change of the index failed: close the file and open it again")]
    Interrupted,
    /// The article is not laid out as a MésoNH field.
    #[error("article {0} is not a valid field: {1}")]
    BadField(Name, FieldFault),
    /// The field's values are a bit stream, which [`Index::open_field`](crate::Index::open_field)
    /// reads.
    #[error("article {0} is compressed: expand the file with `weftio lfi expand` first")]
    Compressed(Name),
}

/// The rule of MésoNH's fields that an article breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum FieldFault {
    /// The grid indicator is out of range.
    #[error("the grid indicator is {0}, not 0 to 8")]
    Grid(i64),
    /// The comment's length is out of range.
    #[error("the comment's length is {0}, not 0 to 100")]
    CommentLength(i64),
    /// A word of the comment is no character.
    #[error("the comment holds {0}, which is no character")]
    Character(i64),
    /// Nothing follows the comment.
    #[error("it holds no values")]
    NoValues,
}
