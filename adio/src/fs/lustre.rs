//! Setting and reading the layout of a Lustre file, without Lustre's library.
//!
//! The numbers are those of Lustre's `lustre_user.h`.

use std::fs::File;
use std::mem::offset_of;
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::fcntl::OFlag;

use super::sys::attribute;
use crate::{ALL_SERVERS, Component, OpenOptions, Stripe, Striping};

/// `O_LOV_DELAY_CREATE`: leave a new file without a layout. Other file systems ignore it.
pub(super) const DELAY_LAYOUT: OFlag = OFlag::O_NOCTTY.union(OFlag::O_ASYNC);
/// `LL_IOC_LOV_SETSTRIPE`.
const SET_STRIPE: libc::Ioctl = nix::request_code_write!(b'f', 154, size_of::<libc::c_long>());

const MAGIC_V1: u32 = 0x0BD1_0BD0;
/// A version 1 layout with a pool's name after it.
const MAGIC_V3: u32 = 0x0BD3_0BD0;
/// A version 3 layout on servers that were chosen by number.
const MAGIC_SPECIFIC: u32 = 0x0BD5_0BD0;
/// A list of layouts, each for a range of the file.
const MAGIC_COMPOSITE: u32 = 0x0BD6_0BD0;
/// The same with extension components, as it is stored.
const MAGIC_SELF_EXTENDING: u32 = 0x0BD8_0BD0;

/// Every stripe is a multiple of this.
const MIN_UNIT: u32 = 64 << 10;
const MAX_FACTOR: u16 = 2000;
const ANY_SERVER: u16 = u16::MAX;
/// `LOV_ALL_STRIPES`.
const ALL_STRIPES: u16 = u16::MAX;

/// `LOV_PATTERN_MDT`: the bytes lie on the metadata server, and the size field is their number.
const PATTERN_MDT: u32 = 0x100;
const PATTERN_DEFAULT: u32 = u32::MAX;

// Places in `lov_comp_md_v1` and `lov_comp_md_entry_v1`.
const ENTRY_COUNT_AT: usize = 14;
const ENTRIES_AT: usize = 32;
const ENTRY_SIZE: usize = 48;
const ENTRY_FLAGS_AT: usize = 4;
const ENTRY_END_AT: usize = 16;
const ENTRY_LAYOUT_AT: usize = 24;
const MIRROR_ID_MASK: u32 = 0x7FFF_0000;

// An entry's flags, `LCME_FL_*`.
const STALE: u32 = 0x01;
const PREFER_WRITE: u32 = 0x04;
const EXTENSION: u32 = 0x40;
const PARITY: u32 = 0x80;

/// `lov_user_md_v1`. A zero asks for the default.
#[repr(C, packed)]
struct Layout {
    magic: u32,
    pattern: u32,
    object: [u64; 2],
    unit: u32,
    factor: u16,
    first_server: u16,
}

impl Layout {
    /// The nearest layout that Lustre accepts.
    fn requested(options: &OpenOptions) -> Self {
        let unit = u32::try_from(options.striping_unit.unwrap_or(0)).ok();
        let unit = unit.and_then(|unit| unit.checked_next_multiple_of(MIN_UNIT));
        let factor = match options.striping_factor.unwrap_or(0) {
            ALL_SERVERS => ALL_STRIPES,
            count => count.try_into().unwrap_or(MAX_FACTOR).min(MAX_FACTOR),
        };
        Self {
            magic: MAGIC_V1,
            pattern: 0,
            object: [0; 2],
            unit: unit.unwrap_or(u32::MAX / MIN_UNIT * MIN_UNIT),
            factor,
            first_server: ANY_SERVER,
        }
    }
}

/// Gives a layout to a Lustre file that was opened with [`DELAY_LAYOUT`], unless it has one.
pub(super) fn set_layout(file: &File, options: &OpenOptions) -> nix::Result<()> {
    /// Lustre may write the layout that it made over the request, with a pool's name and a
    /// record for each server.
    const ROOM: usize = 16 + 24 * MAX_FACTOR as usize;
    #[repr(C)]
    struct WithRoom(Layout, [u8; ROOM]);

    let mut request = Box::new(WithRoom(Layout::requested(options), [0; ROOM]));
    // SAFETY: the request starts with a whole `lov_user_md_v1`, and has room for any answer.
    let status = unsafe { libc::ioctl(file.as_raw_fd(), SET_STRIPE, &raw mut *request) };
    match Errno::result(status) {
        Ok(_) | Err(Errno::EEXIST) => Ok(()),
        Err(errno) => Err(errno),
    }
}

/// The layout of a Lustre file. The attribute is read in place of `LL_IOC_LOV_GETSTRIPE`, which
/// is not told the size of its buffer.
pub(super) fn striping(file: &File) -> Option<Striping> {
    parse(&attribute(file, c"lustre.lov")?)
}

