//! Arguments that Fortran gives as strings. Case and surrounding blanks do not matter.

use std::fmt;

use weftio_hints::Mode;
use weftio_lfi::printable;

use crate::{Code, Result, Rules, Strips};

/// What a file is opened for, or which way a field goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Action {
    /// `READ`
    Read,
    /// `WRITE`
    Write,
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if *self == Self::Read { "read" } else { "write" })
    }
}

/// What becomes of a file at close.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Fate {
    Keep,
    Delete,
}

/// How a field is shared among the ranks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Split {
    /// `--`: every rank has all of it.
    Whole,
    /// `XX`: its first dimension runs along x.
    X,
    /// `YY`: its first dimension runs along y.
    Y,
    /// `XY`: its first two dimensions run along x and y.
    Xy,
}

pub(crate) trait Keyword: Copy + 'static {
    const ARGUMENT: &'static str;
    const CHOICES: &'static [(&'static str, Self)];

    fn parse(text: &[u8]) -> Result<Self> {
        let text = text.trim_ascii();
        let found = Self::CHOICES
            .iter()
            .find(|(word, _)| text.eq_ignore_ascii_case(word.as_bytes()));
        found.map(|&(_, choice)| choice).ok_or_else(|| {
            let words: Vec<_> = Self::CHOICES
                .iter()
                .map(|(word, _)| format!("'{word}'"))
                .collect();
            let (argument, text, words) = (Self::ARGUMENT, printable(text), words.join(", "));
            Code::BAD_ARGUMENT.because(format_args!("{argument} is '{text}', not one of {words}"))
        })
    }
}

impl Keyword for Action {
    const ARGUMENT: &'static str = "the action";
    const CHOICES: &'static [(&'static str, Self)] =
        &[("READ", Self::Read), ("WRITE", Self::Write)];
}

impl Keyword for Fate {
    const ARGUMENT: &'static str = "the status";
    const CHOICES: &'static [(&'static str, Self)] =
        &[("KEEP", Self::Keep), ("DELETE", Self::Delete)];
}

impl Keyword for Mode {
    const ARGUMENT: &'static str = "the mode";
    const CHOICES: &'static [(&'static str, Self)] = &[
        ("GLOBAL", Self::Global),
        ("SPECIFIC", Self::Specific),
        ("DISTRIBUTED", Self::Distributed),
    ];
}

impl Keyword for Split {
    const ARGUMENT: &'static str = "HDIR";
    const CHOICES: &'static [(&'static str, Self)] = &[
        ("XY", Self::Xy),
        ("XX", Self::X),
        ("YY", Self::Y),
        ("--", Self::Whole),
        ("ZZ", Self::Whole),
        ("", Self::Whole),
    ];
}

impl Keyword for Strips {
    const ARGUMENT: &'static str = "HLBTYPE";
    const CHOICES: &'static [(&'static str, Self)] = &[
        ("LBX", Self::X),
        ("LBXU", Self::Xu),
        ("LBY", Self::Y),
        ("LBYV", Self::Yv),
    ];
}

impl Keyword for Rules {
    const ARGUMENT: &'static str = "the choice of rules";
    const CHOICES: &'static [(&'static str, Self)] =
        &[("WEFTIO", Self::Weftio), ("MESONH", Self::MesoNh)];
}
