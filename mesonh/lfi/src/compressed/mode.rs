//! A plane's mode: the rule by which the decoder turns the plane's codes into reals.

use std::io;

use super::bits::Bits;
use super::damage::Fault;
use crate::Storage;

/// The greatest code, which some modes keep for the plane's maximum.
const TOP: u16 = u16::MAX;

/// A mode with its parameters.
#[derive(Debug, Clone, Copy)]
pub(super) enum Mode {
    /// Mode 0. No codes follow it.
    Constant(f32),
    /// Modes 1 to 4. An outlying minimum or maximum has a code of its own, so that the scale need
    /// not stretch to reach it.
    Linear {
        low: Option<f32>,
        high: Option<f32>,
        scale: Scale,
    },
    /// Modes 5 and 6: the plane has only two or three distinct values.
    Table([Option<f32>; 3]),
    /// Mode 8: the scale is that of the logarithms, and code 0 stands for zero.
    Logarithmic(Scale),
}

impl Mode {
    /// The number of the mode that every plane of type 2 has.
    pub const PLAIN_LINEAR: u32 = 1;

    /// Reads the number with which a plane of type 3 opens.
    pub fn read_number(bits: &mut Bits<impl Storage>) -> io::Result<u32> {
        Ok(match bits.read(3)? {
            7 => 8 + bits.read(3)?,
            number => number,
        })
    }

    /// Reads the parameters of mode `number`.
    pub fn read(bits: &mut Bits<impl Storage>, number: u32) -> io::Result<Self> {
        let mut real_if = |present: bool| present.then(|| bits.real()).transpose();
        Ok(match number {
            0 => Self::Constant(bits.real()?),
            1..=4 => Self::Linear {
                low: real_if(matches!(number, 2 | 4))?,
                high: real_if(matches!(number, 3 | 4))?,
                scale: Scale::read(bits)?,
            },
            5 | 6 => Self::Table([real_if(true)?, real_if(true)?, real_if(number == 6)?]),
            8 => Self::Logarithmic(Scale::read(bits)?),
            _ => return Err(bits.damage(Fault::Mode(number))),
        })
    }

    /// The real that `code` stands for, if any.
    pub fn value(&self, code: u32) -> Option<f64> {
        let code = u16::try_from(code).ok()?;
        Some(match *self {
            Self::Constant(value) => value.into(),
            Self::Linear { low, high, scale } => match (code, low, high) {
                (0, Some(outlier), _) | (TOP, _, Some(outlier)) => outlier.into(),
                _ => scale.at(code - u16::from(low.is_some())),
            },
            Self::Table(values) => (*values.get(usize::from(code))?)?.into(),
            Self::Logarithmic(_) if code == 0 => 0.0,
            Self::Logarithmic(scale) => scale.at(code - 1).exp(),
        })
    }
}

/// Evenly spaced reals.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    origin: f32,
    step: f32,
}

impl Scale {
    fn read(bits: &mut Bits<impl Storage>) -> io::Result<Self> {
        Ok(Self {
            origin: bits.real()?,
            step: bits.real()?,
        })
    }

    /// Météo-France's decoder rounds the product and then the sum to binary32. More precision, or
    /// a fused multiply-add, would give other bits.
    fn at(self, steps: u16) -> f64 {
        (self.origin + self.step * f32::from(steps)).into()
    }
}
