//! One pass that the ranks make together, under a single lock.

use std::{array, io};

use weftio_adio::{Phase, Policy, RangeLock, Sieve, Store};
use weftio_datatype::Selection;

use super::small::HeadStart;
use super::{Data, Failure, Setting};
use crate::Team;
use crate::engine::{self, Job, Tally};
use crate::plan::{Choice, Direction, Domains, Preference, Situation, Strategy, Summary, choose};

pub(super) struct Pass<'p, 'a> {
    team: &'p mut Team,
    setting: &'p Setting<'a>,
    summary: Summary,
    /// The node's ranks share no cache.
    spread: bool,
}

/// A summary and a head start, as they are sent.
type Record = [u64; Summary::WORDS + 1];

/// The bytes that this rank moved, and the failure that all ranks share.
pub(super) type Ending = (u64, Option<Failure>);

/// From this size on, measuring the distance between the cores costs under a percent.
const LARGE_ACCESS: u64 = 1 << 20;

/// Merges the summaries and head starts of all ranks.
pub(super) fn meet(team: &mut Team, summary: Summary, start: HeadStart) -> (Summary, HeadStart) {
    let pack = |summary: Summary, start: u64| -> Record {
        let words = summary.to_words();
        array::from_fn(|at| *words.get(at).unwrap_or(&start))
    };
    let unpack = |[summary @ .., start]: Record| (Summary::from_words(summary), start);
    let (summary, start) = unpack(team.reduce(pack(summary, start.to_word()), |a, b| {
        let (a, b) = (unpack(a), unpack(b));
        pack(a.0.merge(b.0), a.1 | b.1)
    }));
    (summary, HeadStart::from_word(start))
}

impl<'p, 'a> Pass<'p, 'a> {
    /// Chooses a strategy for the accesses in `summary`, and follows it. No ending means that each
    /// rank is to go on alone.
    pub fn run(
        team: &'p mut Team,
        setting: &'p Setting<'a>,
        summary: Summary,
        data: &mut Data<'_>,
        file: Selection<'_>,
    ) -> (Choice, Option<Ending>) {
        let (pass, mut choice) = setting
            .meter
            .time(Phase::Planning, || Self::plan(team, setting, summary));
        let ending = match choice.strategy {
            _ if summary.bytes == 0 => Some((0, None)),
            Strategy::Direct => None,
            Strategy::DirectUnderOneLock => Some(pass.direct(data, file)),
            Strategy::TwoPhase => pass.two_phase(data, file).or_else(|| {
                choice = Choice {
                    strategy: Strategy::Direct,
                    reason: "there is no memory to exchange in",
                };
                let failure = io::Error::from_raw_os_error(libc::ENOMEM).into();
                (setting.preference == Preference::AggregatorsOnly).then_some((0, Some(failure)))
            }),
        };
        (choice, ending)
    }

    fn plan(team: &'p mut Team, setting: &'p Setting<'a>, summary: Summary) -> (Self, Choice) {
        let may_exchange = setting.preference != Preference::Direct;
        // Only the page cache is fast enough for a read to depend on the distance.
        let depends = setting.direction == Direction::Write || !setting.terrain.slow_calls;
        let measured =
            may_exchange && depends && summary.bytes >= LARGE_ACCESS && summary.is_interleaved();
        let spread = measured && team.is_spread();
        let situation = Situation {
            direction: setting.direction,
            preference: setting.preference,
            terrain: setting.terrain,
            atomic: setting.atomic,
            can_order: team.has_messages(),
            close_cores: measured && !spread && team.topology().nodes() == 1,
        };
        let pass = Self {
            team,
            setting,
            summary,
            spread,
        };
        (pass, choose(&summary, &situation))
    }

