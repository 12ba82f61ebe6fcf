//! The parser of a stream's planes, on which both checking and expanding are built.
//!
//! A plane's codes come in *groups*: a base, and small offsets to add to it. The parser gives
//! *runs*, each a real and how often it repeats. Every run takes one bit of the stream at least,
//! so parsing is quick even when a few words claim billions of values.

use std::io;

use super::bits::Bits;
use super::damage::Fault;
use super::mode::Mode;
use super::{Compressed, HEADER_WORDS, Layout};
use crate::Storage;

/// Consecutive equal values.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Run {
    pub value: f64,
    pub length: u32,
}

/// The runs of a stream, in the order of its codes.
pub(super) struct Runs<'a, S> {
    bits: Bits<'a, S>,
    layout: Layout,
    /// The values of the planes not yet begun.
    values_left: u32,
    plane: Plane,
    group: Group,
}

/// The plane being read.
struct Plane {
    mode: Mode,
    /// The values that no group has covered yet.
    values_left: u32,
    groups_left: u32,
    /// The bits in which each group states its length.
    length_width: u32,
}

impl Plane {
    const FINISHED: Self = Self {
        mode: Mode::Constant(0.0),
        values_left: 0,
        groups_left: 0,
        length_width: 0,
    };
}

/// The group being read.
#[derive(Default)]
struct Group {
    base: u32,
    offset_width: u32,
    codes_left: u32,
}

impl<'a, S: Storage> Runs<'a, S> {
    pub fn new(storage: &'a S, field: Compressed) -> Self {
        Self {
            bits: Bits::new(storage, field.name, field.stream.skip(HEADER_WORDS)),
            layout: field.layout,
            values_left: field.count,
            plane: Plane::FINISHED,
            group: Group::default(),
        }
    }

    /// The next run, or `None` once the stream has ended as it should.
    pub fn next(&mut self) -> io::Result<Option<Run>> {
        while self.group.codes_left == 0 {
            if self.plane.groups_left > 0 {
                self.begin_group()?;
            } else if self.plane.values_left > 0 {
                return Err(self.bits.damage(Fault::TooFewCodes));
            } else if self.values_left > 0 {
                self.begin_plane()?;
            } else {
                // Otherwise a count that damage has lowered by whole planes would go unseen.
                let left = self.bits.words_left();
                self.bits.require(left <= 1, Fault::Leftover(left))?;
                return Ok(None);
            }
        }
        let (offset, length) = match self.group.offset_width {
            0 => (0, self.group.codes_left),
            width => (self.bits.read(width)?, 1),
        };
        self.group.codes_left -= length;
        let code = self.group.base + offset;
        match self.plane.mode.value(code) {
            Some(value) => Ok(Some(Run { value, length })),
            None => Err(self.bits.damage(Fault::Code(code))),
        }
    }

    fn begin_plane(&mut self) -> io::Result<()> {
        let (mode, values) = match self.layout {
            Layout::Constant(bits) => (Mode::Constant(f32::from_bits(bits)), self.values_left),
            Layout::Planes { nx, ny, has_modes } => {
                let number = if has_modes {
                    Mode::read_number(&mut self.bits)?
                } else {
                    Mode::PLAIN_LINEAR
                };
                (Mode::read(&mut self.bits, number)?, nx * ny)
            }
        };
        self.values_left -= values;
        self.plane.mode = mode;
        if let Mode::Constant(_) = mode {
            self.group = Group {
                codes_left: values,
                ..Group::default()
            };
        } else {
            self.plane.values_left = values;
            self.plane.groups_left = self.bits.read(32)?;
            self.plane.length_width = self.bits.read(5)?;
        }
        Ok(())
    }

    fn begin_group(&mut self) -> io::Result<()> {
        let (single, base) = (self.bits.read(1)? == 1, self.bits.read(16)?);
        let (offset_width, codes_left) = if single {
            (0, 1)
        } else {
            (self.bits.read(4)?, self.bits.read(self.plane.length_width)?)
        };
        let fits = codes_left <= self.plane.values_left;
        self.bits.require(fits, Fault::TooManyCodes)?;
        self.plane.values_left -= codes_left;
        self.plane.groups_left -= 1;
        self.group = Group {
            base,
            offset_width,
            codes_left,
        };
        Ok(())
    }
}
