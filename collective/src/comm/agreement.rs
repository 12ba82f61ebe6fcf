//! Making one rank's error known to all, so that a collective call ends alike everywhere.
//!
//! Accesses, the other collective methods of `File` and the MésoNH layer all use this, each with
//! its own type of error. When no rank has failed, an *agreement* is a single reduction.

use std::array;

use weftio_adio::Failure;
use weftio_datatype::to_usize;

use super::Comm;
use crate::shm::RECORD_WORDS;
use crate::transport::{to_bytes, to_words};

/// The words that can travel with an agreement. All agreements send this many, so that a rank with
/// nothing but an error to tell can join any. With the failed rank they fill one cache line.
const AGREED_WORDS: usize = 6;

/// An error that can be told to other ranks.
pub trait SharedError {
    /// Its kind, in the implementer's own terms.
    fn code(&self) -> i64;

    /// Its description.
    fn text(&self) -> &str;

    /// The error that `rank` has told of.
    fn told_by(rank: usize, code: i64, text: String) -> Self;
}

impl Comm {
    /// Fails on every rank if `mine` is an error on any: with a rank's own error, or else that of
    /// the lowest rank that has one.
    pub fn agree_on_error<T, E: SharedError>(&mut self, mine: Result<T, E>) -> Result<T, E> {
        self.agree_with_max(mine, []).map(|(value, [])| value)
    }

    /// As [`agree_on_error`](Self::agree_on_error), in an exchange that also finds the greatest of
    /// each of `words` over all ranks.
    pub fn agree_with_max<T, E: SharedError, const N: usize>(
        &mut self,
        mine: Result<T, E>,
        words: [u64; N],
    ) -> Result<(T, [u64; N]), E> {
        let (first, words) = self.first_error_with_max(mine.as_ref().err(), words);
        mine.and_then(|value| first.map_or(Ok((value, words)), Err))
    }

    /// Gives every rank the error of the lowest rank that has one. If none has, that takes a
    /// single reduction.
    pub fn first_error<E: SharedError>(&mut self, mine: Option<&E>) -> Option<E> {
        self.first_error_with_max(mine, []).0
    }

    fn first_error_with_max<E: SharedError, const N: usize>(
        &mut self,
        mine: Option<&E>,
        words: [u64; N],
    ) -> (Option<E>, [u64; N]) {
        const { assert!(N <= AGREED_WORDS) };
        let mut record = [0; 1 + AGREED_WORDS];
        // The lowest rank has the greatest complement.
        record[0] = mine.map_or(0, |_| !(self.rank() as u64));
        record[1..=N].copy_from_slice(&words);
        let [failed, words @ ..] = self.max(record);
        let first = (failed != 0).then(|| self.bcast_error(to_usize(!failed), mine));
        (first, array::from_fn(|at| words[at]))
    }

    /// Gives every rank the error of `rank`.
    #[cold]
    fn bcast_error<E: SharedError>(&mut self, rank: usize, mine: Option<&E>) -> E {
        let (code, text) = mine.map_or((0, ""), |error| (error.code(), error.text()));
        let [code, len] = self.bcast(rank, [code.cast_unsigned(), text.len() as u64]);
        // The text travels in records, since a node's own communicator cannot send messages.
        let mut bytes = text.as_bytes().to_vec();
        bytes.resize(to_usize(len).next_multiple_of(RECORD_WORDS * 8), 0);
        let words = to_words(&bytes);
        let records = words.as_chunks::<RECORD_WORDS>().0.iter();
        let told: Vec<_> = records
            .flat_map(|&record| self.bcast(rank, record))
            .collect();
        let text = String::from_utf8_lossy(&to_bytes(&told)[..to_usize(len)]).into_owned();
        E::told_by(rank, code.cast_signed(), text)
    }
}

impl SharedError for Failure {
    fn code(&self) -> i64 {
        self.errno.unwrap_or(-1).into()
    }

    fn text(&self) -> &str {
        &self.text
    }

    fn told_by(rank: usize, code: i64, text: String) -> Self {
        Self {
            errno: i32::try_from(code).ok().filter(|&errno| errno >= 0),
            text,
            rank: Some(rank),
        }
    }
}
