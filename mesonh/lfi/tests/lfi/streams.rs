//! Compressed streams put together by hand, for the tests of the decoder. Those made by
//! Météo-France's encoder are in the Python tests.

use bitstream_io::{BigEndian, BitWrite, BitWriter};
use weftio_lfi::{Format, Index, Values};

use crate::{name, numbered_file};

pub const SIGNATURE: i64 = i64::from_be_bytes(*b"COMPRESS");
pub const LABEL: [i64; 3] = [1, 1, 75];

/// Numbers, each with its width in bits.
#[derive(Debug, Clone)]
pub struct Stream(Vec<(u32, u32)>);

impl Stream {
    pub fn new(kind: u32, count: u32) -> Self {
        Self(vec![(32, kind), (32, count)])
    }

    pub fn constant(count: u32, value: f32) -> Self {
        Self::new(1, count).reals(&[value])
    }

    pub fn planes(kind: u32, count: u32, nx: u32, ny: u32) -> Self {
        Self::new(kind, count).bits(32, nx).bits(32, ny)
    }

    pub fn bits(mut self, width: u32, number: u32) -> Self {
        self.0.push((width, number));
        self
    }

    pub fn reals(self, reals: &[f32]) -> Self {
        reals
            .iter()
            .fold(self, |stream, real| stream.bits(32, real.to_bits()))
    }

    pub fn mode(self, mode: u32, parameters: &[f32]) -> Self {
        match mode {
            ..7 => self.bits(3, mode),
            _ => self.bits(3, 7).bits(3, mode - 8),
        }
        .reals(parameters)
    }

    /// Announces `count` groups, whose lengths take 31 bits.
    pub fn groups(self, count: u32) -> Self {
        self.bits(32, count).bits(5, 31)
    }

    pub fn single(self, code: u32) -> Self {
        self.bits(1, 1).bits(16, code)
    }

    pub fn repeated(self, code: u32, length: u32) -> Self {
        self.bits(1, 0).bits(16, code).bits(4, 0).bits(31, length)
    }

    pub fn offsets(self, base: u32, width: u32, offsets: &[u32]) -> Self {
        let length = offsets.len().try_into().unwrap();
        let group = self
            .bits(1, 0)
            .bits(16, base)
            .bits(4, width)
            .bits(31, length);
        offsets
            .iter()
            .fold(group, |stream, &offset| stream.bits(width, offset))
    }

    /// The words of a field that holds this stream.
    pub fn article(&self) -> Vec<i64> {
        let mut writer = BitWriter::endian(Vec::new(), BigEndian);
        for &(width, number) in &self.0 {
            writer.write_var(width, number).unwrap();
        }
        writer.byte_align().unwrap();
        let mut bytes = writer.into_writer();
        bytes.resize(bytes.len().next_multiple_of(8), 0xFF);
        let words = bytes.as_chunks().0.iter().copied().map(i64::from_be_bytes);
        LABEL.into_iter().chain([SIGNATURE]).chain(words).collect()
    }
}

/// A file that is marked as compressed, and whose first article, `THT`, has these words.
pub fn file_with(article: &[i64]) -> Vec<u8> {
    let (mut file, mut writer) = numbered_file(Format::default(), 0);
    writer.write(&mut file, name("THT"), article).unwrap();
    writer
        .write(&mut file, name("LFI_COMPRESSED"), &[0, 0, 1])
        .unwrap();
    file
}

/// The values of `THT`.
pub fn open(file: &Vec<u8>) -> weftio_lfi::Result<Values> {
    let index = Index::read(file)?;
    Ok(index.open_field(file, index.find(name("THT"))?)?.1)
}

pub fn words(reals: &[f64]) -> Vec<i64> {
    reals
        .iter()
        .map(|real| real.to_bits().cast_signed())
        .collect()
}
