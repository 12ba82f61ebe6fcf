//! The portable representation of MPI 4.1, §14.5.2: big-endian, with fixed sizes.
//!
//! An integer that is wider in memory than in the file keeps its low bytes, as the standard advises.

use crate::{Encoding, Primitive};

/// Converts packed items of `primitive` from memory's form to the file's.
pub fn encode(primitive: Primitive, native: &[u8], external: &mut [u8]) {
    let (from, to) = number_sizes(primitive);
    if from == to && primitive.encoding != Encoding::X87 {
        return swap_order(from, native, external);
    }
    for (number, out) in native.chunks_exact(from).zip(external.chunks_exact_mut(to)) {
        let mut bytes = [0; 16];
        swap_order(from, number, &mut bytes[16 - from..]);
        let value = match primitive.encoding {
            Encoding::X87 => quadruple_from_x87(u128::from_be_bytes(bytes)),
            encoding => widen(u128::from_be_bytes(bytes), from, encoding),
        };
        out.copy_from_slice(&value.to_be_bytes()[16 - to..]);
    }
}

/// Converts packed items of `primitive` from the file's form to memory's.
pub fn decode(primitive: Primitive, external: &[u8], native: &mut [u8]) {
    let (to, from) = number_sizes(primitive);
    if from == to && primitive.encoding != Encoding::X87 {
        return swap_order(from, external, native);
    }
    for (number, out) in external.chunks_exact(from).zip(native.chunks_exact_mut(to)) {
        let mut bytes = [0; 16];
        bytes[16 - from..].copy_from_slice(number);
        let value = match primitive.encoding {
            Encoding::X87 => x87_from_quadruple(u128::from_be_bytes(bytes)),
            encoding => widen(u128::from_be_bytes(bytes), from, encoding),
        };
        swap_order(to, &value.to_be_bytes()[16 - to..], out);
    }
}

/// Bytes of one number in memory and in the file.
fn number_sizes(primitive: Primitive) -> (usize, usize) {
    let size = |item: u8| usize::from(item / primitive.numbers);
    (size(primitive.native_size), size(primitive.external_size))
}

/// Copies numbers of `size` bytes between this machine's byte order and big-endian.
fn swap_order(size: usize, from: &[u8], to: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if from.len() >= 64 && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the instructions.
        return unsafe { swap_order_with_avx2(size, from, to) };
    }
    swap_order_portably(size, from, to);
}

/// The oldest x86-64 cannot shuffle the bytes of a vector, so the same loops are compiled again.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn swap_order_with_avx2(size: usize, from: &[u8], to: &mut [u8]) {
    swap_order_portably(size, from, to);
}

#[inline(always)]
fn swap_order_portably(size: usize, from: &[u8], to: &mut [u8]) {
    #[inline(always)]
    fn each<const N: usize>(from: &[u8], to: &mut [u8], swap: impl Fn([u8; N]) -> [u8; N]) {
        for (number, out) in from.as_chunks().0.iter().zip(to.as_chunks_mut().0) {
            *out = swap(*number);
        }
    }
    match size {
        2 => each(from, to, |bytes| u16::from_ne_bytes(bytes).to_be_bytes()),
        4 => each(from, to, |bytes| u32::from_ne_bytes(bytes).to_be_bytes()),
        8 => each(from, to, |bytes| u64::from_ne_bytes(bytes).to_be_bytes()),
        16 => each(from, to, |bytes| u128::from_ne_bytes(bytes).to_be_bytes()),
        _ => to.copy_from_slice(from),
    }
}

fn widen(value: u128, size: usize, encoding: Encoding) -> u128 {
    let spare = 128 - 8 * size;
    match encoding {
        Encoding::Signed => ((value << spare).cast_signed() >> spare).cast_unsigned(),
        _ => value,
    }
}

