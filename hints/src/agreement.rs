//! Making ranks agree: one rank's collective hints, as a message of fixed length.
//!
//! A hint is *collective* if ranks that differed on it could wait for one another for ever, or
//! choose different file domains. `weftio` compares digests of this message, and broadcasts rank
//! 0's if they differ.

use crate::row::Wire;
use crate::{Hints, TABLE};

const WORD_BYTES: usize = size_of::<u64>();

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
