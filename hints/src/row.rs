//! What the table knows of one hint.
//!
//! `table.rs` builds its rows from these parts. The macros `own!` and `shared!` tie a row to a
//! field of [`Hints`], and decide whether the hint is collective.

use std::iter;

use crate::Hints;

/// When a hint can be given a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Settable {
    /// In `MPI_File_open`, `MPI_File_set_view` and `MPI_File_set_info`.
    Always,
    /// In `MPI_File_open` only.
    AtOpen,
    /// The hint is read-only.
    Never,
}

/// One row of [`TABLE`](crate::TABLE).
#[derive(Debug)]
pub struct Hint {
    /// The hint's own key.
    pub key: &'static str,
    /// Other keys that set it. Within one source, `key` beats them.
    pub aliases: &'static [&'static str],
    /// When it can be set.
    pub settable: Settable,
    /// What it does, in one line.
    pub meaning: &'static str,
    /// What happens while it has no value.
    unset: &'static str,
    pub(crate) field: Field,
}

pub(crate) const fn hint(
    key: &'static str,
    settable: Settable,
    field: Field,
    meaning: &'static str,
) -> Hint {
    Hint {
        key,
        aliases: &[],
        settable,
        meaning,
        unset: "none",
        field,
    }
}

impl Hint {
    pub(crate) const fn also(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub(crate) const fn when_unset(self, unset: &'static str) -> Self {
        Self { unset, ..self }
    }

    /// The key, then the aliases.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        iter::once(self.key).chain(self.aliases.iter().copied())
    }

    /// The values that it takes, in words.
    pub fn expected(&self) -> &'static str {
        self.field.expected
    }

    /// Whether ranks must agree on it, so that rank 0's value holds for all.
    pub fn is_collective(&self) -> bool {
        self.field.wire.is_some()
    }

    /// Its value in `hints`, as `MPI_File_get_info` shows it.
    pub fn value(&self, hints: &Hints) -> Option<String> {
        (self.field.get)(hints)
    }

    /// Its default: a value, or in words how one is chosen.
    pub fn default_value(&self) -> String {
        self.value(&Hints::default())
            .unwrap_or_else(|| self.unset.to_owned())
    }
}

/// Ties a row to a field of [`Hints`] and to a syntax.
#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) expected: &'static str,
    pub(crate) get: fn(&Hints) -> Option<String>,
    /// Changes nothing and gives `None` if the text is bad.
    pub(crate) set: fn(&mut Hints, &str) -> Option<()>,
    pub(crate) wire: Option<Wire>,
}

impl Field {
    pub(crate) const fn read_only(get: fn(&Hints) -> Option<String>) -> Self {
        Self {
            expected: "",
            get,
            set: |_, _| None,
            wire: None,
        }
    }
}

/// Moves one collective hint into and out of the message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub(crate) encode: fn(&Hints) -> u64,
    pub(crate) adopt: fn(&mut Hints, u64) -> Option<()>,
}

/// A [`Field`] whose value may differ between ranks.
macro_rules! own {
    ($field:ident: $syntax:ty) => {
        Field {
            expected: <$syntax>::EXPECTED,
            get: |hints| <$syntax>::print(&hints.$field),
            set: |hints, text| <$syntax>::parse(text).map(|value| hints.$field = value),
            wire: None,
        }
    };
}

/// A [`Field`] whose value all ranks share.
macro_rules! shared {
    ($field:ident: $syntax:ty) => {
        Field {
            wire: Some(Wire {
                encode: |hints| hints.$field.to_word(),
                adopt: |hints, word| Word::from_word(word).map(|value| hints.$field = value),
            }),
            ..own!($field: $syntax)
        }
    };
}

pub(crate) use {own, shared};
