//! The ranks of a run, and how they come to share one outcome.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard};

use weftio::Hints;
use weftio_collective::{Comm, SharedError, broadcast, broadcast_words};
use weftio_datatype::to_usize;
use weftio_hints::{Environment, When};

use crate::{Code, Error, Result};

/// All ranks of `MPI_COMM_WORLD`, of which one does the I/O.
#[derive(Clone)]
pub struct IoComm {
    channel: Arc<Mutex<Comm>>,
    rank: usize,
    size: usize,
    io_rank: usize,
}

impl IoComm {
    /// Starts MPI if the program has not, and takes the I/O rank from the hint `weftio_io_rank`
    /// in rank 0's environment. Collective.
    pub fn world() -> Result<Self> {
        weftio::host::start();
        let mut channel = weftio::host::world_comm()?;
        let (rank, size) = (channel.rank(), channel.size());
        let mut hints = Hints::default();
        hints.apply(
            &Environment::load(weftio_adio::backend_names()),
            &[],
            When::Open,
        );
        let [io_rank] = channel.bcast(0, [hints.io_rank.into()]).map(to_usize);
        if io_rank >= size {
            let cause = format!("weftio_io_rank is {io_rank}, and there are {size} ranks");
            return Err(Code::BAD_ARGUMENT.because(cause));
        }
        Ok(Self {
            channel: Arc::new(Mutex::new(channel)),
            rank,
            size,
            io_rank,
        })
    }

    /// This rank's number.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The rank that does the I/O.
    pub fn io_rank(&self) -> usize {
        self.io_rank
    }

    pub(crate) fn is_io_rank(&self) -> bool {
        self.rank == self.io_rank
    }

    fn channel(&self) -> MutexGuard<'_, Comm> {
        weftio::lock(&self.channel)
    }

    /// If any rank has failed, gives all the error of the lowest.
    pub(crate) fn agree<T>(&self, mine: Result<T>) -> Result<T> {
        let first = self.channel().first_error(mine.as_ref().err());
        first.map_or(mine, Err)
    }

    /// As [`agree`](Self::agree), and also fails unless all ranks have the same `key`.
    pub(crate) fn agree_on<T, K: Hash>(
        &self,
        what: &str,
        mine: Result<T>,
        key: impl FnOnce(&T) -> K,
    ) -> Result<T> {
        let mine = self.agree(mine)?;
        let mut hasher = DefaultHasher::new();
        key(&mine).hash(&mut hasher);
        if !self.channel().all_equal([hasher.finish(), 0])[0] {
            return Err(Code::BAD_ARGUMENT.because(format_args!("the ranks disagree on {what}")));
        }
        Ok(mine)
    }

    /// As [`agree`](Self::agree), but the code is the bitwise OR of all, as `CLOSE_ll` wants.
    pub(crate) fn combine(&self, mine: Result<()>) -> Result<()> {
        let code = mine
            .as_ref()
            .err()
            .map_or(0, |error| error.code.0.cast_unsigned());
        let [all] = self.channel().allreduce([code.into()], |[a], [b]| [a | b]);
        let all = u32::try_from(all)
            .expect("codes have 32 bits")
            .cast_signed();
        self.agree(mine).map_err(|error| Code(all).because(error))
    }

    /// Gives every rank the `words` of the I/O rank.
    pub(crate) fn share(&self, words: &[i64]) -> Vec<i64> {
        let words: Vec<_> = words.iter().map(|word| word.cast_unsigned()).collect();
        let words = broadcast_words(self.channel().transport(), self.io_rank, &words);
        words.into_iter().map(u64::cast_signed).collect()
    }

    /// Gives every rank the records of all, in order of rank.
    pub(crate) fn gather<const N: usize>(&self, mine: [u32; N]) -> Vec<[u32; N]> {
        let (mut channel, mut bytes) = (self.channel(), mine.map(u32::to_le_bytes).concat());
        if self.rank == 0 {
            (1..self.size).for_each(|rank| bytes.extend(channel.transport().recv(rank)));
        } else {
            channel.transport().send(0, &bytes);
        }
        let bytes = broadcast(channel.transport(), 0, bytes);
        let records = bytes.as_chunks().0.as_chunks::<N>().0;
        records
            .iter()
            .map(|record| record.map(u32::from_le_bytes))
            .collect()
    }
}

impl SharedError for Error {
    fn code(&self) -> i64 {
        self.code.0.into()
    }

    fn text(&self) -> &str {
        &self.message
    }

    fn told_by(_rank: usize, code: i64, text: String) -> Self {
        Code(code.try_into().expect("codes have 32 bits")).because(text)
    }
}
