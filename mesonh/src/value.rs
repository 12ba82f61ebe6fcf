//! The types that a field can hold. Each value takes one word in a file.

/// A type that is stored as one 64-bit word.
pub trait Value: Copy {
    /// What the type is called in messages.
    const NAME: &'static str;

    /// The most dimensions with which an array of this type is packed. It takes two at least.
    const MOST_PACKED_DIMENSIONS: usize = 0;

    /// The word that stands for this value.
    fn to_word(self) -> i64;

    /// The value that a word stands for, unless this type cannot hold it.
    fn from_word(word: i64) -> Option<Self>;
}

impl Value for f64 {
    const NAME: &'static str = "a 64-bit real";
    const MOST_PACKED_DIMENSIONS: usize = 5;

    #[inline]
    fn to_word(self) -> i64 {
        self.to_bits().cast_signed()
    }

    #[inline]
    fn from_word(word: i64) -> Option<Self> {
        Some(Self::from_bits(word.cast_unsigned()))
    }
}

impl Value for f32 {
    const NAME: &'static str = "a 32-bit real";
    const MOST_PACKED_DIMENSIONS: usize = 5;

    #[inline]
    fn to_word(self) -> i64 {
        f64::from(self).to_word()
    }

    #[expect(
        clippy::cast_possible_truncation,
        reason = "rounding is meant; overflow is checked"
    )]
    #[inline]
    fn from_word(word: i64) -> Option<Self> {
        let wide = f64::from_word(word)?;
        Some(wide as f32).filter(|narrow| narrow.is_finite() == wide.is_finite())
    }
}

impl Value for i64 {
    const NAME: &'static str = "a 64-bit integer";
    const MOST_PACKED_DIMENSIONS: usize = 2;

    #[inline]
    fn to_word(self) -> i64 {
        self
    }

    #[inline]
    fn from_word(word: i64) -> Option<Self> {
        Some(word)
    }
}

impl Value for i32 {
    const NAME: &'static str = "a 32-bit integer";
    const MOST_PACKED_DIMENSIONS: usize = 2;

    #[inline]
    fn to_word(self) -> i64 {
        self.into()
    }

    #[inline]
    fn from_word(word: i64) -> Option<Self> {
        word.try_into().ok()
    }
}

/// A character of a string.
impl Value for u8 {
    const NAME: &'static str = "a character";

    #[inline]
    fn to_word(self) -> i64 {
        self.into()
    }

    #[inline]
    fn from_word(word: i64) -> Option<Self> {
        weftio_lfi::character(word)
    }
}

/// A default `LOGICAL` of Fortran.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Logical(i32);

impl From<bool> for Logical {
    fn from(truth: bool) -> Self {
        Self(truth.into())
    }
}

impl From<Logical> for bool {
    fn from(logical: Logical) -> Self {
        logical.0 != 0
    }
}

impl Value for Logical {
    const NAME: &'static str = "a logical";

    #[inline]
    fn to_word(self) -> i64 {
        bool::from(self).into()
    }

    #[inline]
    fn from_word(word: i64) -> Option<Self> {
        Some((word == 1).into())
    }
}
