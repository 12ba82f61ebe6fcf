//! The two halves of a round of reading.

use std::sync::atomic::Ordering::Relaxed;

use weftio_adio::ExtentList;
use weftio_datatype::{Sink, to_usize};

use super::{Pipeline, Round, Share};
use crate::shm::RoundBuffer;
use crate::transport::{to_bytes, to_words};
use crate::two_phase::message::{Description, describe};

impl Pipeline<'_> {
    /// Reads this aggregator's round range of `round`.
    pub(super) fn read_domain(&mut self, round: &Round) {
        let Some((slot, offset, used)) = self.own_domain(round) else {
            return;
        };
        let mut valid_end = used.start;
        if let Some((file, _)) = self.file
            && !used.is_empty()
            && !self.result.has_failed_below(used.start)
        {
            // SAFETY: all ranks have left the slot, and wait for this one's next barrier.
            let image = unsafe { slot.bytes_mut() };
            match file.read_at(
                used.start,
                &mut image[to_usize(used.start - offset)..to_usize(used.end - offset)],
            ) {
                Ok(got) => valid_end += got,
                Err(partial) => self.result.failure = Some((used.start, partial.cause.into())),
            }
            if valid_end < used.end {
                self.result.end_of_file =
                    Some(valid_end.min(self.result.end_of_file.unwrap_or(u64::MAX)));
            }
        }
        slot.valid_end.store(valid_end, Relaxed);
    }

    /// Brings the aggregators' round ranges of `round` to the ranks that want them.
    pub(super) fn exchange_read(&mut self, sink: &mut Sink<'_>, round: &Round) {
        for step in 0..self.schedule.steps() {
            let target = self.target(step);
            let share = self.share(round, target);
            match self.slot(round, target) {
                None if round.active[self.node] => {
                    let slot = self.buffer.slot(0);
                    let request = self.request(&share, target, slot);
                    self.serve(round, step);
                    self.await_reply(request, target, slot);
                    take(sink, &share, slot);
                }
                local => {
                    self.serve(round, step);
                    local.into_iter().for_each(|slot| take(sink, &share, slot));
                    self.comm.transport().waitall();
                }
            }
        }
    }

    /// Merges what the node wants of a remote round range. The local aggregator asks for it, and keeps the request.
    fn request(
        &mut self,
        share: &Share<'_>,
        target: usize,
        slot: RoundBuffer<'_>,
    ) -> Option<Vec<u8>> {
        let coverage = self.coverage(&slot);
        coverage.mark_selection(share.offset, share.extents);
        let marked = self.comm.arrive();
        self.is_local_aggregator().then(|| {
            self.comm.wait_for(marked);
            let request = describe(coverage.runs());
            coverage.clear();
            self.comm
                .transport()
                .isend(self.aggregators[target], request.clone());
            request
        })
    }

    /// Answers the nodes that ask this aggregator in `step`.
    fn serve(&mut self, round: &Round, step: usize) {
        for node in self.senders(round, step) {
            let Some((slot, ..)) = self.own_domain(round).filter(|_| node != self.node) else {
                continue;
            };
            let local_aggregator = self.local_aggregator(node);
            let request = self.comm.transport().recv(local_aggregator);
            let mut reply = to_bytes(&[slot.valid_end.load(Relaxed)]);
            // SAFETY: only this rank writes the slot, in another round.
            Description::new(&request).pack(unsafe { slot.bytes() }, &mut reply);
            // If the requesting node has an aggregator, it may be sending to us now, and two blocking
            // sends would deadlock: use a nonblocking one. Otherwise block, so that replies do not
            // pile up.
            if self.schedule.hosts_aggregator(node) {
                self.comm.transport().isend(local_aggregator, reply);
            } else {
                self.comm.transport().send(local_aggregator, &reply);
            }
        }
    }

    fn await_reply(&mut self, request: Option<Vec<u8>>, target: usize, slot: RoundBuffer<'_>) {
        if let Some(request) = request {
            let reply = self.comm.transport().recv(self.aggregators[target]);
            slot.valid_end.store(to_words(&reply[..8])[0], Relaxed);
            // SAFETY: the others had left the slot when they marked it, and wait for the local aggregator.
            Description::new(&request).unpack(&reply, &mut unsafe { slot.image(0) });
        }
        let filled = self.comm.arrive();
        self.comm.transport().waitall();
        self.comm.wait_for(filled);
    }
}

/// Copies this rank's share out of a filled slot, as far as the file goes.
fn take(sink: &mut Sink<'_>, share: &Share<'_>, slot: RoundBuffer<'_>) {
    if !share.extents.is_empty() {
        let present = share
            .extents
            .slice(0..share.extents.bytes_below(slot.valid_end.load(Relaxed)));
        // SAFETY: the slot is not filled again until this rank has passed its next barrier.
        sink.gather(share.from, present, &unsafe { slot.image(share.offset) });
    }
}
