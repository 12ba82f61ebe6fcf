//! `weftio lfi`: what an LFI file holds.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use weftio_lfi::{self as lfi, ByteOrder, Index, Name, Words, character, printable};

/// The longest array that is also shown as text when all its words could be characters.
const LONGEST_GUESSED_TEXT: u64 = 1024;

#[derive(Debug, clap::Subcommand)]
pub enum Lfi {
    /// List the articles: name, length and position, in 64-bit words
    List {
        /// The LFI file
        file: PathBuf,
    },
    /// Print one article: a field's grid and comment, then one value a line
    Dump {
        /// The LFI file
        file: PathBuf,
        /// The article's name
        name: OsString,
        /// How to show the values; the file does not say, so the default is a guess
        #[arg(long = "as", value_name = "TYPE")]
        shown_as: Option<Type>,
    },
}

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

impl Lfi {
    pub fn print(&self, out: &mut impl Write) -> anyhow::Result<()> {
        let (Self::List { file: path } | Self::Dump { file: path, .. }) = self;
        let printed = self.show(path, &mut BufWriter::new(out));
        // Unwrapped, so that a closed pipe is recognised.
        let printed = printed.map_err(|error| match error {
            lfi::Error::Io(cause) => anyhow::Error::from(cause),
            other => other.into(),
        });
        printed.with_context(|| path.display().to_string())
    }

    fn show(&self, path: &Path, out: &mut impl Write) -> lfi::Result<()> {
        let file = File::open(path)?;
        let index = Index::read(&file)?;
        if index.is_dirty() {
            let path = path.display();
            eprintln!("weftio: {path}: not closed properly; its latest articles may be missing");
        }
        match self {
            Self::List { .. } => list(&index, out)?,
            Self::Dump { name, shown_as, .. } => {
                dump(&file, &index, Name::new(name.as_bytes())?, *shown_as, out)?;
            }
        }
        Ok(out.flush()?)
    }
}

fn list(index: &Index, out: &mut impl Write) -> io::Result<()> {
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
    Ok(())
}

fn dump(
    file: &File,
    index: &Index,
    name: Name,
    shown_as: Option<Type>,
    out: &mut impl Write,
) -> lfi::Result<()> {
    let article = index.find(name)?;
    if shown_as == Some(Type::Raw) {
        return Ok(print_values(file, article.words, Type::Raw, out)?);
    }
    let values = match index.field(file, article) {
        Ok(lfi::Field { label, values }) => {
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
            article.words
        }
        Err(error) => return Err(error),
    };
    writeln!(out, "# values: {}", values.count)?;
    if shown_as.is_none()
        && let Some(text) = guess_text(file, values)?
    {
        writeln!(out, "# as text: {}", text.trim_end())?;
    }
    let shown_as = shown_as.map_or_else(|| guess_type(file, values), Ok)?;
    Ok(print_values(file, values, shown_as, out)?)
}

/// Words that are all small as integers would be zeros, subnormals or NaNs as reals.
fn guess_type(file: &File, values: Words) -> io::Result<Type> {
    for piece in values.pieces(file) {
        if piece?.iter().any(|word| word.unsigned_abs() >= 1 << 48) {
            return Ok(Type::Real);
        }
    }
    Ok(Type::Integer)
}

fn guess_text(file: &File, values: Words) -> io::Result<Option<String>> {
    if !(2..=LONGEST_GUESSED_TEXT).contains(&values.count) {
        return Ok(None);
    }
    let words = values.read(file, 0..values.count)?;
    let visible = |word| character(word).filter(|byte| (b' '..=b'~').contains(byte));
    Ok(words
        .into_iter()
        .map(|word| visible(word).map(char::from))
        .collect())
}

fn print_values(
    file: &File,
    values: Words,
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
