//! Accesses in a representation other than the native one (MPI 4.1, §14.5).
//!
//! A [`Task`](super::task::Task) hands such an access here. It is converted and moved one *piece* at a
//! time, so that memory follows the buffer hints. The *stored* form of an item is the file's, and
//! the *native* form is memory's.

use std::ops::Range;

use weftio_adio::Data;
use weftio_datatype::{Items, Primitive, Sink, Source, external32, to_usize};

use crate::error::{Error, ErrorClass, Result};
use crate::{AccessResult, Buffer, Converter, Datarep, Direction};

/// A larger piece gains nothing, and the standard's callbacks count items in an `int`.
const LARGEST_PIECE: u64 = 16 << 20;

/// Converts a run of equal primitives, given its bytes in the file's form and its place in memory.
type ConvertRun<'a> = dyn FnMut(Primitive, &mut [u8], Range<usize>) + 'a;

pub(super) struct Conversion<'r> {
    datarep: &'r Datarep,
    room: u64,
    /// The piece in the file's form, and packed in memory's.
    stored: Vec<u8>,
    packed: Vec<u8>,
    /// What has been converted so far.
    done: Extent,
}

/// Some consecutive items, measured three ways.
#[derive(Debug, Clone, Copy, Default)]
struct Extent {
    items: u64,
    stored: u64,
    native: u64,
}

impl<'r> Conversion<'r> {
    /// Pieces take at most `room` bytes of the file, or one item.
    pub fn new(datarep: &'r Datarep, room: u64) -> Self {
        Self {
            datarep,
            room: room.min(LARGEST_PIECE),
            stored: Vec::new(),
            packed: Vec::new(),
            done: Extent::default(),
        }
    }

    /// `transfer(data, positions, more)` moves a piece and returns its bytes moved.
    pub fn run(
        mut self,
        mut buffer: Buffer<'_>,
        positions: Range<u64>,
        mut transfer: impl FnMut(&mut Data<'_>, Range<u64>, bool) -> u64,
    ) -> AccessResult {
        let signature = buffer.signature.clone();
        let mut items = signature.items();
        let mut step = || -> Result<bool> {
            let start = positions.start + self.done.stored;
            let Some((first, _)) = items.peek().filter(|_| start < positions.end) else {
                return Ok(false);
            };
            let room = self.room.max(self.datarep.size_of(first)?.into());
            let piece = self.measure(&mut items.clone(), room, |_, _| {})?;
            let (range, more) = (
                start..start + piece.stored,
                start + piece.stored < positions.end,
            );
            self.stored.resize(to_usize(piece.stored), 0);
            let moved = if buffer.direction() == Direction::Write {
                self.convert(&mut buffer, items.clone(), piece)?;
                transfer(
                    &mut Data::Write(Source::from(&self.stored[..])),
                    range,
                    more,
                )
            } else {
                transfer(
                    &mut Data::Read(Sink::from(&mut self.stored[..])),
                    range,
                    more,
                )
            };
            let from_start = items.clone();
            let whole = self.measure(&mut items, moved, |_, _| {})?;
            if buffer.direction() == Direction::Read && whole.items > 0 {
                self.convert(&mut buffer, from_start, whole)?;
            }
            self.done.add(whole);
            Ok(moved == piece.stored)
        };
        let error = std::iter::repeat_with(&mut step)
            .find(|going| going != &Ok(true))
            .and_then(Result::err);
        AccessResult {
            bytes: self.done.native,
            error,
        }
    }

    /// Moves past the whole items that fit in `room` bytes of the file. `visit` sees each run of
    /// them, with the extents before and after it.
    fn measure(
        &self,
        items: &mut Items<'_>,
        room: u64,
        mut visit: impl FnMut(Primitive, Range<Extent>),
    ) -> Result<Extent> {
        let mut extent = Extent::default();
        while let Some((primitive, available)) = items.peek() {
            let size = u64::from(self.datarep.size_of(primitive)?);
            let count = available.min((room - extent.stored) / size);
            if count == 0 {
                break;
            }
            let before = extent;
            extent.add(Extent {
                items: count,
                stored: count * size,
                native: count * u64::from(primitive.native_size),
            });
            visit(primitive, before..extent);
            items.advance(count);
        }
        Ok(extent)
    }

    /// Converts the next `piece` between `buffer` and `self.stored`.
    fn convert(
        &mut self,
        buffer: &mut Buffer<'_>,
        mut items: Items<'_>,
        piece: Extent,
    ) -> Result<()> {
        let from = self.done.native;
        if let Datarep::User(_, converter) = self.datarep {
            return self.call_back(&**converter, buffer, piece);
        }
        let (mut stored, mut packed) = (
            std::mem::take(&mut self.stored),
            std::mem::take(&mut self.packed),
        );
        let mut for_each_run = |convert: &mut ConvertRun<'_>| {
            self.measure(
                &mut items,
                piece.stored,
                |primitive, Range { start, end }| {
                    let in_file = &mut stored[to_usize(start.stored)..to_usize(end.stored)];
                    convert(
                        primitive,
                        in_file,
                        to_usize(start.native)..to_usize(end.native),
                    );
                },
            )
        };
        // Memory in one piece is converted where it is, and any other passes through `packed`.
        match &mut buffer.data {
            Data::Write(source) => {
                let memory = source.contiguous(from, piece.native).unwrap_or_else(|| {
                    packed.resize(to_usize(piece.native), 0);
                    source.pack(from, &mut packed);
                    &packed
                });
                for_each_run(&mut |primitive, in_file, run| {
                    external32::encode(primitive, &memory[run], in_file);
                })?;
            }
            Data::Read(sink) => {
                let mut decode_into = |memory: &mut [u8]| {
                    for_each_run(&mut |primitive, in_file, run| {
                        external32::decode(primitive, in_file, &mut memory[run]);
                    })
                };
                if let Some(memory) = sink.contiguous(from, piece.native) {
                    decode_into(memory)?;
                } else {
                    packed.resize(to_usize(piece.native), 0);
                    decode_into(&mut packed)?;
                    sink.unpack(from, &packed);
                }
            }
        }
        (self.stored, self.packed) = (stored, packed);
        Ok(())
    }

    fn call_back(
        &mut self,
        converter: &dyn Converter,
        buffer: &mut Buffer<'_>,
        piece: Extent,
    ) -> Result<()> {
        let (direction, name) = (buffer.direction(), self.datarep.name());
        let refusal = |cause| {
            Error::new(
                ErrorClass::Conversion,
                format!("the data representation '{name}' {cause}"),
            )
        };
        let stored = &mut self.stored[..to_usize(piece.stored)];
        if !converter.converts(direction) {
            match &mut buffer.data {
                _ if piece.stored != piece.native => {
                    return Err(refusal("changes sizes, but has no conversion function"));
                }
                Data::Write(source) => source.pack(self.done.native, stored),
                Data::Read(sink) => sink.unpack(self.done.native, stored),
            }
            return Ok(());
        }
        let base = match &mut buffer.data {
            Data::Write(source) => source.base().cast_mut(),
            Data::Read(sink) => sink.base(),
        };
        let datatype = buffer
            .handle
            .ok_or_else(|| refusal("needs an MPI datatype"))?;
        let items = self.done.items..self.done.items + piece.items;
        // SAFETY: the buffer and its type are those of this access, and `stored` holds the items.
        unsafe { converter.convert(direction, base, datatype.0, items, stored) }
    }
}

impl Extent {
    fn add(&mut self, other: Self) {
        self.items += other.items;
        self.stored += other.stored;
        self.native += other.native;
    }
}
