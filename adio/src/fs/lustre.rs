//! Setting and reading the layout of a Lustre file, without Lustre's library.
//!
//! The numbers are those of Lustre's `lustre_user.h`.

use std::fs::File;
use std::mem::offset_of;
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::fcntl::OFlag;

use crate::{OpenOptions, Stripe};

/// `O_LOV_DELAY_CREATE`: leave a new file without a layout. Other file systems ignore it.
pub(super) const DELAY_LAYOUT: OFlag = OFlag::O_NOCTTY.union(OFlag::O_ASYNC);
/// `LL_IOC_LOV_SETSTRIPE`.
const SET_STRIPE: libc::Ioctl = nix::request_code_write!(b'f', 154, size_of::<libc::c_long>());

const MAGIC_V1: u32 = 0x0BD1_0BD0;
/// A version 1 layout with a pool's name after it.
const MAGIC_V3: u32 = 0x0BD3_0BD0;
/// A list of layouts, each for a range of the file.
const MAGIC_COMPOSITE: u32 = 0x0BD6_0BD0;

/// Every stripe is a multiple of this.
const MIN_UNIT: u32 = 64 << 10;
const MAX_FACTOR: u16 = 2000;
const ANY_SERVER: u16 = u16::MAX;

// Places in `lov_comp_md_v1` and `lov_comp_md_entry_v1`.
const COMPONENT_COUNT_AT: usize = 14;
const COMPONENTS_AT: usize = 32;
const COMPONENT_SIZE: usize = 48;
const COMPONENT_LAYOUT_AT: usize = 24;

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
        let factor = u16::try_from(options.striping_factor.unwrap_or(0));
        Self {
            magic: MAGIC_V1,
            pattern: 0,
            object: [0; 2],
            unit: unit.unwrap_or(u32::MAX / MIN_UNIT * MIN_UNIT),
            factor: factor.unwrap_or(MAX_FACTOR).min(MAX_FACTOR),
            first_server: ANY_SERVER,
        }
    }
}

/// Whether the caller wants a say in the layout.
pub(super) fn chooses_layout(options: &OpenOptions) -> bool {
    options.create && (options.striping_unit.is_some() || options.striping_factor.is_some())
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
pub(super) fn layout(file: &File) -> Option<Stripe> {
    const MAX_ATTRIBUTE: usize = 64 << 10;
    let mut value = vec![0_u8; MAX_ATTRIBUTE];
    let (name, buffer) = (c"lustre.lov".as_ptr(), value.as_mut_ptr().cast());
    // SAFETY: the name ends with a NUL, and the buffer has the size given.
    let length = unsafe { libc::fgetxattr(file.as_raw_fd(), name, buffer, MAX_ATTRIBUTE) };
    parse(value.get(..usize::try_from(length).ok()?)?)
}

/// Of a composite layout, the last component counts: it holds the bulk of a large file.
fn parse(value: &[u8]) -> Option<Stripe> {
    if u32::from_le_bytes(field(value, 0)?) != MAGIC_COMPOSITE {
        return parse_plain(value);
    }
    let count = usize::from(u16::from_le_bytes(field(value, COMPONENT_COUNT_AT)?));
    let last = COMPONENTS_AT + count.checked_sub(1)? * COMPONENT_SIZE;
    let start = u32::from_le_bytes(field(value, last + COMPONENT_LAYOUT_AT)?);
    parse_plain(value.get(start as usize..)?)
}

fn parse_plain(value: &[u8]) -> Option<Stripe> {
    let magic = u32::from_le_bytes(field(value, offset_of!(Layout, magic))?);
    let unit = u32::from_le_bytes(field(value, offset_of!(Layout, unit))?);
    let factor = u16::from_le_bytes(field(value, offset_of!(Layout, factor))?);
    (matches!(magic, MAGIC_V1 | MAGIC_V3) && unit > 0).then(|| Stripe {
        unit: unit.into(),
        // A component that is not in use yet may say "the default" or "all servers".
        factor: (1..=MAX_FACTOR).contains(&factor).then_some(factor.into()),
    })
}

fn field<const N: usize>(value: &[u8], at: usize) -> Option<[u8; N]> {
    value.get(at..)?.first_chunk().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(magic: u32, unit: u32, factor: u16) -> Vec<u8> {
        let (unit, factor) = (unit.to_le_bytes(), factor.to_le_bytes());
        [&magic.to_le_bytes()[..], &[0; 20], &unit, &factor, &[0; 2]].concat()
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
        assert_eq!(request(Some(u64::MAX), Some(u32::MAX)), (0xFFFF_0000, 2000));
    }

    #[test]
    fn plain_layouts_are_read() {
        assert_eq!(
            parse(&plain(MAGIC_V1, 1 << 20, 4)),
            stripe(1 << 20, Some(4))
        );
        assert_eq!(
            parse(&plain(MAGIC_V3, 1 << 16, 0xFFFF)),
            stripe(1 << 16, None)
        );
        assert_eq!(parse(&plain(0x0BD7_0BD0, 1 << 20, 4)), None);
        assert_eq!(parse(&plain(MAGIC_V1, 0, 4)), None);
    }

    #[test]
    fn a_composite_layout_gives_its_last_component() {
        let mut value = vec![0; 128];
        value[..4].copy_from_slice(&MAGIC_COMPOSITE.to_le_bytes());
        (value[14], value[32 + 24], value[80 + 24]) = (2, 128, 160);
        value.extend(plain(MAGIC_V1, 1 << 20, 1));
        value.extend(plain(MAGIC_V1, 4 << 20, 16));
        assert_eq!(parse(&value), stripe(4 << 20, Some(16)));
        assert!((0..190).all(|length| parse(&value[..length]).is_none()));
    }
}
