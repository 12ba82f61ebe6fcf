//! The two halves of a round of writing.
//!
//! First the ranks copy their bytes into the aggregators' slots: directly on the aggregator's node,
//! and from elsewhere through a staging slot and one message. Then each aggregator writes its slot.
//! ROMIO's counterpart is `ADIOI_W_Exchange_data`.

use std::iter;

use weftio_adio::ExtentList;
use weftio_datatype::{Source, to_usize};

use super::{Pipeline, Round, STAGING_SLOTS};
use crate::shm::{CopyMode, RoundBuffer};
use crate::two_phase::message::{Description, StridedRun, describe};

impl<'a> Pipeline<'a> {
    /// Brings every rank's bytes of `round` to the aggregators' slots.
    pub(super) fn exchange(&mut self, source: &Source<'_>, round: &Round) {
        for step in 0..self.schedule.steps() {
            let (target, senders) = (self.target(step), self.senders(round, step));
            let (lower, higher) =
                senders.split_at(senders.partition_point(|&node| node < self.node));
            match self.slot(round, target) {
                _ if !round.active[self.node] => self.recv_from_nodes(round, lower),
                // Between the lower and the higher nodes, so that overlaps land in node order.
                Some(slot) => {
                    self.recv_from_nodes(round, lower);
                    self.copy_to_buffer(source, round, target, slot, !self.plan.hole_free);
                }
                None => {
                    self.send_to_aggregator(source, round, target);
                    self.recv_from_nodes(round, lower);
                }
            }
            self.recv_from_nodes(round, higher);
            self.comm.transport().waitall();
        }
    }

    fn copy_to_buffer(
        &self,
        source: &Source<'_>,
        round: &Round,
        target: usize,
        slot: RoundBuffer<'a>,
        marked: bool,
    ) {
        let share = self.share(round, target);
        if share.extents.is_empty() {
            return;
        }
        // SAFETY: nobody reads a slot until this rank has arrived at its next barrier.
        let mut image =
            unsafe { slot.image(share.offset) }.distant(self.plan.copy_mode == CopyMode::Streaming);
        source.scatter(share.from, share.extents, &mut image);
        if marked {
            self.coverage(&slot)
                .mark_selection(share.offset, share.extents);
        }
    }

    /// Assembles the node's part of a remote aggregator's round range, and sends it.
    fn send_to_aggregator(&mut self, source: &Source<'_>, round: &Round, target: usize) {
        let (count, previous) = self.staged;
        let slot = self.buffer.slot(count % STAGING_SLOTS);
        // The local aggregator packed this slot's last content before it arrived for the previous
        // one.
        self.comm.wait_for(previous);
        self.copy_to_buffer(source, round, target, slot, true);
        self.staged = (count + 1, self.comm.arrive());
        if self.is_local_aggregator() {
            self.comm.wait_for(self.staged.1);
            let coverage = self.coverage(&slot);
            let description = describe(coverage.runs());
            coverage.clear();
            let mut message = description.clone();
            // SAFETY: all ranks are done with the slot, and wait for the local aggregator before
            // reusing it.
            Description::new(&description).pack(unsafe { slot.bytes() }, &mut message);
            self.comm
                .transport()
                .isend(self.aggregators[target], message);
        }
    }

    /// Receives other nodes' parts of this aggregator's round range.
    fn recv_from_nodes(&mut self, round: &Round, nodes: &[usize]) {
        for &node in nodes {
            let Some((slot, ..)) = self.own_domain(round).filter(|_| node != self.node) else {
                continue;
            };
            let sender = self.local_aggregator(node);
            let message = self.comm.transport().recv(sender);
            let description = Description::new(&message);
            // SAFETY: only this rank, the slot's aggregator, takes a reference to it, and not
            // before `write_domain`.
            description.unpack(&message, &mut unsafe { slot.image(0) });
            if !self.plan.hole_free {
                let mut marker = self.coverage(&slot).marker();
                for StridedRun {
                    start,
                    len,
                    count,
                    stride,
                } in description.series()
                {
                    marker.mark_copies(iter::once(start..start + len), count, stride);
                }
            }
        }
    }

    /// Writes this aggregator's round range of `round`.
    pub(super) fn write_domain(&mut self, round: &Round) {
        let Some((slot, offset, used)) = self.own_domain(round) else {
            return;
        };
        // SAFETY: all ranks are done with the slot, and stay off it until this one has moved on.
        let (image, coverage) = (unsafe { slot.bytes() }, self.coverage(&slot));
        let outcome = match self.file {
            _ if used.is_empty() || self.result.has_failed_below(used.start) => Ok(()),
            None => Ok(()),
            Some((file, params)) if self.plan.hole_free => {
                let data = &image[to_usize(used.start - offset)..to_usize(used.end - offset)];
                file.write_contiguous(used.start, data, &params)
            }
            Some((file, params)) => file.write_runs(offset, image, coverage, &params),
        };
        self.result.covered += if self.plan.hole_free {
            used.end - used.start
        } else {
            coverage.clear()
        };
        if let Err(partial) = outcome {
            self.result.failure = Some((used.start + partial.moved, partial.cause.into()));
        }
    }
}
