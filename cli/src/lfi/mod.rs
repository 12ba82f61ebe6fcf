//! `weftio lfi`: what an LFI file holds, and a plain copy of a compressed one. This module has the
//! arguments, opens the file, and names it in every error.

mod dump;
mod expand;
mod limit;
mod list;
mod new_file;

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use weftio_lfi::{self as lfi, Index, Name};

use limit::Limit;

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
        shown_as: Option<dump::Type>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Write a plain copy of a file, with its compressed fields expanded
    Expand {
        /// The LFI file
        file: PathBuf,
        /// The copy, which must not exist, and appears only once it is whole
        output: PathBuf,
        #[command(flatten)]
        limit: Limit,
    },
}

impl Lfi {
    pub fn print(&self, out: &mut impl Write) -> anyhow::Result<()> {
        let (Self::List { file: path }
        | Self::Dump { file: path, .. }
        | Self::Expand { file: path, .. }) = self;
        let outcome = self.run(path, &mut BufWriter::new(out));
        // Unwrapped, so that a closed pipe is recognised.
        let outcome = outcome.map_err(|error| match error {
            lfi::Error::Io(cause) => anyhow::Error::from(cause),
            other => other.into(),
        });
        outcome.with_context(|| path.display().to_string())
    }

    fn run(&self, path: &Path, out: &mut impl Write) -> lfi::Result<()> {
        let file = File::open(path)?;
        let index = Index::read(&file)?;
        if index.is_dirty() {
            let path = path.display();
            eprintln!("weftio: {path}: not closed properly; its latest articles may be missing");
        }
        match self {
            Self::List { .. } => list::list(&file, &index, out)?,
            Self::Dump {
                name,
                shown_as,
                limit,
                ..
            } => {
                let name = Name::new(name.as_bytes())?;
                dump::dump(&file, &index, name, *shown_as, *limit, out)?;
            }
            Self::Expand { output, limit, .. } => expand::expand(&file, &index, output, *limit)?,
        }
        Ok(out.flush()?)
    }
}
