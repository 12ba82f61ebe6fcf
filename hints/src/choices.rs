//! The hint values that are words from a fixed list.
//!
//! `weftio` re-exports these types, since they are those of fields of [`Hints`](crate::Hints).

use std::fmt;

/// An enumeration whose variants are written as words.
pub(crate) trait Choice: Copy + 'static {
    /// Every variant, in the order of declaration.
    const ALL: &'static [Self];
    /// The words, as a message lists them.
    const EXPECTED: &'static str;

    fn word(self) -> &'static str;
}

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident {
        $(#[$first_doc:meta])* $first:ident = $first_word:literal,
        $($(#[$other_doc:meta])* $other:ident = $other_word:literal,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $(#[$first_doc])* $first,
            $($(#[$other_doc])* $other,)+
        }

        impl Choice for $name {
            const ALL: &'static [Self] = &[Self::$first, $(Self::$other),+];
            const EXPECTED: &'static str = concat!("one of ", $first_word, $(", ", $other_word),+);

            fn word(self) -> &'static str {
                match self {
                    Self::$first => $first_word,
                    $(Self::$other => $other_word,)+
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.word())
            }
        }
    };
}

choice! {
    /// Whether an optimisation is used, as in ROMIO's `romio_cb_*` and `romio_ds_*` hints.
    /// [`Hints`](crate::Hints) has an example.
    Switch {
        /// Always.
        Enable = "enable",
        /// Never.
        Disable = "disable",
        /// Where it pays, decided at each call.
        Automatic = "automatic",
    }
}

choice! {
    /// The ways in which MésoNH opens a file. [`Mode::preset`] says what each one does.
    Mode {
        /// Every rank reads the same data; only the I/O rank's writes are kept.
        Global = "global",
        /// Each rank has a file of its own.
        Specific = "specific",
        /// Only the I/O rank opens the file; collective calls scatter and gather.
        Distributed = "distributed",
    }
}

choice! {
    /// The atomicity mode that a file starts in (MPI 4.1, §14.6.1): the hint `weftio_atomicity`.
    /// [`Hints`](crate::Hints) has an example.
    Atomicity {
        /// Nonatomic on one node, atomic across nodes.
        ByNodes = "by_nodes",
        /// Atomic.
        On = "on",
        /// Nonatomic.
        Off = "off",
    }
}

impl Atomicity {
    /// Whether a file whose ranks run on `nodes` nodes starts in atomic mode.
    pub fn is_atomic(self, nodes: u32) -> bool {
        match self {
            Self::ByNodes => nodes > 1,
            Self::On => true,
            Self::Off => false,
        }
    }
}

/// The set of words in the standard's `access_style` hint (MPI 4.1, §14.2.8). Empty by default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AccessStyle {
    /// One bit for each of `WORDS`.
    bits: u8,
}

impl AccessStyle {
    const WORDS: [&str; 7] = [
        "read_once",
        "write_once",
        "read_mostly",
        "write_mostly",
        "sequential",
        "reverse_sequential",
        "random",
    ];

    /// `Some(true)` where reading ahead should pay, `Some(false)` where it would be wasted, and
    /// `None` where the style does not tell.
    pub fn sequential(&self) -> Option<bool> {
        let forward = self.words().any(|word| word == "sequential");
        let other = self
            .words()
            .any(|word| matches!(word, "random" | "reverse_sequential"));
        (forward != other).then_some(forward)
    }

    /// This style and `word`, if the standard has that word.
    pub(crate) fn with(self, word: &str) -> Option<Self> {
        let index = Self::WORDS.iter().position(|known| *known == word)?;
        Some(Self {
            bits: self.bits | 1 << index,
        })
    }

    pub(crate) fn words(self) -> impl Iterator<Item = &'static str> {
        let chosen = move |(index, word): (usize, _)| (self.bits >> index & 1 == 1).then_some(word);
        Self::WORDS.into_iter().enumerate().filter_map(chosen)
    }
}