fn parse(value: &[u8]) -> Option<Striping> {
    let components = match u32::from_le_bytes(field(value, 0)?) {
        MAGIC_COMPOSITE | MAGIC_SELF_EXTENDING => parse_composite(value)?,
        _ => vec![Component {
            end: u64::MAX,
            stripe: parse_plain(value)?,
        }],
    };
    Some(Striping {
        components,
        is_own: true,
    })
}

/// One `lov_comp_md_entry_v1`.
struct Entry {
    mirror: u32,
    flags: u32,
    end: u64,
    layout_at: usize,
}

fn parse_composite(value: &[u8]) -> Option<Vec<Component>> {
    let entry = |index: u16| {
        let entry = value.get(ENTRIES_AT + usize::from(index) * ENTRY_SIZE..)?;
        let word = |at| field(entry, at).map(u32::from_le_bytes);
        Some(Entry {
            mirror: word(0)? & MIRROR_ID_MASK,
            flags: word(ENTRY_FLAGS_AT)?,
            end: u64::from_le_bytes(field(entry, ENTRY_END_AT)?),
            layout_at: word(ENTRY_LAYOUT_AT)? as usize,
        })
    };
    let count = u16::from_le_bytes(field(value, ENTRY_COUNT_AT)?);
    let entries: Vec<_> = (0..count).map(entry).collect::<Option<_>>()?;
    // Writes go to one mirror: one that holds current data, and the preferred one if there is any.
    let unfit = |entry: &&Entry| {
        (
            entry.flags & (STALE | PARITY) != 0,
            entry.flags & PREFER_WRITE == 0,
        )
    };
    let mirror = entries.iter().min_by_key(unfit)?.mirror;
    let mut components = Vec::<Component>::new();
    for entry in entries.iter().filter(|entry| entry.mirror == mirror) {
        if entry.flags & EXTENSION == 0 {
            let stripe = parse_plain(value.get(entry.layout_at..)?)?;
            components.push(Component {
                end: entry.end,
                stripe,
            });
        } else if let Some(extended) = components.last_mut() {
            // This is room for the component before it to grow into. Its size field is no stripe's.
            extended.end = entry.end;
        }
    }
    Some(components)
}

/// The stripe of a `lov_user_md`, which may have none. `None` means that this is no such layout.
fn parse_plain(value: &[u8]) -> Option<Option<Stripe>> {
    let word = |at| field(value, at).map(u32::from_le_bytes);
    let (pattern, unit) = (
        word(offset_of!(Layout, pattern))?,
        word(offset_of!(Layout, unit))?,
    );
    let factor = u16::from_le_bytes(field(value, offset_of!(Layout, factor))?);
    let on_metadata_server = pattern != PATTERN_DEFAULT && pattern & PATTERN_MDT != 0;
    let stripe = Stripe {
        unit: unit.into(),
        // A component that is not in use yet may say "the default" or "all servers".
        factor: (1..=MAX_FACTOR).contains(&factor).then_some(factor.into()),
    };
    matches!(
        word(offset_of!(Layout, magic))?,
        MAGIC_V1 | MAGIC_V3 | MAGIC_SPECIFIC
    )
    .then_some((unit > 0 && !on_metadata_server).then_some(stripe))
}

