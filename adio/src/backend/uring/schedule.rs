//! Which requests to submit, given completions that may be short and in any order.
//!
//! This is the bookkeeping of the io_uring backend, kept apart from the kernel so that it can be
//! tested. A *slot* holds one request, and its number is the request's `user_data`.

use std::io;

/// The most bytes in one request, so that one large transfer fills the queue too.
const REQUEST_SIZE: usize = 512 << 10;

/// Bytes of the file and their place in memory.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    pub offset: u64,
    pub memory: *mut u8,
    pub length: usize,
}

impl Span {
    /// Removes the first `length` bytes and returns them.
    fn take(&mut self, length: usize) -> Self {
        let front = Self { length, ..*self };
        self.offset = self.offset.saturating_add(length as u64);
        self.memory = self.memory.wrapping_add(length);
        self.length -= length;
        front
    }
}

/// What is left of one request.
#[derive(Debug)]
pub(super) struct Request {
    pub span: Span,
    /// Bytes that come before it in the list.
    position: u64,
}

impl Request {
    #[expect(clippy::cast_possible_truncation, reason = "at most REQUEST_SIZE")]
    pub fn length(&self) -> u32 {
        self.span.length as u32
    }
}

/// The first byte of the list that did not move.
#[derive(Debug)]
pub(super) struct Stop {
    pub moved: u64,
    /// `None` if the kernel moved nothing without an error, as at the end of the file.
    pub cause: Option<io::Error>,
}

/// The progress of one list of transfers. It never touches their memory.
pub(super) struct Schedule<I> {
    spans: I,
    /// The rest of the span that is being cut into requests.
    current: Option<Span>,
    position: u64,
    depth: usize,
    slots: Vec<Request>,
    /// Slots whose request is over.
    free: Vec<usize>,
    /// Slots whose request has to be submitted again.
    unfinished: Vec<usize>,
    pub in_flight: usize,
    pub stop: Option<Stop>,
}

impl<I: Iterator<Item = Span>> Schedule<I> {
    pub fn new(spans: I, depth: usize) -> Self {
        Self {
            spans,
            current: None,
            position: 0,
            depth,
            slots: Vec::new(),
            free: Vec::new(),
            unfinished: Vec::new(),
            in_flight: 0,
            stop: None,
        }
    }

    /// A request to submit and its slot, if there is one and the queue has room.
    pub fn next_request(&mut self) -> Option<(usize, &Request)> {
        if self.in_flight == self.depth {
            return None;
        }
        let slot = self.unfinished.pop().or_else(|| self.start_request())?;
        self.in_flight += 1;
        Some((slot, &self.slots[slot]))
    }

    fn start_request(&mut self) -> Option<usize> {
        if self.stop.is_some() {
            return None;
        }
        let mut rest = (self.current.take()).or_else(|| self.spans.find(|span| span.length > 0))?;
        let (span, position) = (rest.take(rest.length.min(REQUEST_SIZE)), self.position);
        // To io_uring, the offset -1 means the descriptor's own position.
        if i64::try_from(rest.offset).is_err() {
            self.stop_at(position, Some(io::Error::from_raw_os_error(libc::EFBIG)));
            return None;
        }
        self.current = (rest.length > 0).then_some(rest);
        self.position += span.length as u64;
        let request = Request { span, position };
        let Some(slot) = self.free.pop() else {
            self.slots.push(request);
            return Some(self.slots.len() - 1);
        };
        self.slots[slot] = request;
        Some(slot)
    }

    /// Takes the kernel's `result` for a slot: a count, or a negated error number.
    pub fn complete(&mut self, slot: usize, result: i32) {
        self.in_flight -= 1;
        let request = &mut self.slots[slot];
        let (position, count) = (request.position, result.unsigned_abs() as usize);
        match result {
            1.. if count < request.span.length => {
                request.span.take(count);
                request.position += count as u64;
                return self.unfinished.push(slot);
            }
            1.. => {}
            0 => self.stop_at(position, None),
            _ if matches!(-result, libc::EINTR | libc::EAGAIN) => {
                return self.unfinished.push(slot);
            }
            _ => self.stop_at(position, Some(io::Error::from_raw_os_error(-result))),
        }
        self.free.push(slot);
    }