// Both formats have a sign and 15 bits of exponent with the same bias. Below them, x87 has an
// explicit leading bit and 63 of fraction; quadruple precision has 112 of fraction.
const X87_FRACTION: u128 = (1 << 63) - 1;
const EXTRA_BITS: u32 = 112 - 63;
const EXPONENT: u128 = 0x7fff;

fn quadruple_from_x87(value: u128) -> u128 {
    (value >> 64 & 0xffff) << 112 | (value & X87_FRACTION) << EXTRA_BITS
}

fn x87_from_quadruple(value: u128) -> u128 {
    let (sign, magnitude) = (value >> 127, value & (u128::MAX >> 1));
    let kept = magnitude >> EXTRA_BITS;
    let rounded = if magnitude > EXPONENT << 112 {
        // A NaN stays one even if its payload is all in the bits dropped.
        kept | 1 << 62
    } else {
        // To nearest, ties to even. A carry moves into the exponent, as it should.
        (magnitude + (1 << (EXTRA_BITS - 1)) - 1 + (kept & 1)) >> EXTRA_BITS
    };
    let exponent = rounded >> 63;
    sign << 79 | exponent << 64 | u128::from(exponent != 0) << 63 | rounded & X87_FRACTION
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(primitive: Primitive, native: &[u8], external: &[u8]) {
        let (mut encoded, mut decoded) = (vec![0xee; external.len()], vec![0xee; native.len()]);
        encode(primitive, native, &mut encoded);
        decode(primitive, external, &mut decoded);
        assert_eq!((&encoded[..], &decoded[..]), (external, native));
    }

    #[test]
    fn every_form_of_the_swap_agrees_with_the_portable_one() {
        let numbers: Vec<u8> = (0..=255).cycle().take(16 * 67).collect();
        for size in [1, 2, 4, 8, 16] {
            let (mut chosen, mut portable) = (vec![0; numbers.len()], vec![1; numbers.len()]);
            swap_order(size, &numbers, &mut chosen);
            swap_order_portably(size, &numbers, &mut portable);
            assert_eq!(chosen, portable);
        }
    }

    #[test]
    fn a_long_takes_four_bytes_and_keeps_its_sign() {
        let long = |encoding| Primitive {
            external_size: 4,
            ..Primitive::number(encoding, 8)
        };
        let bytes = [0xff, 0xff, 0xff, 0xfe];
        round_trip(long(Encoding::Signed), &(-2i64).to_ne_bytes(), &bytes);
        round_trip(
            long(Encoding::Unsigned),
            &0xffff_fffe_u64.to_ne_bytes(),
            &bytes,
        );
    }

    #[test]
    fn the_parts_of_a_complex_number_keep_their_order() {
        let complex = Primitive {
            numbers: 2,
            ..Primitive::number(Encoding::Float, 8)
        };
        let native = [1f32.to_ne_bytes(), (-2f32).to_ne_bytes()].concat();
        round_trip(complex, &native, &[0x3f, 0x80, 0, 0, 0xc0, 0, 0, 0]);
    }

    #[test]
    fn x87_becomes_quadruple_precision() {
        let minus_one_and_a_half = 0xbfff_c000_0000_0000_0000_u128.to_ne_bytes();
        let expected = (0xbfff_8000_u128 << 96).to_be_bytes();
        round_trip(
            Primitive::number(Encoding::X87, 16),
            &minus_one_and_a_half,
            &expected,
        );
    }

    #[test]
    fn quadruple_precision_rounds_to_nearest_and_keeps_nan() {
        let just_below_two = (0x4000 << 112) - 1;
        assert_eq!(
            x87_from_quadruple(just_below_two),
            0x4000_8000_0000_0000_0000
        );
        assert_eq!(
            x87_from_quadruple(EXPONENT << 112),
            0x7fff_8000_0000_0000_0000
        );
        assert_eq!(
            x87_from_quadruple(EXPONENT << 112 | 1),
            0x7fff_c000_0000_0000_0000
        );
    }
}
