//! The two halves of a round of writing.

use std::iter;

use weftio_adio::Stencil;
use weftio_datatype::{Source, to_usize};

use super::parcel::{Description, Series, describe};
use super::{Engine, Round, STAGING_SLOTS};
use crate::team::Slot;

impl<'a> Engine<'a> {
    /// Brings every rank's bytes of `round` to the aggregators' slots.
    pub(super) fn collect(&mut self, source: &Source<'_>, round: &Round) {
        for step in 0..self.routes.steps() {
            let (target, visitors) = (self.target(step), self.visitors(round, step));
            let (lower, higher) =
                visitors.split_at(visitors.partition_point(|&node| node < self.node));
            match self.slot(round, target) {
                _ if !round.active[self.node] => self.accept(round, lower),
                // Between the lower and the higher nodes, so that overlaps land in node order.
                Some(slot) => {
                    self.accept(round, lower);
                    self.contribute(source, round, target, slot, !self.job.solid);
                }
                None => {
                    self.dispatch(source, round, target);
                    self.accept(round, lower);
                }
            }
            self.accept(round, higher);
            self.crew.group.flush();
        }
    }

    fn contribute(
        &self,
        source: &Source<'_>,
        round: &Round,
        target: usize,
        slot: Slot<'a>,
        marked: bool,
    ) {
        let share = self.share(round, target);
        if share.file.is_empty() {
            return;
        }
        // SAFETY: nobody reads a slot until this rank has arrived at its next milestone.
        let mut window = unsafe { slot.window(share.offset) }.distant(self.job.spread);
        source.scatter(share.from, share.file, &mut window);
        if marked {
            self.marks(&slot).mark_selection(share.offset, share.file);
        }
    }

    /// Assembles the node's part of a remote aggregator's window, and sends it.
    fn dispatch(&mut self, source: &Source<'_>, round: &Round, target: usize) {
        let (count, previous) = self.staged;
        let slot = self.arena.slot(count % STAGING_SLOTS);
        // The courier packed this slot's last window before it arrived for the previous one.
        self.crew.wait_for(previous);
        self.contribute(source, round, target, slot, true);
        self.staged = (count + 1, self.crew.arrive());
        if self.is_courier() {
            self.crew.wait_for(self.staged.1);
            let marks = self.marks(&slot);
            let description = describe(marks.runs());
            marks.clear();
            let mut message = description.clone();
            // SAFETY: all ranks are done with the slot, and wait for the courier before reusing it.
            Description::new(&description).pack(unsafe { slot.bytes() }, &mut message);
            self.crew.group.post(self.job.aggregators[target], message);
        }
    }

    /// Receives other nodes' parts of this aggregator's window.
    fn accept(&mut self, round: &Round, nodes: &[usize]) {
        for &node in nodes {
            let Some((slot, ..)) = self.own_window(round).filter(|_| node != self.node) else {
                continue;
            };
            let message = self.crew.group.receive(self.courier(node));
            let description = Description::new(&message);
            // SAFETY: only this rank reads the slot, later.
            description.unpack(&message, &mut unsafe { slot.window(0) });
            if !self.job.solid {
                let mut marker = self.marks(&slot).marker();
                for Series {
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

    /// Writes this aggregator's window of `round`.
    pub(super) fn store(&mut self, round: &Round) {
        let (Some((slot, offset, used)), Some(store)) = (self.own_window(round), self.job.store)
        else {
            return;
        };
        // SAFETY: all ranks are done with the slot, and stay off it until this one has moved on.
        let (image, marks) = (unsafe { slot.bytes() }, self.marks(&slot));
        let outcome = if used.is_empty() || self.tally.has_failed_below(used.start) {
            Ok(())
        } else if self.job.solid {
            store.write_at(
                used.start,
                &image[to_usize(used.start - offset)..to_usize(used.end - offset)],
            )
        } else {
            store.write_runs(offset, image, marks, &self.job.policy)
        };
        self.tally.covered += if self.job.solid {
            used.end - used.start
        } else {
            marks.clear()
        };
        if let Err(partial) = outcome {
            self.tally.failure = Some((used.start + partial.moved, partial.cause));
        }
    }
}
