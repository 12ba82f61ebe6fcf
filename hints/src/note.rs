//! Why a hint was ignored.
//!
//! Applying hints never fails, and gives [`Note`]s instead. `weftio` prints those that are warnings
//! at once, and lists all in the report.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::nearest_key;

/// The variable that holds `key=value;key=value`.
pub const HINTS_VARIABLE: &str = "WEFTIO_HINTS";

/// Where a hint was given.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// The hints file.
    File {
        /// Its name.
        path: Arc<Path>,
        /// The line, counted from 1; `None` for the file as a whole.
        line: Option<usize>,
    },
    /// The program's `MPI_Info`.
    Program,
    /// The `WEFTIO_HINTS` variable.
    Variable,
}

/// What was wrong.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Problem {
    /// The key is known, but does not take this value.
    BadValue {
        /// The key as given.
        key: String,
        /// The value as given.
        value: String,
        /// The values that the key takes, in words.
        expected: String,
    },
    /// No hint has this key. It may be meant for another library.
    UnknownKey(String),
    /// This hint counts at open only, and was given another value later.
    OpenOnly(String),
    /// This hint cannot be set.
    ReadOnly(String),
    /// This text is not a key followed by a value.
    Malformed(String),
    /// The hints file could not be read, for this reason.
    Unreadable(String),
}

/// Tells of a hint that was ignored. None is an error: the old value stays.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    /// Where the hint was given.
    pub origin: Origin,
    /// What was wrong with it.
    pub problem: Problem,
}

impl Note {
    /// Whether to tell the user unasked. The other notes wait for a report.
    pub fn is_warning(&self) -> bool {
        use Problem::{BadValue, Malformed, Unreadable};
        matches!(self.problem, BadValue { .. } | Malformed(_) | Unreadable(_))
    }

    /// The key that was ignored, if the note is about one.
    pub fn key(&self) -> Option<&str> {
        match &self.problem {
            Problem::BadValue { key, .. }
            | Problem::UnknownKey(key)
            | Problem::OpenOnly(key)
            | Problem::ReadOnly(key) => Some(key),
            Problem::Malformed(_) | Problem::Unreadable(_) => None,
        }
    }

    /// For an unknown key, the known one that was probably meant.
    pub fn nearest_key(&self) -> Option<&'static str> {
        match &self.problem {
            Problem::UnknownKey(key) => nearest_key(key),
            _ => None,
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File {
                path,
                line: Some(line),
            } => write!(f, "{}, line {line}", path.display()),
            Self::File { path, line: None } => write!(f, "{}", path.display()),
            Self::Program => f.write_str("MPI_Info"),
            Self::Variable => f.write_str(HINTS_VARIABLE),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ignored ", self.origin)?;
        match &self.problem {
            Problem::BadValue {
                key,
                value,
                expected,
            } => {
                write!(f, "{key}={}: expected {expected}", Excerpt(value))
            }
            Problem::UnknownKey(key) => {
                write!(f, "the unknown key {}", Excerpt(key))?;
                nearest_key(key).map_or(Ok(()), |near| write!(f, "; the nearest is {near}"))
            }
            Problem::OpenOnly(key) => write!(f, "{key}: it can be set at open only"),
            Problem::ReadOnly(key) => write!(f, "{key}: it is read-only"),
            Problem::Malformed(text) => write!(f, "{}: expected key=value", Excerpt(text)),
            Problem::Unreadable(cause) => write!(f, "this hints file: {cause}"),
        }
    }
}

/// The user's text, quoted, escaped and cut so that a note stays one short line.
struct Excerpt<'a>(&'a str);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_CHARACTERS: usize = 80;
        match self.0.char_indices().nth(MOST_CHARACTERS) {
            Some((end, _)) => write!(f, "{:?}...", &self.0[..end]),
            None => write!(f, "{:?}", self.0),
        }
    }
}
