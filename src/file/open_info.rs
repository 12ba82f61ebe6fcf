//! Facts about a file that one rank finds out at open, and tells the others.

use weftio_adio::{AdioFile, Stripe, backend_names};
use weftio_collective::plan::FsInfo;
use weftio_datatype::to_usize;
use weftio_hints::Hints;

use crate::Amode;
use crate::error::Result;

/// What the rank that opens a file first finds out, so that the others need not ask the servers.
#[derive(Default, Clone, Copy)]
pub(super) struct OpenInfo {
    networked: bool,
    direct: bool,
    /// True only if it was asked.
    pub has_locks: bool,
    block: u64,
    stripe: Option<Stripe>,
    /// Where the file pointers start.
    pub end: u64,
    /// Its place among [`backend_names`].
    pub backend: usize,
}

impl OpenInfo {
    pub fn of(store: &AdioFile, amode: Amode, wants_locks: bool) -> Result<Self> {
        let properties = store.properties();
        Ok(Self {
            networked: properties.networked,
            direct: properties.direct,
            has_locks: wants_locks && store.has_locks(),
            block: properties.block,
            stripe: properties.stripe,
            end: if amode.contains(Amode::APPEND) {
                store.device().size()?
            } else {
                0
            },
            backend: backend_names()
                .take_while(|&name| name != store.device().backend())
                .count(),
        })
    }

    /// The file system's own stripe, where it has one, is the truth; elsewhere the hint aligns domains.
    pub fn fs(&self, hints: &Hints) -> FsInfo {
        let hinted = hints
            .striping_unit
            .filter(|&unit| unit > 0)
            .map(|unit| Stripe {
                unit,
                factor: hints.striping_factor,
            });
        let stripe = self
            .stripe
            .filter(|stripe| stripe.factor.is_some())
            .or(hinted)
            .or(self.stripe);
        FsInfo {
            networked: self.networked,
            slow_calls: self.networked || self.direct,
            block: self.block,
            stripe,
        }
    }

    pub fn to_record(self) -> [u64; 8] {
        let (unit, factor) = self
            .stripe
            .map_or((0, 0), |stripe| (stripe.unit, stripe.factor.unwrap_or(0)));
        [
            self.networked.into(),
            self.direct.into(),
            self.has_locks.into(),
            self.block,
            unit,
            factor.into(),
            self.end,
            self.backend as u64,
        ]
    }

    pub fn from_record(
        [
            networked,
            direct,
            has_locks,
            block,
            unit,
            factor,
            end,
            backend,
        ]: [u64; 8],
    ) -> Self {
        let stripe = (unit > 0).then(|| Stripe {
            unit,
            factor: factor.try_into().ok().filter(|&factor| factor > 0),
        });
        Self {
            networked: networked == 1,
            direct: direct == 1,
            has_locks: has_locks == 1,
            block,
            stripe,
            end,
            backend: to_usize(backend),
        }
    }
}
