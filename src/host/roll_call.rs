//! Finding out, in bounded time, whether all ranks are making a collective call.
//!
//! ROMIO's `MPI_File_sync` waits for nobody, so programs call it on some ranks only. Ours has to
//! return there too, and yet tells all ranks of an error whenever they all come. A *roll call* is
//! two nonblocking reductions, which do not mix with the file's other messages: the first shows who
//! has come, and the second whether anybody has given up waiting for that.

use std::sync::Arc;
use std::time::Duration;

use super::comm::{OwnedComm, wait, wait_unless};
use super::sys::{self, MPI_Request};
use super::{Handle, constant, output};

/// How long a rank waits for the others, once in an open at the most.
const PATIENCE: Duration = Duration::from_secs(2);

/// One rank's roll calls on an open file.
#[derive(Default)]
pub(crate) struct RollCall {
    /// `None` if the rank is alone.
    comm: Option<Arc<OwnedComm>>,
    /// How many roll calls this rank has taken part in since the open.
    held: u64,
    /// A roll call has failed. The ranks are then out of step, and hold no more.
    has_failed: bool,
    unfinished: Vec<Reduction>,
}

/// A search for the greatest of one word, under way.
struct Reduction {
    request: Handle<MPI_Request>,
    /// This rank's word and the result. They leak if the file is never closed, since the host may
    /// still write to them.
    words: Handle<*mut [u64; 2]>,
}

impl RollCall {
    pub(super) fn on(comm: Arc<OwnedComm>) -> Self {
        Self {
            comm: Some(comm),
            ..Self::default()
        }
    }

    /// Whether all ranks have come. Either all learn that, or none.
    pub fn all_come(&mut self) -> bool {
        let Some(comm) = self.comm.as_ref().filter(|_| !self.has_failed) else {
            return !self.has_failed;
        };
        self.held += 1;
        let mut arrival = Reduction::start(comm, 0);
        let gives_up = !arrival.ends_within(PATIENCE);
        let verdict = Reduction::start(comm, gives_up.into());
        if gives_up {
            self.unfinished = vec![arrival, verdict];
            self.has_failed = true;
        } else {
            arrival.finish();
            self.has_failed = verdict.finish() == 1;
        }
        !self.has_failed
    }

    /// How many roll calls this rank has taken part in.
    pub fn held(&self) -> u64 {
        self.held
    }

    /// Ends all roll calls, given the `most` that any rank has [held](Self::held). Collective.
    pub fn settle(&mut self, most: u64) {
        if let Some(comm) = &self.comm {
            let missed = (2 * self.held..2 * most).map(|_| Reduction::start(comm, 1));
            self.unfinished.extend(missed);
        }
        for reduction in self.unfinished.drain(..) {
            reduction.finish();
        }
        (self.held, self.has_failed) = (0, false);
    }
}

impl Reduction {
    fn start(comm: &OwnedComm, word: u64) -> Self {
        let words = Box::into_raw(Box::new([word, 0]));
        let (mine, (kind, greatest)) = (words.cast::<u64>(), (constant!(UINT64_T), constant!(MAX)));
        // SAFETY: the words stay allocated until `finish` has waited for the request.
        let request = unsafe {
            output(|request| {
                sys::PMPI_Iallreduce(
                    mine.cast(),
                    mine.add(1).cast(),
                    1,
                    kind,
                    greatest,
                    comm.raw(),
                    request,
                )
            })
        };
        Self {
            request: Handle(request),
            words: Handle(words),
        }
    }

    fn ends_within(&mut self, patience: Duration) -> bool {
        // SAFETY: the request is active, and becomes null once a test completes it.
        let ended = unsafe { wait_unless(&mut self.request.0, |wait| wait.waited() > patience) };
        assert_ne!(ended, Some(false), "the host MPI failed");
        ended.is_some()
    }

    fn finish(self) -> u64 {
        // SAFETY: the request is active or null, and once it has ended the words are ours again.
        unsafe {
            assert!(wait(self.request.0));
            Box::from_raw(self.words.0)[1]
        }
    }
}
