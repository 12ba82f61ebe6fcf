//! The two halves of a round of reading.

use std::sync::atomic::Ordering::Relaxed;

use weftio_adio::Stencil;
use weftio_datatype::{Sink, to_usize};

use super::parcel::{Description, describe};
use super::{Engine, Round, Share};
use crate::group::{to_bytes, to_words};
use crate::team::Slot;

impl Engine<'_> {
    /// Reads this aggregator's window of `round`.
    pub(super) fn load(&mut self, round: &Round) {
        let (Some((slot, offset, used)), Some(store)) = (self.own_window(round), self.job.store)
        else {
            return;
        };
        let mut valid_end = used.start;
        if !used.is_empty() && !self.tally.has_failed_below(used.start) {
            // SAFETY: all ranks have left the slot, and wait for this one's next milestone.
            let image = unsafe { slot.bytes_mut() };
            match store.read_at(
                used.start,
                &mut image[to_usize(used.start - offset)..to_usize(used.end - offset)],
            ) {
                Ok(got) => valid_end += got,
                Err(partial) => self.tally.failure = Some((used.start, partial.cause)),
            }
            if valid_end < used.end {
                self.tally.end_of_file =
                    Some(valid_end.min(self.tally.end_of_file.unwrap_or(u64::MAX)));
            }
        }
        slot.valid_end.store(valid_end, Relaxed);
    }

    /// Brings the aggregators' windows of `round` to the ranks that want them.
    pub(super) fn distribute(&mut self, sink: &mut Sink<'_>, round: &Round) {
        for step in 0..self.routes.steps() {
            let target = self.target(step);
            let share = self.share(round, target);
            match self.slot(round, target) {
                None if round.active[self.node] => {
                    let slot = self.arena.slot(0);
                    let request = self.request(&share, target, slot);
                    self.serve(round, step);
                    self.await_reply(request, target, slot);
                    take(sink, &share, slot);
                }
                local => {
                    self.serve(round, step);
                    local.into_iter().for_each(|slot| take(sink, &share, slot));
                    self.crew.group.flush();
                }
            }
        }
    }

    /// Merges what the node wants of a remote window. The courier asks for it, and keeps the request.
    fn request(&mut self, share: &Share<'_>, target: usize, slot: Slot<'_>) -> Option<Vec<u8>> {
        let marks = self.marks(&slot);
        marks.mark_selection(share.offset, share.file);
        let marked = self.crew.arrive();
        self.is_courier().then(|| {
            self.crew.wait_for(marked);
            let request = describe(marks.runs());
            marks.clear();
            self.crew
                .group
                .post(self.job.aggregators[target], request.clone());
            request
        })
    }

    /// Answers the nodes that ask this aggregator in `step`.
    fn serve(&mut self, round: &Round, step: usize) {
        for node in self.visitors(round, step) {
            let Some((slot, ..)) = self.own_window(round).filter(|_| node != self.node) else {
                continue;
            };
            let courier = self.courier(node);
            let request = self.crew.group.receive(courier);
            let mut reply = to_bytes(&[slot.valid_end.load(Relaxed)]);
            // SAFETY: only this rank writes the slot, in another round.
            Description::new(&request).pack(unsafe { slot.bytes() }, &mut reply);
            // A node that serves too must not be waited for. Waiting for the rest bounds memory.
            if self.routes.hosts_aggregator(node) {
                self.crew.group.post(courier, reply);
            } else {
                self.crew.group.send(courier, &reply);
            }
        }
    }

    fn await_reply(&mut self, request: Option<Vec<u8>>, target: usize, slot: Slot<'_>) {
        if let Some(request) = request {
            let reply = self.crew.group.receive(self.job.aggregators[target]);
            slot.valid_end.store(to_words(&reply[..8])[0], Relaxed);
            // SAFETY: the others had left the slot when they marked it, and wait for the courier.
            Description::new(&request).unpack(&reply, &mut unsafe { slot.window(0) });
        }
        let filled = self.crew.arrive();
        self.crew.group.flush();
        self.crew.wait_for(filled);
    }
}

/// Copies this rank's share out of a filled slot, as far as the file goes.
fn take(sink: &mut Sink<'_>, share: &Share<'_>, slot: Slot<'_>) {
    if !share.file.is_empty() {
        let present = share
            .file
            .slice(0..share.file.bytes_below(slot.valid_end.load(Relaxed)));
        // SAFETY: the slot is not filled again until this rank has passed its next milestone.
        sink.gather(share.from, present, &unsafe { slot.window(share.offset) });
    }
}
