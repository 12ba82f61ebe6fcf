//! Which bytes of a file's image are to be stored.
//!
//! An *image* is a buffer that stands for a range of the file. An aggregator hands its round buffer
//! to `AdioFile::write_runs` with an [`ExtentList`], which is its coverage bitmap.

use std::ops::Range;

/// Ascending runs of bytes, counted from the start of an image. The provided methods visit every
/// run; an implementation may know a quicker way.
pub trait ExtentList {
    /// The runs.
    fn runs(&self) -> impl Iterator<Item = Range<usize>>;

    /// Their extent and number, if there are any.
    fn stats(&self) -> Option<ExtentStats> {
        let whole = |run: Range<usize>| ExtentStats {
            bytes: run.len() as u64,
            span: run,
            runs: 1,
        };
        self.runs().map(whole).reduce(ExtentStats::followed_by)
    }

    /// Copies the runs of `image` to `target`, which stands for `span` of the image.
    fn overlay(&self, image: &[u8], span: Range<usize>, target: &mut [u8]) {
        for run in self.runs() {
            target[run.start - span.start..run.end - span.start].copy_from_slice(&image[run]);
        }
    }
}

impl<I: Iterator<Item = Range<usize>> + Clone> ExtentList for I {
    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.clone()
    }
}

/// An [`ExtentList`] in brief.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ExtentStats {
    /// From the first byte to after the last.
    pub span: Range<usize>,
    /// The bytes of all runs.
    pub bytes: u64,
    /// The number of runs.
    pub runs: u64,
}

impl ExtentStats {
    /// These runs, and the `later` ones.
    #[must_use]
    pub fn followed_by(self, later: Self) -> Self {
        Self {
            span: self.span.start..later.span.end,
            bytes: self.bytes + later.bytes,
            runs: self.runs + later.runs,
        }
    }
}
