//! The predefined types at the leaves of a datatype.

/// How a number's bits are to be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// Two's complement.
    Signed,
    /// Unsigned integers, characters and plain bytes.
    Unsigned,
    /// An IEEE 754 interchange format.
    Float,
    /// The 80-bit format of x86, padded.
    X87,
}

/// One item of a type signature.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Primitive {
    /// The encoding of each number in memory.
    pub encoding: Encoding,
    /// Numbers in an item: 2 if it is complex, else 1.
    pub numbers: u8,
    /// Bytes of an item in memory.
    pub native_size: u8,
    /// Bytes of an item in the `external32` representation.
    pub external_size: u8,
    /// The host's name for the type, which user-defined representations are asked about.
    pub tag: i32,
}

impl Primitive {
    /// A byte that is never converted.
    pub const BYTE: Self = Self::number(Encoding::Unsigned, 1);

    /// A number whose size is the same in memory and in `external32`.
    pub const fn number(encoding: Encoding, size: u8) -> Self {
        Self {
            encoding,
            numbers: 1,
            native_size: size,
            external_size: size,
            tag: -1,
        }
    }
}