    /// Runs the two-phase engine. `None` means that there is no memory for it, and nothing was done.
    fn two_phase(mut self, data: &mut Data<'_>, file: Selection<'_>) -> Option<Ending> {
        let (setting, summary) = (self.setting, self.summary);
        let domains = Domains::new(
            setting.aggregators.len(),
            setting.buffer,
            summary.hull_len(),
            &setting.terrain.for_domains(setting.direction),
        );
        let reserve = |mut crew| engine::reserve(&mut crew, setting.aggregators, &domains);
        let (arena, flat) = setting.meter.time(Phase::Planning, || {
            let shared = engine::reserve(&mut self.team.crew(), setting.aggregators, &domains);
            shared
                .map(|arena| (arena, false))
                .or_else(|| Some((reserve(self.team.flat_crew()?)?, true)))
        })?;
        let solid = match setting.direction {
            Direction::Write => summary.is_tiling(),
            Direction::Read => setting.claimed_contiguous && summary.bytes >= summary.hull_len(),
        };
        let aggregates = setting.aggregators.contains(&self.team.rank());
        Some(
            self.under_one_lock(aggregates, file, |pass, store, policy| {
                let (aggregators, meter) = (setting.aggregators, setting.meter);
                let job = Job {
                    summary: &summary,
                    domains,
                    aggregators,
                    solid,
                    ordered: false,
                    spread: pass.spread,
                    store,
                    policy,
                    meter,
                };
                let crew = if flat {
                    pass.team.flat_crew().expect("it has an arena")
                } else {
                    pass.team.crew()
                };
                let tally = engine::run(crew, &arena, job, data, file);
                if setting.atomic && setting.direction == Direction::Write && !solid {
                    return pass.settle_overlaps(tally, job, data, file);
                }
                tally
            }),
        )
    }

    /// Ranks copy into a window all at once, so where they overlap their bytes may mix. That is
    /// rare; when it has happened, the write is repeated in rank order before the lock is released.
    fn settle_overlaps(
        &mut self,
        tally: Tally,
        job: Job<'_>,
        data: &mut Data<'_>,
        file: Selection<'_>,
    ) -> Tally {
        let mine = [tally.covered, tally.failure.is_some().into()];
        let [covered, failed] = self.team.reduce(mine, |a, b| [a[0] + b[0], a[1] | b[1]]);
        if covered == self.summary.bytes || failed == 1 {
            return tally;
        }
        let ordered = self.team.flat_crew().and_then(|mut crew| {
            let arena = engine::reserve(&mut crew, job.aggregators, &job.domains)?;
            Some(engine::run(
                crew,
                &arena,
                Job {
                    ordered: true,
                    ..job
                },
                data,
                file,
            ))
        });
        ordered.unwrap_or(Tally {
            failure: Some((0, io::Error::from_raw_os_error(libc::ENOMEM))),
            ..tally
        })
    }

    /// Each rank writes exactly its own pieces, which tile the hull.
    fn direct(mut self, data: &Data<'_>, file: Selection<'_>) -> Ending {
        self.under_one_lock(!file.is_empty(), file, |_, store, policy| {
            let (Some(store), Data::Write(source)) = (store, data) else {
                return Tally::default();
            };
            let failure = store
                .write(
                    source,
                    file,
                    &Policy {
                        sieve: Sieve::Never,
                        ..policy
                    },
                )
                .err();
            let failure = failure.map(|partial| {
                (
                    file.slice(partial.moved..file.len()).span().start,
                    partial.cause,
                )
            });
            Tally {
                failure,
                ..Tally::default()
            }
        })
    }

