//! The names of articles.

use std::fmt;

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

    /// The name without its padding.
    pub fn as_bytes(&self) -> &[u8] {
        without_trailing_spaces(&self.0)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&printable(self.as_bytes()))
    }
}

pub(crate) fn without_trailing_spaces(text: &[u8]) -> &[u8] {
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
