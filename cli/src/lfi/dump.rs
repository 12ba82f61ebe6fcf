//! `weftio lfi dump`: one article as text.

use std::fs::File;
use std::io::{self, Write};

use weftio_lfi::{self as lfi, Index, Name, Values, character, printable};

use super::limit::Limit;

/// The longest array that is also shown as text when all its words could be characters.
const LONGEST_GUESSED_TEXT: u64 = 1024;

/// How words are shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Type {
    /// 64-bit reals
    Real,
    /// 64-bit integers, which logicals are too
    Integer,
    /// A string
    Text,
    /// Every word of the article in hexadecimal, even if it is compressed
    Raw,
}

/// Prints the article `name`, with its values expanded if they are compressed.
pub fn dump(
    file: &File,
    index: &Index,
    name: Name,
    shown_as: Option<Type>,
    limit: Limit,
    out: &mut impl Write,
) -> lfi::Result<()> {
    let article = index.find(name)?;
    let every_word = Values::Plain(article.words);
    if shown_as == Some(Type::Raw) {
        return Ok(print_values(file, every_word, Type::Raw, out)?);
    }
    let values = match index.open_field(file, article) {
        Ok((label, values)) => {
            if let Values::Compressed(compressed) = values {
                // A refused field must print nothing, not even its label.
                limit.check(name, compressed)?;
                compressed.check(file)?;
            }
            writeln!(out, "# grid: {}", label.grid())?;
            writeln!(
                out,
                "# comment: {}",
                printable(label.comment().trim_ascii_end())
            )?;
            values
        }
        // Other programs than MésoNH lay out their articles as they please.
        Err(lfi::Error::BadField(_, fault)) => {
            writeln!(out, "# not a MésoNH field, so every word is shown: {fault}")?;
            every_word
        }
        Err(error) => return Err(error),
    };
    writeln!(out, "# values: {}", values.count())?;
    let shown_as = match values {
        Values::Compressed(_) => shown_as.or(Some(Type::Real)),
        Values::Plain(_) => shown_as,
    };
    if shown_as.is_none()
        && let Some(text) = guess_text(file, values)?
    {
        writeln!(out, "# as text: {}", text.trim_end())?;
    }
    let shown_as = shown_as.map_or_else(|| guess_type(file, values), Ok)?;
    Ok(print_values(file, values, shown_as, out)?)
}

/// Words that are all small as integers would be zeros, subnormals or NaNs as reals.
fn guess_type(file: &File, values: Values) -> io::Result<Type> {
    for piece in values.pieces(file) {
        if piece?.iter().any(|word| word.unsigned_abs() >= 1 << 48) {
            return Ok(Type::Real);
        }
    }
    Ok(Type::Integer)
}

fn guess_text(file: &File, values: Values) -> io::Result<Option<String>> {
    if !(2..=LONGEST_GUESSED_TEXT).contains(&values.count()) {
        return Ok(None);
    }
    let words = values.read(file, 0..values.count())?;
    let visible = |word| character(word).filter(|byte| (b' '..=b'~').contains(byte));
    Ok(words
        .into_iter()
        .map(|word| visible(word).map(char::from))
        .collect())
}

fn print_values(
    file: &File,
    values: Values,
    shown_as: Type,
    out: &mut impl Write,
) -> io::Result<()> {
    for piece in values.pieces(file) {
        let mut words = piece?.into_iter();
        match shown_as {
            Type::Real => words
                .try_for_each(|word| writeln!(out, "{:?}", f64::from_bits(word.cast_unsigned())))?,
            Type::Integer => words.try_for_each(|word| writeln!(out, "{word}"))?,
            Type::Raw => words.try_for_each(|word| writeln!(out, "{word:016x}"))?,
            Type::Text => {
                let text: Option<Vec<u8>> = words.map(character).collect();
                let text = text.ok_or_else(|| io::Error::other("the values are not characters"))?;
                write!(out, "{}", printable(&text))?;
            }
        }
    }
    if shown_as == Type::Text {
        writeln!(out)?;
    }
    Ok(())
}
