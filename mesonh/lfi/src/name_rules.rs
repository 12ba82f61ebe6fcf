//! Which texts may name an article.

use crate::name::{printable, without_trailing_spaces};
use crate::{Error, Name, Result};

impl Name {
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

    /// Refuses the names that the C library keeps for itself.
    pub(crate) fn check_writable(self) -> Result<()> {
        if self == Self::UNUSED || self.as_bytes().iter().all(|&byte| byte == b'*') {
            return Err(refuse(self.as_bytes(), "it is reserved"));
        }
        Ok(())
    }
}

fn refuse(text: &[u8], reason: &'static str) -> Error {
    Error::BadName {
        name: printable(text),
        reason,
    }
}