fn field<const N: usize>(value: &[u8], at: usize) -> Option<[u8; N]> {
    value.get(at..)?.first_chunk().copied()
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    const MIB: u64 = 1 << 20;
    const RAID0: u32 = 1;

    /// A `lov_user_md_v1`, byte by byte.
    fn plain(magic: u32, pattern: u32, unit: u32, factor: u16) -> Vec<u8> {
        let [magic, pattern, unit] = [magic, pattern, unit].map(u32::to_le_bytes);
        [
            &magic[..],
            &pattern,
            &[0; 16],
            &unit,
            &factor.to_le_bytes(),
            &[0; 2],
        ]
        .concat()
    }

    fn striped(unit: u32, factor: u16) -> Vec<u8> {
        plain(0x0BD1_0BD0, RAID0, unit, factor)
    }

    /// A `lov_comp_md_v1`, from each entry's mirror, flags, extent and layout.
    fn composite(entries: &[(u32, u32, Range<u64>, Vec<u8>)]) -> Vec<u8> {
        let (mut value, mut layouts) = (vec![0; 32], Vec::<u8>::new());
        value[..4].copy_from_slice(&0x0BD6_0BD0_u32.to_le_bytes());
        value[14] = entries.len().try_into().unwrap();
        for ((mirror, flags, extent, layout), id) in entries.iter().zip(1..) {
            let at = u32::try_from(32 + 48 * entries.len() + layouts.len()).unwrap();
            value.extend([mirror << 16 | id, *flags].map(u32::to_le_bytes).concat());
            value.extend([extent.start, extent.end].map(u64::to_le_bytes).concat());
            value.extend([at, 32, 0, 0, 0, 0].map(u32::to_le_bytes).concat());
            layouts.extend(layout);
        }
        [value, layouts].concat()
    }

    fn stripe(unit: u64, factor: Option<u32>) -> Option<Stripe> {
        Some(Stripe { unit, factor })
    }

    #[test]
    fn the_request_is_laid_out_as_in_the_header() {
        assert_eq!(size_of::<Layout>(), 32);
        assert_eq!(offset_of!(Layout, pattern), 4);
        assert_eq!(offset_of!(Layout, unit), 24);
        assert_eq!(offset_of!(Layout, factor), 28);
        assert_eq!(offset_of!(Layout, first_server), 30);
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        assert_eq!(SET_STRIPE, 0x4008_669A);
    }

    #[test]
    fn a_request_is_brought_within_the_limits() {
        let request = |striping_unit, striping_factor| {
            let layout = Layout::requested(&OpenOptions {
                striping_unit,
                striping_factor,
                ..OpenOptions::default()
            });
            (layout.unit, layout.factor)
        };
        assert_eq!(request(Some(1 << 20), Some(8)), (1 << 20, 8));
        assert_eq!(request(Some(1000), None), (65_536, 0));
        assert_eq!(request(None, Some(5000)), (0, 2000));
        assert_eq!(request(Some(u64::MAX), Some(1 << 30)), (0xFFFF_0000, 2000));
        assert_eq!(request(None, Some(ALL_SERVERS)), (0, 0xFFFF));
    }

    #[test]
    fn plain_layouts_are_read() {
        let whole = |value: Vec<u8>| parse(&value).map(|striping| striping.covering(&(0..1)));
        assert_eq!(whole(striped(1 << 20, 4)), Some(stripe(MIB, Some(4))));
        assert_eq!(
            whole(plain(0x0BD3_0BD0, RAID0, 1 << 16, 0xFFFF)),
            Some(stripe(1 << 16, None))
        );
        assert_eq!(whole(striped(0, 4)), Some(None));
        assert_eq!(whole(plain(0x0BD7_0BD0, RAID0, 1 << 20, 4)), None);
    }

    #[test]
    fn a_range_takes_the_component_that_holds_most_of_it() {
        let value = composite(&[
            (0, 0x10, 0..MIB, plain(0x0BD1_0BD0, 0x100, 1 << 20, 0)),
            (0, 0x10, MIB..64 * MIB, striped(1 << 20, 1)),
            (0, 0, 64 * MIB..1024 * MIB, striped(2 << 20, 4)),
            (0, 0, 1024 * MIB..u64::MAX, striped(4 << 20, 0xFFFF)),
        ]);
        let striping = parse(&value).unwrap();
        assert_eq!(
            striping.covering(&(0..4096)),
            None,
            "data on the metadata server"
        );
        assert_eq!(striping.covering(&(0..8 * MIB)), stripe(MIB, Some(1)));
        assert_eq!(
            striping.covering(&(60 * MIB..100 * MIB)),
            stripe(2 * MIB, Some(4))
        );
        assert_eq!(
            striping.covering(&(1 << 40..1 << 41)),
            stripe(4 * MIB, None)
        );
        assert!((0..value.len() - 2).all(|length| parse(&value[..length]).is_none()));
    }

    #[test]
    fn an_extension_takes_the_stripe_of_the_component_that_grows_into_it() {
        let extension = || striped(64 << 10, 0);
        let striping = parse(&composite(&[
            (0, 0x10, 0..64 * MIB, striped(1 << 20, 2)),
            (0, 0x40, 64 * MIB..1024 * MIB, extension()),
            (0, 0, 1024 * MIB..1024 * MIB, striped(4 << 20, 8)),
            (0, 0x40, 1024 * MIB..u64::MAX, extension()),
        ]))
        .unwrap();
        assert_eq!(
            striping.covering(&(100 * MIB..200 * MIB)),
            stripe(MIB, Some(2))
        );
        assert_eq!(
            striping.covering(&(1 << 40..1 << 41)),
            stripe(4 * MIB, Some(8))
        );
        assert_eq!(striping.last(), stripe(4 * MIB, Some(8)));
    }

    #[test]
    fn of_several_mirrors_the_one_that_takes_writes_counts() {
        let chosen = |flags: [u32; 3]| {
            let mirror = |id: u16| {
                (
                    id.into(),
                    flags[usize::from(id) - 1],
                    0..u64::MAX,
                    striped(1 << 20, id),
                )
            };
            parse(&composite(&[1, 2, 3].map(mirror)))
                .unwrap()
                .last()
                .unwrap()
                .factor
        };
        assert_eq!(chosen([0x10, 0x10, 0x10]), Some(1));
        assert_eq!(chosen([0x11, 0x10, 0x10]), Some(2));
        assert_eq!(chosen([0x10, 0x15, 0x14]), Some(3));
    }
}
