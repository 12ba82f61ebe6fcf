//! What travels between nodes: a description of some bytes of a round range, and those bytes,
//! packed.
//!
//! A write sends the description and then the bytes. A read sends the description as its request,
//! and gets the bytes back. Offsets count from the start of the round range, and an *image* is a
//! buffer that stands for that range.

use std::ops::Range;

use weftio_datatype::{FileImage, Layout, Selection, Source};

/// A `StridedRun` of fewer runs than this is copied run by run, since setting up a copy kernel
/// would cost more.
const SHORTEST_KERNEL_SERIES: usize = 16;

/// `count` runs of `len` bytes, `stride` apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct StridedRun {
    pub start: usize,
    pub len: usize,
    pub count: usize,
    pub stride: usize,
}

impl StridedRun {
    fn runs(self) -> impl Iterator<Item = Range<usize>> {
        (0..self.count)
            .map(move |index| self.start + index * self.stride)
            .map(move |start| start..start + self.len)
    }

    fn bytes(&self) -> usize {
        self.len * self.count
    }

    fn end(&self) -> usize {
        self.start + (self.count - 1) * self.stride + self.len
    }

    fn layout(&self) -> Layout {
        let run = Layout::run(self.start.cast_signed() as i64, self.len as u64);
        run.and_then(|run| run.repeated(self.count as u64, self.stride.cast_signed() as i64))
            .expect("a round range is small")
    }

    /// Takes `run` in if it continues the series.
    fn absorb(&mut self, run: &Range<usize>) -> bool {
        let stride = if self.count == 1 {
            run.start - self.start
        } else {
            self.stride
        };
        let continues = run.len() == self.len && run.start == self.start + self.count * stride;
        if continues {
            (self.count, self.stride) = (self.count + 1, stride);
        }
        continues
    }
}

/// Strided runs as variable-length integers (gap, length, count, stride if needed), ended by a
/// length of 0. A regular pattern takes a few bytes, whatever its number of runs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Description<'a>(&'a [u8]);

/// Describes ascending `runs`.
pub(super) fn describe(runs: impl Iterator<Item = Range<usize>>) -> Vec<u8> {
    let (mut out, mut end, mut runs) = (Vec::new(), 0, runs.peekable());
    while let Some(run) = runs.next() {
        let mut series = StridedRun {
            start: run.start,
            len: run.len(),
            count: 1,
            stride: 0,
        };
        while runs.next_if(|run| series.absorb(run)).is_some() {}
        let numbers = [series.start - end, series.len, series.count, series.stride];
        numbers[..3 + usize::from(series.count > 1)]
            .iter()
            .for_each(|&number| put_number(&mut out, number));
        end = series.end();
    }
    out.extend([0, 0]);
    out
}

fn put_number(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number.to_le_bytes()[0] | 0x80);
        number >>= 7;
    }
    out.push(number.to_le_bytes()[0]);
}

fn take_number(bytes: &mut &[u8]) -> usize {
    let (mut number, mut shift) = (0, 0);
    while let Some(&byte) = bytes.split_off_first() {
        number |= usize::from(byte & 0x7f) << shift;
        shift += 7;
        if byte < 0x80 {
            break;
        }
    }
    number
}

impl<'a> Description<'a> {
    /// The description at the start of `message`.
    pub fn new(message: &'a [u8]) -> Self {
        Self(message)
    }

    pub fn series(&self) -> impl Iterator<Item = StridedRun> + use<'a> {
        let (mut bytes, mut end) = (self.0, 0);
        std::iter::from_fn(move || {
            let (start, len) = (end + take_number(&mut bytes), take_number(&mut bytes));
            let count = (len > 0).then(|| take_number(&mut bytes))?;
            let stride = if count > 1 {
                take_number(&mut bytes)
            } else {
                0
            };
            let series = StridedRun {
                start,
                len,
                count,
                stride,
            };
            end = series.end();
            Some(series)
        })
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> + use<'a> {
        self.series().flat_map(StridedRun::runs)
    }

    /// The number of bytes described.
    pub fn bytes(&self) -> usize {
        self.series().map(|series| series.bytes()).sum()
    }

    /// Appends the described bytes of `image` to `message`.
    pub fn pack(&self, image: &[u8], message: &mut Vec<u8>) {
        message.reserve(self.bytes());
        for series in self.series() {
            if series.count < SHORTEST_KERNEL_SERIES {
                series
                    .runs()
                    .for_each(|run| message.extend_from_slice(&image[run]));
            } else {
                let at = message.len();
                message.resize(at + series.bytes(), 0);
                Source::new(image, series.layout())
                    .expect("the series lies in the image")
                    .pack(0, &mut message[at..]);
            }
        }
    }

    /// Puts the bytes at the end of `message` in their places in `image`, which starts at offset 0.
    pub fn unpack(&self, message: &[u8], image: &mut FileImage<'_>) {
        let (packed, mut done) = (Source::from(&message[message.len() - self.bytes()..]), 0);
        for series in self.series() {
            let layout = series.layout();
            packed.scatter(done, Selection::ascending(&layout, 0..layout.size()), image);
            done += layout.size();
        }
    }
}
