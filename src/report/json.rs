//! The report as JSON: `{"files": [...]}`, with an entry for each file that the job has closed.
//!
//! `write_report` comes here when `WEFTIO_REPORT` names a path. The keys are part of the public
//! interface.

use std::path::Path;
use std::time::{Duration, SystemTime};
use std::{fs, io};

use nix::time::{ClockId, clock_gettime};
use serde_json::{Map, Value, json};
use weftio_adio::{AdioFile, Location, LockKind, OpenOptions};

use super::{KINDS, PHASES, Report, strategy_name};

const HEAD: &str = "{\"files\": [\n";
const TAIL: &str = "\n]}\n";
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);
/// The unit of times in `/proc`, which Linux fixes for its users.
const TICK: Duration = Duration::from_millis(10);

/// Adds `report` to the document at `path`, which is valid after each addition. Any rank may be
/// the one that closes a file, so they take turns; a document left by an earlier job is replaced.
pub(super) fn append(path: &Path, report: &Report<'_>) -> io::Result<()> {
    let options = OpenOptions {
        read: true,
        write: true,
        create: true,
        ..OpenOptions::default()
    };
    let file = AdioFile::new(Location::local(path).open(&options)?, Default::default());
    let turn = file.lock_if_supported(0..1, LockKind::Exclusive, LOCK_TIMEOUT)?;
    let (metadata, mut tail) = (fs::metadata(path)?, [0; TAIL.len()]);
    let end = metadata.len().saturating_sub(tail.len() as u64);
    file.read_at(end, &mut tail)
        .map_err(|partial| partial.cause)?;
    let continued = tail == TAIL.as_bytes()
        && process_start().is_some_and(|start| metadata.modified().is_ok_and(|time| time >= start));
    let (offset, lead) = if continued { (end, ",\n") } else { (0, HEAD) };
    let text = format!("{lead}{:#}{TAIL}", entry(report));
    file.write_at(offset, text.as_bytes())
        .map_err(|partial| partial.cause)?;
    if !continued && metadata.is_file() {
        file.device().set_size(text.len() as u64)?;
    }
    drop(turn);
    file.close()
}

/// When this process started. A document that was last changed before then is an earlier job's.
fn process_start() -> Option<SystemTime> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let ticks: u64 = stat.rsplit_once(") ")?.1.split(' ').nth(19)?.parse().ok()?;
    let uptime = Duration::from(clock_gettime(ClockId::CLOCK_BOOTTIME).ok()?);
    SystemTime::now().checked_sub(uptime.checked_sub(TICK.mul_f64(ticks as f64))?)
}

fn entry(report: &Report<'_>) -> Value {
    let subject = report.subject;
    let key = |name: &str| name.replace(' ', "_");
    let traffic = KINDS.iter().zip(report.traffic).map(|(kind, traffic)| {
        let figures = json!({
            "calls": traffic.calls,
            "bytes": traffic.bytes,
            "small_calls": traffic.small_calls,
        });
        (key(kind), figures)
    });
    let strategies = report.choices.iter().map(|((kind, choice), calls)| {
        json!({
            "of": key(KINDS[*kind]),
            "strategy": strategy_name(choice.strategy),
            "reason": choice.reason,
            "times": calls
        })
    });
    let seconds = PHASES
        .iter()
        .zip(report.times)
        .map(|((_, name), time)| (key(name), json!(time.as_secs_f64())));
    let ignored = report.ignored.iter().map(|note| {
        json!({"key": note.key(), "nearest_key": note.nearest_key(), "message": note.to_string()})
    });
    let bytes = |kinds: [usize; 2]| {
        kinds
            .map(|kind| report.traffic[kind].bytes)
            .iter()
            .sum::<u64>()
    };
    json!({
        "file": subject.hints.filename.to_string_lossy(),
        "ranks": report.ranks,
        "nodes": subject.hints.nodes,
        "backend": subject.backend,
        "file_system": subject.file_system,
        "atomic": subject.atomic,
        "bytes_read": bytes([0, 2]),
        "bytes_written": bytes([1, 3]),
        "traffic": traffic.collect::<Map<_, _>>(),
        "strategies": strategies.collect::<Value>(),
        "aggregators": subject.aggregators,
        "device_calls": report.device_calls,
        "lock_requests": report.lock_requests,
        "flushes": report.flushes,
        "seconds": seconds.collect::<Map<_, _>>(),
        "ignored_hints": ignored.collect::<Value>(),
        "advice": report.advice(),
    })
}
