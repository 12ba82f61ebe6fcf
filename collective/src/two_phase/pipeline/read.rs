//! The two halves of a round of reading.
//!
//! First each aggregator reads its round range into its slot. Then the ranks of its node copy their
//! bytes out, and each other node's local aggregator asks for its node's bytes in one message.
//! ROMIO's counterpart is `ADIOI_R_Exchange_data`.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::{iter, mem};

use weftio_adio::{ExtentList, Phase};
use weftio_datatype::{Sink, to_usize};

use super::{Pipeline, Round, Share};
use crate::shm::RoundBuffer;
use crate::transport::{to_bytes, to_words};
use crate::two_phase::message::{Description, describe};

/// A read that skips gaps still reads through those up to this many bytes wide, which cost less
/// than a call.
const WIDEST_BRIDGED_GAP: usize = 16 << 10;

impl Pipeline<'_> {
    /// Reads this aggregator's round range of `round`. If the pattern has wide gaps, that is only
    /// what this node's ranks want of it, and other nodes' parts are read when they ask.
    pub(super) fn read_domain(&mut self, round: &Round) {
        let skips_gaps = self.plan.pattern.has_wide_gaps();
        if skips_gaps {
            self.timers
                .time(Phase::Exchange, || self.mark_wanted(round));
        }
        let Some((slot, offset, used)) = self.own_domain(round) else {
            return;
        };
        // SAFETY: all ranks have finished with the slot's earlier round, and none touches it again
        // before this rank has arrived at its next barrier.
        let image = unsafe { slot.bytes_mut() };
        let valid_end = if skips_gaps {
            let coverage = self.coverage(&slot);
            let valid_end = self.read_runs(offset, coverage.runs(), image);
            coverage.clear();
            valid_end
        } else {
            let whole = to_usize(used.start - offset)..to_usize(used.end - offset);
            self.read_runs(offset, iter::once(whole), image)
        };
        slot.valid_end.store(valid_end, Relaxed);
    }

    /// Shows this node's aggregators which bytes of `round` its ranks want.
    fn mark_wanted(&mut self, round: &Round) {
        for aggregator in 0..self.aggregators.len() {
            if let Some(slot) = self.slot(round, aggregator) {
                let share = self.share(round, aggregator);
                self.coverage(&slot)
                    .mark_selection(share.offset, share.extents);
            }
        }
        let marked = self.comm.arrive();
        self.comm.wait_for(marked);
    }

    /// Reads ascending `runs` of `image`, which stands for the file from `offset` on. Returns the
    /// offset below which they are valid.
    fn read_runs(
        &mut self,
        offset: u64,
        runs: impl Iterator<Item = Range<usize>>,
        image: &mut [u8],
    ) -> u64 {
        let mut runs = runs.filter(|run| !run.is_empty()).peekable();
        while let Some(mut span) = runs.next() {
            while let Some(next) = runs.next_if(|next| next.start - span.end <= WIDEST_BRIDGED_GAP)
            {
                span.end = next.end;
            }
            let (start, len) = (offset + span.start as u64, span.len() as u64);
            let Some((file, _)) = self.file.filter(|_| !self.result.has_failed_below(start)) else {
                return start;
            };
            let got = file
                .read_at(start, &mut image[span])
                .unwrap_or_else(|partial| {
                    self.result.failure = Some((start, partial.cause.into()));
                    0
                });
            if got < len {
                let earlier = self.result.end_of_file.unwrap_or(u64::MAX);
                self.result.end_of_file = Some(earlier.min(start + got));
                return start + got;
            }
        }
        u64::MAX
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

    /// Merges what the node wants of a remote round range. The local aggregator asks for it, and
    /// keeps the request.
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
            let Some((slot, offset, _)) = self.own_domain(round).filter(|_| node != self.node)
            else {
                continue;
            };
            let local_aggregator = self.local_aggregator(node);
            let request = self.comm.transport().recv(local_aggregator);
            let reply = self.reply_to(Description::new(&request), slot, offset);
            // If the requesting node has an aggregator, it may be sending to us now, and two
            // blocking sends would deadlock: use a nonblocking one. Otherwise block, so that
            // replies do not pile up.
            if self.schedule.hosts_aggregator(node) {
                self.comm.transport().isend(local_aggregator, reply);
            } else {
                self.comm.transport().send(local_aggregator, &reply);
            }
        }
    }

    /// The offset up to which the `wanted` bytes of the round range at `offset` are valid, and then
    /// those bytes.
    fn reply_to(&mut self, wanted: Description<'_>, slot: RoundBuffer<'_>, offset: u64) -> Vec<u8> {
        // The node's own ranks may be copying out of the slot, so a further read goes elsewhere.
        let mut spare = mem::take(&mut self.spare_image);
        let (valid_end, image) = if self.plan.pattern.has_wide_gaps() {
            spare.resize(to_usize(self.plan.domains.round_len()), 0);
            (
                self.read_runs(offset, wanted.runs(), &mut spare),
                &spare[..],
            )
        } else {
            // SAFETY: only this rank writes the slot, in another round.
            (slot.valid_end.load(Relaxed), unsafe { slot.bytes() })
        };
        let mut reply = to_bytes(&[valid_end]);
        wanted.pack(image, &mut reply);
        self.spare_image = spare;
        reply
    }

    fn await_reply(&mut self, request: Option<Vec<u8>>, target: usize, slot: RoundBuffer<'_>) {
        if let Some(request) = request {
            let reply = self.comm.transport().recv(self.aggregators[target]);
            slot.valid_end.store(to_words(&reply[..8])[0], Relaxed);
            // SAFETY: the node's other ranks had finished with the slot before they marked it, and
            // now wait at a barrier for this rank.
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
