//! An access that has been checked and placed, ready to run on any thread.

use std::ops::Range;
use std::sync::Arc;

use weftio_collective::{Data, Session, Setting, Team};
use weftio_datatype::{Layout, Selection};

use super::convert::Conversion;
use super::{Access, Backing, Setup};
use crate::error::Error;
use crate::report::Call;
use crate::{Buffer, Direction, Transfer};

pub(super) struct Task<'a> {
    pub access: Access,
    pub direction: Direction,
    pub setup: Arc<Setup>,
    /// The memory and its positions in the view. `None` only takes part in a collective access.
    pub work: Option<(Buffer<'a>, Range<u64>)>,
}

/// The ranks that run a task together.
pub(super) enum Company<'t> {
    Alone,
    Node(&'t mut Team),
    All(&'t mut Team),
}

impl Task<'_> {
    /// The bytes of the file that it moves.
    pub fn len(&self) -> u64 {
        self.work
            .as_ref()
            .map_or(0, |(_, positions)| positions.end - positions.start)
    }

    #[inline]
    pub fn run(self, backing: &Backing, company: Company<'_>) -> Transfer {
        let Self {
            access,
            direction,
            setup,
            work,
        } = self;
        let (view, tuning) = (&setup.view, &setup.tuning);
        let (team, aggregators) = match company {
            Company::Alone => (None, &[][..]),
            Company::Node(team) => (Some(team), &tuning.node_aggregators[..]),
            Company::All(team) => (Some(team), &tuning.aggregators[..]),
        };
        let (policy, buffer) = (
            tuning.policy(direction, access.collective),
            tuning.collective_buffer(direction),
        );
        let atomic = setup.atomic && !(access.collective && setup.uncontested);
        let setting = Setting {
            direction,
            store: &|| backing.store(),
            span: work
                .as_ref()
                .filter(|_| atomic)
                .map_or(0..0, |(_, positions)| view.span(positions)),
            atomic,
            policy,
            preference: tuning.preference(direction, &backing.role),
            aggregators,
            buffer,
            claimed_contiguous: tuning.hints.coll_contiguous,
            terrain: backing.terrain,
            meter: &backing.opening.meter,
        };
        let mut session = Session::new(team, setting).read_only(!backing.opening.options.write);
        let mut transfer = match work {
            None => Transfer::default(),
            Some((mut memory, positions)) if view.representation.is_native() => Transfer {
                bytes: pass_through(
                    &mut session,
                    &mut memory.data,
                    &view.layout,
                    positions,
                    false,
                ),
                error: None,
            },
            Some((memory, positions)) => {
                let room = if access.collective {
                    buffer
                } else {
                    policy.buffer
                };
                Conversion::new(&view.representation, room).run(
                    memory,
                    positions,
                    |data, positions, more| {
                        pass_through(&mut session, data, &view.layout, positions, more)
                    },
                )
            }
        };
        let outcome = session.finish();
        transfer.error = transfer
            .error
            .or(outcome.failure.map(Error::from))
            .map(|error| error.in_file(&backing.name));
        if let Some(ledger) = &backing.ledger {
            ledger.record(Call {
                direction,
                collective: access.collective,
                bytes: transfer.bytes,
                choice: outcome.choice,
            });
        }
        transfer
    }
}

/// Moves `data` to or from `positions` of a view, in one pass for each stretch that ascends.
/// Returns the bytes moved. `more` tells that the access goes on afterwards.
#[inline]
fn pass_through(
    session: &mut Session<'_, '_>,
    data: &mut Data<'_>,
    view: &Layout,
    positions: Range<u64>,
    more: bool,
) -> u64 {
    let mut at = positions.start;
    while at < positions.end {
        let file = Selection::ascending(view, at..positions.end);
        let moved = session.pass(
            data.skip(at - positions.start),
            file,
            more || at + file.len() < positions.end,
        );
        at += moved;
        if moved < file.len() {
            break;
        }
    }
    at - positions.start
}
