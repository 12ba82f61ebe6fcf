//! The names of articles.

use std::fmt;

use crate::{Error, Result};

/// An article's name: 1 to 16 bytes, case-sensitive. Trailing spaces mean nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(pub(crate) [u8; Name::BYTES]);

impl Name {
    /// The longest name.
    pub const BYTES: usize = 16;
    /// Marks a hole.
    pub(crate) const BLANK: Self = Self([b' '; Self::BYTES]);
    /// Fills the slots past the last entry. The C library aborts if it finds zeros there.
    pub(crate) const UNUSED: Self = Self(*b"**FIN D'INDEX** ");

    /// Checks and pads a name. One that is too long is refused, never cut.
    pub fn new(text: &[u8]) -> Result<Self> {
        let text = without_trailing_spaces(text);
        let mut name = Self::BLANK;
        match text.len() {
            0 => Err(refuse(text, "it is blank")),
            length if length > Self::BYTES => Err(refuse(text, "it is longer than 16 bytes")),
            _ if text.contains(&0) => Err(refuse(text, "it holds a NUL byte")),
            length => {
                name.0[..length].copy_from_slice(text);
                Ok(name)
            }
        }
    }

    /// The name without its padding.
    pub fn as_bytes(&self) -> &[u8] {
        without_trailing_spaces(&self.0)
    }

    /// Refuses the names that the C library keeps for itself.
    pub(crate) fn check_writable(self) -> Result<()> {
        if self == Self::UNUSED || self.as_bytes().iter().all(|&byte| byte == b'*') {
            return Err(refuse(self.as_bytes(), "it is reserved"));
        }
        Ok(())
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&printable(self.as_bytes()))
    }
}

fn refuse(text: &[u8], reason: &'static str) -> Error {
    Error::BadName {
        name: printable(text),
        reason,
    }
}

fn without_trailing_spaces(text: &[u8]) -> &[u8] {
    let end = text
        .iter()
        .rposition(|&byte| byte != b' ')
        .map_or(0, |last| last + 1);
    &text[..end]
}

/// Text from a file, made safe for a terminal.
pub fn printable(text: &[u8]) -> String {
    let mut shown = String::new();
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() {
                shown.extend(character.escape_default());
            } else {
                shown.push(character);
            }
        }
        shown.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    shown
}
