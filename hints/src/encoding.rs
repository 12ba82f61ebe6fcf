//! Turns a text file into lines, however an editor saved it.
//!
//! `environment.rs` reads the hints file through this.

/// The text of a file in UTF-8, UTF-16 or UTF-32, with `\n` ending each line, or `None` if the
/// bytes are not text.
///
/// Keys and values are ASCII, so a legacy code page needs no guess: its other bytes become U+FFFD,
/// which is harmless in a comment and gets a warning anywhere else.
pub(crate) fn decode(bytes: &[u8]) -> Option<String> {
    // Without a byte-order mark, the zeros around the first character tell the encoding.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text
        .replace(is_invisible, "")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    // Text may be padded with NULs, but only binary data has the control codes that follow.
    (!text.contains(|code| matches!(code, '\x01'..='\x06'))).then(|| text.replace('\0', " "))
}

/// Byte-order marks (joined files have several), zero-width spaces, and DOS's end-of-file mark.
fn is_invisible(character: char) -> bool {
    matches!(character, '\u{FEFF}' | '\u{200B}' | '\u{1A}')
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, cut) = bytes.as_chunks();
    lossy(
        char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok),
        cut,
    )
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, cut) = bytes.as_chunks();
    lossy(units.iter().copied().map(unit).map(char::from_u32), cut)
}

/// Marks each bad character, and a last one that was `cut` short.
fn lossy(characters: impl Iterator<Item = Option<char>>, cut: &[u8]) -> String {
    characters
        .chain(cut.first().map(|_| None))
        .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}
