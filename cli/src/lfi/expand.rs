//! `weftio lfi expand`: a plain copy of a file, made whole or not at all.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::sys::signal::{SigSet, Signal};
use weftio_lfi::{self as lfi, Index, Values};

use super::limit::Limit;
use super::new_file::NewFile;

/// Copies `source` to `output`, with its compressed fields expanded.
pub fn expand(source: &File, index: &Index, output: &Path, limit: Limit) -> lfi::Result<()> {
    let metadata = source.metadata()?;
    let is_source =
        |other: Metadata| (other.dev(), other.ino()) == (metadata.dev(), metadata.ino());
    if output.metadata().is_ok_and(is_source) {
        let output = output.display();
        return Err(io::Error::other(format!("the output {output} is the same file")).into());
    }
    for article in index.articles() {
        // The copy reports the articles that cannot be opened.
        if let Ok((_, Values::Compressed(compressed))) = index.open_field(source, article) {
            limit.check(article.name, compressed)?;
        }
    }
    // Going over `ulimit -f` must be an error to report and clean up after, and not sudden death.
    SigSet::from(Signal::SIGXFSZ)
        .thread_block()
        .map_err(io::Error::from)?;
    // As with `cp`, the copy of a private file is private.
    let mut copy = NewFile::create(output, metadata.mode() & 0o666 | 0o600)?;
    index.expand(source, &mut copy)?;
    Ok(copy.persist()?)
}
