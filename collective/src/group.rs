//! The little that collective I/O needs from a message-passing library.

/// Ranks that exchange messages. Messages between two ranks arrive in the order sent.
pub trait Group: Send {
    /// This rank's number.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends a message, and may wait until it is received.
    fn send(&mut self, to: usize, message: &[u8]);

    /// Starts to send a message, without waiting.
    fn post(&mut self, to: usize, message: Vec<u8>);

    /// Waits until the posted messages have left.
    fn flush(&mut self);

    /// Waits for the next message from a rank.
    fn receive(&mut self, from: usize) -> Vec<u8>;

    /// Called while waiting on shared memory, since the rank waited for may itself be waiting
    /// for one of the program's messages to leave this one.
    fn make_progress(&mut self) {}
}

/// Gives every rank the `message` of `root`, down a binomial tree.
pub fn broadcast(group: &mut dyn Group, root: usize, mut message: Vec<u8>) -> Vec<u8> {
    let size = group.size();
    let place = (group.rank() + size - root) % size;
    for distance in doublings(size) {
        if place < distance && place + distance < size {
            group.send((root + place + distance) % size, &message);
        } else if (distance..2 * distance).contains(&place) {
            message = group.receive((root + place - distance) % size);
        }
    }
    message
}

/// The saturating sum of `value` over all lower ranks.
pub(crate) fn sum_before(group: &mut dyn Group, value: u64) -> u64 {
    let (rank, size) = (group.rank(), group.size());
    let mut before = 0u64;
    for distance in doublings(size) {
        if rank + distance < size {
            group.post(rank + distance, to_bytes(&[before.saturating_add(value)]));
        }
        if rank >= distance {
            before = before.saturating_add(to_words(&group.receive(rank - distance))[0]);
        }
        group.flush();
    }
    before
}

/// Concatenates the equally long `words` of `count` ranks, in log₂ `count` steps (Bruck's
/// algorithm). The caller is number `place` of them, and `rank_at` names the others.
pub(crate) fn all_gather(
    group: &mut dyn Group,
    (place, count): (usize, usize),
    rank_at: impl Fn(usize) -> usize,
    words: &[u64],
) -> Vec<u64> {
    let mut all = words.to_vec();
    for distance in doublings(count) {
        let wanted = distance.min(count - distance) * words.len();
        group.post(
            rank_at((place + count - distance) % count),
            to_bytes(&all[..wanted]),
        );
        all.extend(to_words(
            &group.receive(rank_at((place + distance) % count)),
        ));
        group.flush();
    }
    all.rotate_right(place * words.len());
    all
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
