//! Facts about a file that the lead rank finds out at open, and tells the others.
//!
//! `open.rs` plans by these, so that all ranks choose the same aggregators and file domains even if
//! their mounts differ. The facts travel as six words, in the exchange that agrees on errors.

use weftio_adio::{ALL_SERVERS, AdioFile, Component, Stripe, Striping, backend_names};
use weftio_collective::plan::FsInfo;
use weftio_collective::{Comm, broadcast_words};
use weftio_datatype::to_usize;
use weftio_hints::Hints;

use crate::Amode;
use crate::error::Result;

/// What the rank that opens a file first finds out, so that the others need not ask the servers.
#[derive(Default, Clone)]
pub(super) struct OpenInfo {
    pub networked: bool,
    needs_flush: bool,
    direct: bool,
    /// False only if the lead rank asked for a lock, and the file system grants none.
    pub grants_locks: bool,
    /// Whether the mount's locks exclude other nodes, if an earlier open has tried that.
    pub lock_reach: Option<bool>,
    block: u64,
    /// The byte at which the file pointers start: the file's size under `MPI_MODE_APPEND`, else 0.
    pub end: u64,
    /// The backend, as its place among [`backend_names`].
    pub backend: usize,
    striping: Striping,
}

/// The bits at which the backend and the number of components follow the flags in their word.
const BACKEND_AT: u32 = 8;
const COMPONENTS_AT: u32 = 32;

/// The words of a [`Component`].
type ComponentWords = [u64; 3];

impl OpenInfo {
    pub fn of(file: &AdioFile, amode: Amode, wants_locks: bool, spans_nodes: bool) -> Result<Self> {
        let (properties, device) = (file.properties(), file.device());
        let lock_reach = spans_nodes.then(|| file.known_lock_reach()).flatten();
        // Atomic mode takes no lock in a file that is only read, so an earlier answer will do.
        let asks = wants_locks && (amode.writes() || lock_reach.is_none());
        Ok(Self {
            networked: properties.networked,
            needs_flush: properties.needs_flush,
            direct: properties.direct,
            grants_locks: !asks || file.has_locks(),
            lock_reach,
            block: properties.block,
            end: if amode.contains(Amode::APPEND) {
                device.size()?
            } else {
                0
            },
            backend: backend_names()
                .take_while(|&name| name != device.backend())
                .count(),
            striping: device.striping(),
        })
    }

    /// The layout to plan by. A file's own is the truth; elsewhere the hints align the domains.
    pub fn striping(&self, hints: &Hints) -> Striping {
        let factor = hints
            .striping_factor
            .filter(|&factor| factor != ALL_SERVERS);
        match hints.striping_unit {
            Some(unit @ 1..) if !self.striping.is_own => {
                Striping::uniform(Some(Stripe { unit, factor }), false)
            }
            _ => self.striping.clone(),
        }
    }

    pub fn fs(&self, striping: &Striping) -> FsInfo {
        FsInfo {
            networked: self.networked,
            needs_flush: self.needs_flush,
            slow_calls: self.networked || self.direct,
            block: self.block,
            stripe: striping.last(),
        }
    }

    /// Gives every rank the facts that rank `lead` has `found`, or the error of any. Collective.
    pub fn bcast(found: Result<Self>, comm: &mut Comm, lead: usize) -> Result<Self> {
        let record = found
            .as_ref()
            .ok()
            .filter(|_| comm.rank() == lead)
            .map(Self::to_record);
        let (found, [flags, block, end, first @ ..]) =
            comm.agree_with_max(found, record.unwrap_or_default())?;
        // Only a composite layout takes a second exchange.
        let components = match flags >> COMPONENTS_AT {
            0 => Vec::new(),
            1 => first.to_vec(),
            _ => {
                let words: Vec<_> = found
                    .striping
                    .components
                    .iter()
                    .flat_map(to_words)
                    .collect();
                broadcast_words(comm.transport(), lead, &words)
            }
        };
        let flag = |bit: u32| flags >> bit & 1 == 1;
        Ok(Self {
            networked: flag(0),
            needs_flush: flag(1),
            direct: flag(2),
            grants_locks: flag(3),
            lock_reach: flag(4).then_some(flag(5)),
            block,
            end,
            backend: to_usize((flags % (1 << COMPONENTS_AT)) >> BACKEND_AT),
            striping: Striping {
                components: components.as_chunks().0.iter().map(from_words).collect(),
                is_own: flag(6),
            },
        })
    }

    fn to_record(&self) -> [u64; 6] {
        let flags = [
            self.networked,
            self.needs_flush,
            self.direct,
            self.grants_locks,
            self.lock_reach.is_some(),
            self.lock_reach == Some(true),
            self.striping.is_own,
        ];
        let flags = flags
            .iter()
            .rev()
            .fold(0, |word, &flag| word << 1 | u64::from(flag));
        let components = &self.striping.components;
        let flags = flags
            | (self.backend as u64) << BACKEND_AT
            | (components.len() as u64) << COMPONENTS_AT;
        let [end, unit, factor] = components.first().map(to_words).unwrap_or_default();
        [flags, self.block, self.end, end, unit, factor]
    }
}

fn to_words(&Component { end, stripe }: &Component) -> ComponentWords {
    let (unit, factor) = stripe.map_or((0, None), |stripe| (stripe.unit, stripe.factor));
    [end, unit, factor.unwrap_or(0).into()]
}

fn from_words(&[end, unit, factor]: &ComponentWords) -> Component {
    let factor = factor.try_into().ok().filter(|&factor| factor > 0);
    Component {
        end,
        stripe: (unit > 0).then_some(Stripe { unit, factor }),
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use weftio_collective::ThreadTransport;

    use super::*;

    #[test]
    fn all_ranks_get_a_composite_layout_and_no_hint_replaces_it() {
        let stripe = |unit, factor| Some(Stripe { unit, factor });
        let components = [
            (1 << 20, None),
            (1 << 30, stripe(1 << 20, Some(4))),
            (u64::MAX, stripe(4 << 20, None)),
        ];
        let own = Striping {
            components: components
                .map(|(end, stripe)| Component { end, stripe })
                .to_vec(),
            is_own: true,
        };
        let hints = Hints {
            striping_unit: Some(4096),
            striping_factor: Some(2),
            ..Hints::default()
        };
        thread::scope(|scope| {
            for (rank, transport) in ThreadTransport::create(3).into_iter().enumerate() {
                let striping = if rank == 1 {
                    own.clone()
                } else {
                    Striping::default()
                };
                let (own, hints) = (&own, &hints);
                scope.spawn(move || {
                    let comm = &mut Comm::form(Box::new(transport), rank).0;
                    let info = OpenInfo {
                        striping,
                        ..OpenInfo::default()
                    };
                    let mut told_by = |lead| OpenInfo::bcast(Ok(info.clone()), comm, lead).unwrap();
                    assert_eq!(told_by(1).striping(hints), *own);
                    assert_eq!(told_by(0).striping(hints).last(), stripe(4096, Some(2)));
                });
            }
        });
    }
}
