//! One rank's read or write, from atomic mode's lock to its release.
//!
//! An independent call runs here, and so does each rank of a collective call that does not
//! aggregate.

use std::ops::Range;

use weftio_datatype::Selection;

use super::SieveParams;
use crate::{Data, Failure, LazyFile, LockKind, Locking, Partial, RangeLock};

/// An independent access in progress: any number of [`step`](Self::step)s, then
/// [`finish`](Self::finish). Most take one step; converted data and views that overlap take more.
pub struct IndependentOp<'a> {
    file: &'a dyn LazyFile,
    params: SieveParams,
    /// In atomic mode, the offsets to keep locked from the first step to the last.
    atomic_span: Option<Range<u64>>,
    lock: Option<RangeLock>,
    failure: Option<Failure>,
}

impl<'a> IndependentOp<'a> {
    /// Starts an access. It is atomic if there is an `atomic_span`, which includes all its steps.
    #[inline]
    pub fn new(
        file: &'a dyn LazyFile,
        params: SieveParams,
        atomic_span: Option<Range<u64>>,
    ) -> Self {
        Self {
            file,
            params: SieveParams {
                locking: if atomic_span.is_some() {
                    Locking::Held
                } else {
                    params.locking
                },
                ..params
            },
            atomic_span,
            lock: None,
            failure: None,
        }
    }

    /// Moves the start of `data` to or from `extents`, and returns the bytes moved. Fewer than
    /// asked means a failure or the end of the file.
    #[inline]
    pub fn step(&mut self, mut data: Data<'_>, extents: Selection<'_>) -> u64 {
        if extents.is_empty() || self.has_failed() {
            return 0;
        }
        self.try_step(&mut data, extents)
            .unwrap_or_else(|Partial { moved, cause }| {
                self.failure = Some(cause.into());
                moved
            })
    }

    /// Whether a step has failed. Later steps then move nothing.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Releases atomic mode's lock, and gives the first failure.
    #[inline]
    pub fn finish(self) -> Result<(), Failure> {
        let released = self.lock.map_or(Ok(()), RangeLock::release);
        self.failure.map_or_else(|| Ok(released?), Err)
    }

    #[inline]
    fn try_step(&mut self, data: &mut Data<'_>, extents: Selection<'_>) -> Result<u64, Partial> {
        let (file, params) = (self.file.open()?, &self.params);
        if let Some(span) = self.atomic_span.take() {
            let kind = LockKind::for_atomic(data.direction());
            self.lock = Some(file.lock(span, kind, params.lock_timeout)?);
        }
        match data {
            Data::Read(sink) => file.read_strided(sink, extents, params),
            Data::Write(source) => file
                .write_strided(source, extents, params)
                .map(|()| extents.len()),
        }
    }
}