    fn stop_at(&mut self, moved: u64, cause: Option<io::Error>) {
        if self.stop.as_ref().is_none_or(|stop| moved < stop.moved) {
            self.stop = Some(Stop { moved, cause });
        }
    }

    /// Whether all requests are over. The answer holds only once `next_request` has given `None`.
    pub fn is_done(&self) -> bool {
        self.in_flight == 0 && self.unfinished.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;
    use std::ptr;

    use super::*;

    const LENGTHS: [usize; 6] = [1, 0, 3 * REQUEST_SIZE + 5, 700, REQUEST_SIZE, 9];
    const TOTAL: u64 = 4 * REQUEST_SIZE as u64 + 715;

    /// Plays a kernel that completes requests in a random order, short or interrupted, and
    /// answers `at_limit` from `limit` on. Returns the ranges that it moved, in order.
    fn play(seed: u64, depth: usize, limit: u64, at_limit: i32) -> (Vec<Range<u64>>, Option<Stop>) {
        let mut random = fastrand::Rng::with_seed(seed);
        let spans = LENGTHS.iter().scan(0, |end, &length| {
            let (offset, memory) = (*end as u64, ptr::without_provenance_mut(*end));
            *end += length;
            Some(Span {
                offset,
                memory,
                length,
            })
        });
        let mut schedule = Schedule::new(spans, depth);
        let (mut queue, mut moved) = (Vec::new(), Vec::new());
        loop {
            while let Some((slot, request)) = schedule.next_request() {
                assert_eq!(request.span.memory.addr() as u64, request.span.offset);
                queue.push((slot, request.span));
            }
            assert!(queue.len() <= depth);
            if schedule.is_done() {
                moved.sort_by_key(|range: &Range<u64>| range.start);
                return (moved, schedule.stop);
            }
            let (slot, span) = queue.swap_remove(random.usize(..queue.len()));
            let most = limit.saturating_sub(span.offset).min(span.length as u64);
            let result = match random.u8(..4) {
                0 => [-libc::EINTR, -libc::EAGAIN][random.usize(..2)],
                _ if most == 0 => at_limit,
                choice => {
                    let count = if choice == 1 {
                        random.u64(1..=most)
                    } else {
                        most
                    };
                    moved.push(span.offset..span.offset + count);
                    count.try_into().unwrap()
                }
            };
            schedule.complete(slot, result);
        }
    }

    fn end_of_tiling(ranges: &[Range<u64>]) -> u64 {
        ranges.iter().fold(0, |end, range| {
            assert_eq!(range.start, end, "a gap or an overlap");
            range.end
        })
    }

    #[test]
    fn every_byte_moves_once() {
        for seed in 0..200 {
            let (moved, stop) = play(
                seed,
                [1, 2, 32][usize::try_from(seed % 3).unwrap()],
                u64::MAX,
                0,
            );
            assert_eq!(end_of_tiling(&moved), TOTAL);
            assert!(stop.is_none());
        }
    }

    #[test]
    fn the_first_failure_in_the_list_is_reported() {
        for seed in 0..200 {
            let limit = fastrand::Rng::with_seed(seed).u64(..TOTAL);
            for (result, errno) in [(0, None), (-libc::ENOSPC, Some(libc::ENOSPC))] {
                let (moved, stop) = play(seed, 4, limit, result);
                let stop = stop.unwrap();
                assert_eq!((end_of_tiling(&moved), stop.moved), (limit, limit));
                assert_eq!(stop.cause.and_then(|cause| cause.raw_os_error()), errno);
            }
        }
    }
}
