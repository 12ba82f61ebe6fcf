//! The little that collective I/O needs from a message-passing library.
//!
//! `weftio` implements [`Transport`] on an MPI communicator. The collective algorithms here are
//! built on its sends and receives, and take a logarithmic number of steps.

/// Ranks that exchange messages. Messages between two ranks arrive in the order sent.
pub trait Transport: Send {
    /// This rank's number.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends a message, and may wait until it is received.
    fn send(&mut self, to: usize, message: &[u8]);

    /// Starts to send a message, without waiting.
    fn isend(&mut self, to: usize, message: Vec<u8>);

    /// Waits until the messages of [`isend`](Self::isend) have left.
    fn waitall(&mut self);

    /// Waits for the next message from a rank.
    fn recv(&mut self, from: usize) -> Vec<u8>;

    /// Called while waiting on shared memory, since the rank waited for may itself be waiting
    /// for one of the program's messages to leave this one.
    fn make_progress(&mut self) {}
}

/// The transport of a communicator that is one node, and so has no use for messages.
pub(crate) struct NoTransport {
    pub place: usize,
    pub ranks: usize,
}

impl Transport for NoTransport {
    fn rank(&self) -> usize {
        self.place
    }

    fn size(&self) -> usize {
        self.ranks
    }

    fn send(&mut self, _to: usize, _message: &[u8]) {
        unreachable!("a single node sends no message");
    }

    fn isend(&mut self, to: usize, message: Vec<u8>) {
        self.send(to, &message);
    }

    fn waitall(&mut self) {}

    fn recv(&mut self, _from: usize) -> Vec<u8> {
        unreachable!("a single node receives no message");
    }
}

/// Gives every rank the `message` of `root`, down a binomial tree.
pub fn broadcast(transport: &mut dyn Transport, root: usize, mut message: Vec<u8>) -> Vec<u8> {
    let size = transport.size();
    let place = (transport.rank() + size - root) % size;
    for distance in doublings(size) {
        if place < distance && place + distance < size {
            transport.send((root + place + distance) % size, &message);
        } else if (distance..2 * distance).contains(&place) {
            message = transport.recv((root + place - distance) % size);
        }
    }
    message
}

/// As [`broadcast`], for a message of words.
pub fn broadcast_words(transport: &mut dyn Transport, root: usize, words: &[u64]) -> Vec<u64> {
    to_words(&broadcast(transport, root, to_bytes(words)))
}

/// The saturating sum of `value` over all lower ranks.
pub(crate) fn exscan(transport: &mut dyn Transport, value: u64) -> u64 {
    let (rank, size) = (transport.rank(), transport.size());
    let mut before = 0u64;
    for distance in doublings(size) {
        if rank + distance < size {
            transport.isend(rank + distance, to_bytes(&[before.saturating_add(value)]));
        }
        if rank >= distance {
            before = before.saturating_add(to_words(&transport.recv(rank - distance))[0]);
        }
        transport.waitall();
    }
    before
}

/// Concatenates the equally long `words` of `count` ranks, in log₂ `count` steps (Bruck's
/// algorithm). The caller is number `place` of them, and `rank_at` names the others.
pub(crate) fn allgather(
    transport: &mut dyn Transport,
    (place, count): (usize, usize),
    rank_at: impl Fn(usize) -> usize,
    words: &[u64],
) -> Vec<u64> {
    let mut all = words.to_vec();
    for distance in doublings(count) {
        let wanted = distance.min(count - distance) * words.len();
        transport.isend(
            rank_at((place + count - distance) % count),
            to_bytes(&all[..wanted]),
        );
        all.extend(to_words(
            &transport.recv(rank_at((place + distance) % count)),
        ));
        transport.waitall();
    }
    all.rotate_right(place * words.len());
    all
}

/// Merges the `record`s of `count` ranks in log₂ `count` steps, by dissemination. Some records are
/// merged twice, so `merge` must not mind that. The ranks are given as for [`allgather`].
pub(crate) fn disseminate<const N: usize>(
    transport: &mut dyn Transport,
    (place, count): (usize, usize),
    rank_at: impl Fn(usize) -> usize,
    mut record: [u64; N],
    merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
) -> [u64; N] {
    for distance in doublings(count) {
        transport.isend(
            rank_at((place + count - distance) % count),
            to_bytes(&record),
        );
        let theirs = to_words(&transport.recv(rank_at((place + distance) % count)));
        record = merge(record, theirs.as_chunks().0[0]);
        transport.waitall();
    }
    record
}

fn doublings(limit: usize) -> impl Iterator<Item = usize> {
    (0..usize::BITS)
        .map(|bit| 1 << bit)
        .take_while(move |&distance| distance < limit)
}

pub(crate) fn to_bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub(crate) fn to_words(bytes: &[u8]) -> Vec<u64> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&word| u64::from_le_bytes(word))
        .collect()
}
