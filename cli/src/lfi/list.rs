//! `weftio lfi list`: the table of a file's articles.

use std::fs::File;
use std::io::Write;

use weftio_lfi::{self as lfi, ByteOrder, Damage, Index, Values};

/// Prints a row for each article, then a comment for each compressed one.
pub fn list(file: &File, index: &Index, out: &mut impl Write) -> lfi::Result<()> {
    let (count, record_words) = (index.article_count(), index.format().record_words);
    let order = match index.format().order {
        ByteOrder::Big => "big-endian",
        ByteOrder::Little => "little-endian",
    };
    writeln!(
        out,
        "# articles: {count}; records of {record_words} words; {order}"
    )?;
    writeln!(out, "# {:14} {:>12} {:>12}", "name", "length", "position")?;
    for lfi::Article { name, words } in index.articles() {
        writeln!(out, "{name:16} {:12} {:12}", words.count, words.start + 1)?;
    }
    // These are comments, so that every row keeps three columns for the scripts that read them.
    for article in index.articles() {
        match index.open_field(file, article) {
            Ok((_, Values::Compressed(compressed))) => {
                let (name, count) = (article.name, compressed.count());
                writeln!(out, "# {name} is compressed, and expands to {count} reals")?;
            }
            Ok((_, Values::Plain(_))) | Err(lfi::Error::BadField(..)) => {}
            Err(lfi::Error::Io(error)) if Damage::of(&error).is_some() => {
                writeln!(out, "# {error}")?;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
