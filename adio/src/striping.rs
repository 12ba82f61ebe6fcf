//! How a file is spread over servers, which decides where file domains begin.
//!
//! A device reports its [`Striping`] at open, and the collective planner aligns to it. Most files
//! have one *component*; one with Lustre's progressive layout has several, each with its own
//! stripe.

use std::ops::Range;

/// The `striping_factor` that asks for every server, and that hints write as -1.
pub const ALL_SERVERS: u32 = u32::MAX;

/// A regular spread of a file, or of part of one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stripe {
    /// Bytes in a stripe.
    pub unit: u64,
    /// Servers that the stripes go round, if that is fixed.
    pub factor: Option<u32>,
}

/// A range of a file that has one layout. It starts where the one before it ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Component {
    /// The offset after its last byte.
    pub end: u64,
    /// `None` if its bytes are not striped, as when a metadata server holds them.
    pub stripe: Option<Stripe>,
}

/// The layout of a whole file.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Striping {
    /// In ascending order. There are none if nothing is known.
    pub components: Vec<Component>,
    /// The file has this layout of its own, so that no hint can stand in for it.
    pub is_own: bool,
}

impl Striping {
    /// One `stripe`, or none, for all of a file.
    pub fn uniform(stripe: Option<Stripe>, is_own: bool) -> Self {
        let whole = |stripe| Component {
            end: u64::MAX,
            stripe: Some(stripe),
        };
        Self {
            components: stripe.map(whole).into_iter().collect(),
            is_own: is_own && stripe.is_some(),
        }
    }

    /// The stripe of the component that holds most of `range`.
    pub fn covering(&self, range: &Range<u64>) -> Option<Stripe> {
        let mut start = range.start;
        let shares = self.components.iter().map(|component| {
            let end = component.end.clamp(start, range.end.max(start));
            (end - std::mem::replace(&mut start, end), component.stripe)
        });
        shares
            .filter(|&(bytes, _)| bytes > 0)
            .max_by_key(|&(bytes, _)| bytes)?
            .1
    }

    /// The stripe that stands for the file in `MPI_File_get_info`: the last, which holds the bulk
    /// of a large file.
    pub fn last(&self) -> Option<Stripe> {
        self.components
            .iter()
            .rev()
            .find_map(|component| component.stripe)
    }
}
