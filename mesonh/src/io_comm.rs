//! The ranks of a run, and how they come to share one outcome.

use std::ffi::c_int;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard};

use weftio::Hints;
use weftio_collective::{Comm, SharedError, broadcast, broadcast_words};
use weftio_datatype::to_usize;
use weftio_hints::{Environment, When};

use crate::{Code, Error, Result, Rules};

/// All ranks of `MPI_COMM_WORLD`, of which one does the I/O.
#[derive(Clone)]
pub struct IoComm {
    channel: Arc<Mutex<Comm>>,
    rank: usize,
    size: usize,
    io_rank: usize,
    /// The rank in `MPI_COMM_WORLD`, which differs from `rank` in a subgroup.
    world_rank: usize,
    rules: Rules,
    /// Whether the environment sets `weftio_mode`, and so has a say in how files are opened.
    mode_is_set: bool,
}

impl IoComm {
    /// Starts MPI if the program has not. Rank 0's environment gives the I/O rank, by the hint
    /// `weftio_io_rank`, and the [`Rules`]. Collective.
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
        let rules = (rank == 0).then(Rules::from_environment).transpose();
        let mine = [
            if rank == 0 { hints.io_rank.into() } else { 0 },
            (rules == Ok(Some(Rules::MesoNh))).into(),
            hints.mode.is_some().into(),
        ];
        let (_, [io_rank, follows_mesonh, mode_is_set]) = channel.agree_with_max(rules, mine)?;
        let io_rank = to_usize(io_rank);
        if io_rank >= size {
            let cause = format!("weftio_io_rank is {io_rank}, and there are {size} ranks");
            return Err(Code::BAD_ARGUMENT.because(cause));
        }
        Ok(Self {
            channel: Arc::new(Mutex::new(channel)),
            rank,
            size,
            io_rank,
            world_rank: rank,
            rules: if follows_mesonh == 1 {
                Rules::MesoNh
            } else {
                Rules::Weftio
            },
            mode_is_set: mode_is_set == 1,
        })
    }

    /// The ranks of the communicator that has this Fortran handle. They keep the I/O rank if it
    /// is among them, and else their first takes its place. Collective over those ranks.
    pub(crate) fn subgroup(&self, handle: c_int) -> Result<Self> {
        let mut channel = weftio::host::fortran_comm(handle)
            .map_err(|error| Code::BAD_ARGUMENT.because(error.cause()).about("COMM"))?;
        let (rank, size) = (channel.rank(), channel.size());
        let [io_rank] = channel.max([if self.is_io_rank() { rank as u64 } else { 0 }]);
        Ok(Self {
            channel: Arc::new(Mutex::new(channel)),
            rank,
            size,
            io_rank: to_usize(io_rank),
            ..*self
        })
    }

    /// The rules for the files that are opened from now on.
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// Chooses the rules, in place of the environment. Open files keep theirs. Collective.
    pub fn set_rules(&mut self, rules: Rules) -> Result<()> {
        self.rules = self.agree_on("the rules", Ok(rules), |&rules| rules)?;
        Ok(())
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

    pub(crate) fn world_rank(&self) -> usize {
        self.world_rank
    }

    pub(crate) fn mode_is_set(&self) -> bool {
        self.mode_is_set
    }

    pub(crate) fn spans_nodes(&self) -> bool {
        self.channel().topology().nodes() > 1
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
        let vote = mine.as_ref().ok().map(key);
        let (mine, votes) = self.agree_with_max(mine, ballot(vote))?;
        check_unanimous(votes, what).map(|()| mine)
    }

    /// As [`agree`](Self::agree), in an exchange that also finds the greatest of each of `words`.
    pub(crate) fn agree_with_max<T, const N: usize>(
        &self,
        mine: Result<T>,
        words: [u64; N],
    ) -> Result<(T, [u64; N])> {
        let outcome = self.channel().agree_with_max(mine, words);
        // By now all ranks have failed or none, but each that failed by itself has its own error.
        outcome.or_else(|error| self.agree(Err(error)))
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

    /// Gives every rank the words or the error of the I/O rank. The others pass `None`. There must
    /// be a word at least, since an empty message announces the error.
    pub(crate) fn share(&self, words: Option<Result<Vec<i64>>>) -> Result<Vec<i64>> {
        let words = words.unwrap_or(Ok(Vec::new()));
        let sent = words.iter().flatten().map(|word| word.cast_unsigned());
        let told = broadcast_words(
            self.channel().transport(),
            self.io_rank,
            &Vec::from_iter(sent),
        );
        if told.is_empty() {
            return self.agree(words);
        }
        Ok(told.into_iter().map(u64::cast_signed).collect())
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

/// Two words whose greatest over all ranks tell whether they have the same `vote`. A rank without
/// a vote has no effect on them.
pub(crate) fn ballot(vote: Option<impl Hash>) -> [u64; 2] {
    vote.map_or([0; 2], |vote| {
        let mut hasher = DefaultHasher::new();
        vote.hash(&mut hasher);
        [hasher.finish(), !hasher.finish()]
    })
}

/// Reads the maximum of the [`ballot`]s on `what`.
pub(crate) fn check_unanimous([vote, complement]: [u64; 2], what: &str) -> Result<()> {
    if vote == !complement || [vote, complement] == [0; 2] {
        return Ok(());
    }
    Err(Code::BAD_ARGUMENT.because(format_args!("the ranks disagree on {what}")))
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
