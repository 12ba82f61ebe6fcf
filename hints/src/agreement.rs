//! Making ranks agree: one rank's collective hints, as a message of fixed length.

use crate::choices::Choice;
use crate::{Hints, TABLE};

const WORD_BYTES: usize = size_of::<u64>();

/// A value that travels as one 64-bit word.
pub(crate) trait Word: Sized {
    fn to_word(&self) -> u64;
    fn from_word(word: u64) -> Option<Self>;
}

macro_rules! integer_words {
    ($($integer:ty),+) => {$(
        impl Word for $integer {
            fn to_word(&self) -> u64 {
                u64::from(*self)
            }

            fn from_word(word: u64) -> Option<Self> {
                word.try_into().ok()
            }
        }
    )+};
}
integer_words!(u32, u64);

impl Word for bool {
    fn to_word(&self) -> u64 {
        u64::from(*self)
    }

    fn from_word(word: u64) -> Option<Self> {
        Some(word != 0)
    }
}

impl<C: Choice + PartialEq> Word for C {
    fn to_word(&self) -> u64 {
        C::ALL.iter().take_while(|choice| *choice != self).count() as u64
    }

    fn from_word(word: u64) -> Option<Self> {
        C::ALL.get(usize::try_from(word).ok()?).copied()
    }
}

impl<T: Word> Word for Option<T> {
    fn to_word(&self) -> u64 {
        self.as_ref()
            .map_or(0, |value| value.to_word().saturating_add(1))
    }

    fn from_word(word: u64) -> Option<Self> {
        word.checked_sub(1)
            .map_or(Some(None), |word| T::from_word(word).map(Some))
    }
}

/// Moves one collective hint into and out of the message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub(crate) encode: fn(&Hints) -> u64,
    pub(crate) adopt: fn(&mut Hints, u64) -> Option<()>,
}

fn wires() -> impl Iterator<Item = Wire> {
    TABLE.iter().filter_map(|hint| hint.field.wire)
}

impl Hints {
    /// The hints that all ranks must share. The length never varies, so every rank can encode its
    /// own and let one broadcast overwrite them.
    pub fn encode_collective(&self) -> Vec<u8> {
        let mut message = Vec::with_capacity(TABLE.len() * WORD_BYTES);
        message.extend(wires().flat_map(|wire| (wire.encode)(self).to_le_bytes()));
        message
    }

    /// Takes the collective hints from another rank's [`Hints::encode_collective`].
    pub fn adopt_collective(&mut self, message: &[u8]) {
        for (wire, word) in wires().zip(message.as_chunks::<WORD_BYTES>().0) {
            (wire.adopt)(self, u64::from_le_bytes(*word));
        }
    }
}
