//! The report as text, which `WEFTIO_REPORT=1` sends to standard error.

use std::fmt::{self, Display, Formatter};

use super::{KINDS, PHASES, Report, strategy_name};

/// Longer lists of ranks are cut short.
const LISTED_AGGREGATORS: usize = 16;

impl Display for Report<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let subject = self.subject;
        writeln!(
            out,
            "weftio report for '{}'",
            subject.hints.filename.display()
        )?;
        let (ranks, nodes) = (
            count(self.ranks as u64, "rank"),
            count(subject.hints.nodes.into(), "node"),
        );
        let mode = if subject.atomic {
            "atomic"
        } else {
            "nonatomic"
        };
        writeln!(
            out,
            "  {ranks} on {nodes}; {} on {}; {mode}",
            subject.backend,
            subject.file_system.unwrap_or("an unknown file system")
        )?;
        for (kind, traffic) in self
            .traffic
            .iter()
            .enumerate()
            .filter(|(_, traffic)| traffic.calls > 0)
        {
            writeln!(
                out,
                "  {}: {} in {}, over all ranks",
                KINDS[kind],
                size(traffic.bytes),
                count(traffic.calls, "call")
            )?;
            for ((_, choice), calls) in self.choices.iter().filter(|((of, _), _)| *of == kind) {
                writeln!(
                    out,
                    "    strategy {} ({}): {}",
                    strategy_name(choice.strategy),
                    count(*calls, "time"),
                    choice.reason
                )?;
            }
        }
        let listed: Vec<_> = subject
            .aggregators
            .iter()
            .take(LISTED_AGGREGATORS)
            .map(usize::to_string)
            .collect();
        let rest = if subject.aggregators.len() > listed.len() {
            ", ..."
        } else {
            ""
        };
        writeln!(
            out,
            "  aggregators: {} (ranks {}{rest})",
            subject.aggregators.len(),
            listed.join(", ")
        )?;
        writeln!(out, "  device calls: {}", self.device_calls)?;
        writeln!(
            out,
            "  lock requests: {}, flushes: {}",
            self.lock_requests, self.flushes
        )?;
        let times: Vec<_> = PHASES
            .iter()
            .zip(self.times)
            .map(|((_, name), time)| format!("{name} {time:.1?}"))
            .collect();
        writeln!(out, "  time on the slowest rank: {}", times.join(", "))?;
        self.ignored
            .iter()
            .try_for_each(|note| writeln!(out, "  ignored hint: {note}"))?;
        self.advice()
            .iter()
            .try_for_each(|advice| writeln!(out, "  advice: {advice}"))
    }
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn size(bytes: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.into_iter().find(|(shift, _)| bytes >> shift > 0) {
        Some((shift, unit)) => format!(
            "{bytes} bytes ({:.1} {unit})",
            bytes as f64 / (1u64 << shift) as f64
        ),
        None => count(bytes, "byte"),
    }
}
