//! Advice, given only where the figures support it.
//!
//! Both forms of the report end with these sentences. Each names a pattern that cost noticeable
//! time, or a slip, and says what to change.

use std::time::Duration;

use weftio_hints::{Atomicity, Switch};

use super::{KINDS, Report, SLIP_ADVICE, SMALL_CALL};

/// Fewer calls than this are no pattern.
const MANY_CALLS: u64 = 100;
/// Less time than this is not worth anyone's effort.
const NOTICEABLE: Duration = Duration::from_millis(100);

impl Report<'_> {
    pub(super) fn advice(&self) -> Vec<String> {
        let made = SLIP_ADVICE
            .into_iter()
            .zip(self.slips)
            .filter(|&(_, made)| made);
        let mut advice: Vec<_> = made.map(|(advice, _)| advice.to_owned()).collect();
        for (kind, traffic) in self.traffic.iter().enumerate() {
            if traffic.small_calls >= MANY_CALLS && traffic.small_calls * 2 > traffic.calls {
                let remedy = if kind < 2 && self.ranks > 1 {
                    "one collective call"
                } else {
                    "one call"
                };
                advice.push(format!(
                    "{} small {} (under {} KiB): describe many with one datatype, and make \
                     {remedy}.",
                    traffic.small_calls,
                    KINDS[kind],
                    SMALL_CALL >> 10,
                ));
            }
        }
        let [planning, exchange, device, locks, flushes] = self.times;
        let (ordering, work) = (locks + flushes, planning + exchange + device);
        if self.is_atomic_by_default() && ordering > NOTICEABLE && 3 * ordering > work {
            advice.push(format!(
                "Locks and flushes took {:.0}% of the I/O time, because a file is atomic by \
                 default across nodes: if ranks read one another's writes only after a sync or a \
                 close, and never write the same bytes at once, set weftio_atomicity=off.",
                100.0 * ordering.div_duration_f64(ordering + work),
            ));
        } else if locks > NOTICEABLE && locks > device {
            let remedy = match (self.subject.atomic, self.subject.networked) {
                (true, true) => {
                    "use collective calls or, if accesses never overlap, set weftio_atomicity=off"
                }
                (true, false) => {
                    "use collective calls or, if accesses never overlap, leave atomic mode off"
                }
                (false, _) => "collective calls need fewer",
            };
            advice.push(format!("Locks took longer than the device: {remedy}."));
        }
        if planning > NOTICEABLE && planning > exchange + device + ordering {
            advice.push(String::from(
                "Ranks mostly waited for one another: they reach collective calls at different \
                 times.",
            ));
        }
        for (kind, writing) in [(2, false), (3, true)] {
            if self.subject.hints.two_phase(writing) == Switch::Disable
                && self.traffic[kind].calls > 0
                && device + locks > NOTICEABLE
            {
                advice.push(format!(
                    "Hints turn buffering off for {}: try without them.",
                    KINDS[kind]
                ));
            }
        }
        advice
    }

    fn is_atomic_by_default(&self) -> bool {
        let hints = self.subject.hints;
        self.subject.atomic && hints.atomicity == Atomicity::ByNodes && hints.nodes > 1
    }
}