    /// Runs `work` on all ranks while the first aggregator holds a lock on the hull.
    /// A rank that `accesses` the device is given it.
    fn under_one_lock(
        &mut self,
        accesses: bool,
        file: Selection<'_>,
        work: impl FnOnce(&mut Self, Option<&'a Store>, Policy) -> Tally,
    ) -> Ending {
        let setting = self.setting;
        let prepared = self
            .lock_hull(file)
            .and_then(|lock| Ok((lock, accesses.then(setting.store).transpose()?)));
        let unlocked =
            matches!(prepared, Ok((None, _))) && self.team.rank() == setting.aggregators[0];
        let [failed, unlocked] = self.any([prepared.is_err(), unlocked]);
        let (lock, store) = match prepared {
            Ok(prepared) if !failed => prepared,
            // Dropping `prepared` releases the lock before the others can return.
            _ => {
                return (
                    0,
                    Failure::agree(self.team, prepared.err().map(Failure::from)),
                );
            }
        };
        let sieve = if unlocked {
            Sieve::Never
        } else {
            setting.policy.sieve
        };
        let refreshed = self.refresh(store, !unlocked);
        let policy = Policy {
            covered: true,
            sieve: if refreshed.is_ok() {
                sieve
            } else {
                Sieve::Never
            },
            ..setting.policy
        };
        let tally = work(self, store, policy);
        let synchronised = refreshed.and_then(|()| self.publish(store));
        let failure = tally.failure.or(synchronised.err().map(|error| (0, error)));

        let stop = failure
            .iter()
            .map(|(offset, _)| *offset)
            .chain(tally.end_of_file)
            .min()
            .unwrap_or(u64::MAX);
        let [stop] = setting.meter.time(Phase::Exchange, || {
            self.team.reduce([stop], |[a], [b]| [a.min(b)])
        });
        let released = lock.map_or(Ok(()), RangeLock::release);
        let failure = failure.map(|(_, error)| error).or(released.err());
        (
            file.bytes_below(stop),
            Failure::agree(self.team, failure.map(Failure::from)),
        )
    }

    /// The first aggregator locks the hull, and announces what it knows will be written whole.
    fn lock_hull(&self, file: Selection<'_>) -> io::Result<Option<RangeLock<'a>>> {
        let (setting, hull) = (self.setting, self.summary.hull());
        if self.team.rank() != setting.aggregators[0] {
            return Ok(None);
        }
        let (store, kind) = ((setting.store)()?, setting.lock_kind());
        let lock = match setting.direction {
            _ if setting.atomic => {
                Some(store.lock(hull.clone(), kind, setting.policy.lock_timeout)?)
            }
            Direction::Write if setting.policy.sieve != Sieve::Never => {
                store.guard(hull.clone(), kind, setting.policy.lock_timeout)?
            }
            _ => None,
        };
        if setting.direction == Direction::Write {
            setting.meter.time(Phase::Device, || {
                if self.summary.is_tiling() {
                    store.device().expect_write(hull);
                } else if lock.is_some() {
                    // The other ranks' pieces only narrow the holes between this one's.
                    store.expect_sieve(file, &setting.policy);
                }
            });
        }
        Ok(lock)
    }

    /// A lock renews the cache of its holder's node only, so the other readers must ask.
    fn refresh(&self, store: Option<&Store>, locked: bool) -> io::Result<()> {
        let reads = self.setting.direction == Direction::Read || !self.summary.is_tiling();
        let stale = store.filter(|_| locked && reads && self.setting.terrain.networked);
        stale.map_or(Ok(()), |store| {
            self.setting
                .meter
                .time(Phase::Device, || store.device().refresh())
        })
    }

    fn publish(&self, store: Option<&Store>) -> io::Result<()> {
        let cached = store.filter(|_| {
            self.setting.direction == Direction::Write && self.setting.terrain.networked
        });
        cached.map_or(Ok(()), |store| {
            self.setting
                .meter
                .time(Phase::Device, || store.device().publish())
        })
    }

    fn any(&mut self, mine: [bool; 2]) -> [bool; 2] {
        let merged = || {
            self.team
                .reduce(mine.map(u64::from), |a, b| [a[0] | b[0], a[1] | b[1]])
        };
        self.setting
            .meter
            .time(Phase::Planning, merged)
            .map(|word| word == 1)
    }
}
