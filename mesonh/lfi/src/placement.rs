//! Where an article goes. Entries stay in order of position, because other libraries work out
//! free space from that order.

use crate::Index;

impl Index {
    /// Words from the start of an entry to the next entry or index record; `None` if neither
    /// follows.
    pub(crate) fn room(&self, number: usize) -> Option<u64> {
        self.room_before(number, number + 1)
    }

    fn room_before(&self, number: usize, neighbour: usize) -> Option<u64> {
        let start = self.entries[number].start;
        let neighbour = self.entries.get(neighbour).map(|entry| entry.start);
        let limit = neighbour.into_iter().chain(self.pair_after(start)).min()?;
        Some(limit.saturating_sub(start))
    }

    /// Whether an entry can hold `count` words where it is, taking from a hole just after it.
    pub(crate) fn fits_in_place(&self, number: usize, count: u64) -> bool {
        let hole_follows = self
            .entries
            .get(number + 1)
            .is_some_and(|next| next.is_hole());
        let room = self.room_before(number, number + 1 + usize::from(hole_follows));
        room.is_none_or(|room| count <= room)
    }

    /// The smallest hole that can hold `count` words.
    pub(crate) fn best_hole(&self, count: u64) -> Option<usize> {
        if self.hole_count() == 0 {
            return None;
        }
        (0..self.entries.len())
            .filter(|&number| self.entries[number].is_hole())
            .map(|number| (self.room(number).unwrap_or(u64::MAX), number))
            .filter(|&(room, _)| count <= room)
            .min()
            .map(|(_, number)| number)
    }

    /// Where the pair of index records starts that one more entry, ending at `end`, would open.
    pub(crate) fn pair_to_open(&self, end: u64) -> Option<u64> {
        if self.entries.len() < self.pairs.len() * self.pair_entries() {
            return None;
        }
        let pair = self.pairs.len() as u64;
        Some(match self.header.table_word(pair) {
            None => self.header.reserved_pair_start(pair),
            Some(_) => end.next_multiple_of(self.format().record_words),
        })
    }
}
