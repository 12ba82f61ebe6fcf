//! How the value of a collective hint is sent to other ranks.
//!
//! The table's `shared!` rows use [`Word`] to fill the message of `agreement.rs`.

use crate::choices::Choice;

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
