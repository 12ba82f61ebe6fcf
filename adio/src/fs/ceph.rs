//! Setting and reading the layout of a CephFS file, through its virtual extended attributes.
//!
//! The open sets the layout of a new file from `striping_unit` and `striping_factor`, and the
//! planner aligns file domains to what is read back.

use std::fs::File;

use super::sys::{attribute, set_attribute};
use crate::{ALL_SERVERS, OpenOptions, Stripe};

const LAYOUT: &std::ffi::CStr = c"ceph.file.layout";
/// Every stripe unit is a multiple of this.
const MIN_UNIT: u64 = 64 << 10;
/// An object holds whole units. By default servers refuse objects over 128 MiB, and writes over 90.
const MAX_UNIT: u64 = 64 << 20;
/// Ceph has no limit, but removing a file, or finding its size, visits every object of a stripe.
const MAX_COUNT: u64 = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Layout {
    stripe_unit: u64,
    stripe_count: u64,
    object_size: u64,
}

impl Layout {
    fn of(file: &File) -> Option<Self> {
        Self::parse(&String::from_utf8_lossy(&attribute(file, LAYOUT)?))
    }

    /// The text reads `stripe_unit=4194304 stripe_count=1 object_size=4194304 pool=data`.
    fn parse(text: &str) -> Option<Self> {
        let number = |key: &str| {
            let mut words = text.split([' ', '\0']);
            let digits = words.find_map(|word| word.strip_prefix(key))?;
            digits.parse().ok().filter(|&number| number > 0)
        };
        Some(Self {
            stripe_unit: number("stripe_unit=")?,
            stripe_count: number("stripe_count=")?,
            object_size: number("object_size=")?,
        })
    }

    /// The nearest layout to `options` that Ceph accepts. The rest is as the directory gave it.
    fn with(self, options: &OpenOptions) -> Self {
        let rounded = |unit: u64| unit.clamp(1, MAX_UNIT).next_multiple_of(MIN_UNIT);
        let stripe_unit = options.striping_unit.map_or(self.stripe_unit, rounded);
        // Objects are placed by a hash, so no count means "all servers".
        let count = options
            .striping_factor
            .filter(|&count| count != ALL_SERVERS);
        Self {
            stripe_unit,
            stripe_count: count.map_or(self.stripe_count, |count| {
                u64::from(count).clamp(1, MAX_COUNT)
            }),
            object_size: self.object_size.next_multiple_of(stripe_unit),
        }
    }
}

/// Gives a layout to a file that was just created.
pub(super) fn set_layout(file: &File, options: &OpenOptions) {
    if let Some(layout) = Layout::of(file) {
        let Layout {
            stripe_unit,
            stripe_count,
            object_size,
        } = layout.with(options);
        let text = format!(
            "stripe_unit={stripe_unit} stripe_count={stripe_count} object_size={object_size}"
        );
        // Striping is only a hint, and a client may lack the right to set it. It is read back.
        let _ = set_attribute(file, LAYOUT, text.as_bytes());
    }
}

pub(super) fn stripe(file: &File) -> Option<Stripe> {
    let layout = Layout::of(file)?;
    Some(Stripe {
        unit: layout.stripe_unit,
        factor: layout.stripe_count.try_into().ok(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_is_rounded_to_what_ceph_accepts() {
        let text = "stripe_unit=4194304 stripe_count=2 object_size=4194304 pool=data";
        let request = |striping_unit, striping_factor| {
            let options = OpenOptions {
                striping_unit,
                striping_factor,
                ..OpenOptions::default()
            };
            let layout = Layout::parse(text).unwrap().with(&options);
            (layout.stripe_unit, layout.stripe_count, layout.object_size)
        };
        assert_eq!(request(Some(1 << 20), Some(8)), (1 << 20, 8, 4 << 20));
        assert_eq!(request(Some(1), Some(ALL_SERVERS)), (64 << 10, 2, 4 << 20));
        assert_eq!(request(Some(3 << 20), None), (3 << 20, 2, 6 << 20));
        assert_eq!(
            request(Some(u64::MAX), Some(1 << 30)),
            (64 << 20, 512, 64 << 20)
        );
        assert_eq!(
            Layout::parse("stripe_unit=0 stripe_count=1 object_size=1"),
            None
        );
    }
}
