//! The hints given outside the program: the hints file and `WEFTIO_HINTS`.
//!
//! An [`Environment`] is loaded at each open and kept with the file, so that the variable also
//! overrides the program's later hints. This only splits text into keys and values; `apply.rs`
//! checks them.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::{HINTS_VARIABLE, Note, Origin, Problem, encoding};

/// The variable that names the hints file.
pub const FILE_VARIABLE: &str = "ROMIO_HINTS";

const SYSTEM_FILE: &str = "/etc/romio-hints";
const MOST_FILE_BYTES: u64 = 1 << 20;

/// A key and a value, not yet checked.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(crate) origin: Origin,
    pub(crate) key: String,
    pub(crate) value: String,
}

/// What a process's surroundings say about hints.
#[derive(Clone, Debug, Default)]
pub struct Environment {
    pub(crate) backends: Vec<&'static str>,
    pub(crate) file: Vec<Setting>,
    pub(crate) variable: Vec<Setting>,
    /// What could not be split into settings.
    pub(crate) notes: Vec<Note>,
}

impl Environment {
    /// An environment without hints, where `weftio_backend` takes `auto` and `backends`.
    pub fn new(backends: impl IntoIterator<Item = &'static str>) -> Self {
        Self {
            backends: backends.into_iter().collect(),
            ..Self::default()
        }
    }

    /// Reads `WEFTIO_HINTS` and the file named by `ROMIO_HINTS`, else `/etc/romio-hints`.
    /// Where there are none, this costs one system call.
    pub fn load(backends: impl IntoIterator<Item = &'static str>) -> Self {
        let variable = env::var_os(HINTS_VARIABLE).unwrap_or_default();
        let environment = Self::new(backends).with_variable(&variable.to_string_lossy());
        match env::var_os(FILE_VARIABLE).filter(|name| !name.is_empty()) {
            Some(name) => environment.with_file(Path::new(&name)),
            None if Path::new(SYSTEM_FILE).exists() => {
                environment.with_file(Path::new(SYSTEM_FILE))
            }
            None => environment,
        }
    }

    /// Adds `text` as the value of `WEFTIO_HINTS`.
    #[must_use]
    pub fn with_variable(mut self, text: &str) -> Self {
        for item in unquote(text).split([';', '\n']) {
            let setting = self.split(item, Origin::Variable);
            self.variable.extend(setting);
        }
        self
    }

    /// Adds a hints file. One that cannot be read gives a warning when the hints are applied.
    #[must_use]
    pub fn with_file(mut self, path: &Path) -> Self {
        let path: Arc<Path> = path.into();
        let origin = |line| Origin::File {
            path: path.clone(),
            line,
        };
        let text = read_text(&path).unwrap_or_else(|error| {
            let problem = Problem::Unreadable(error.to_string());
            self.notes.push(Note {
                origin: origin(None),
                problem,
            });
            String::new()
        });
        for (number, line) in (1..).zip(text.lines()) {
            let line = line
                .split_once('#')
                .map_or(line, |(setting, _comment)| setting);
            let setting = self.split(line.trim().trim_end_matches(';'), origin(Some(number)));
            self.file.extend(setting);
        }
        self
    }

    /// Reads `key value`, `key=value` or `key: value`, and notes anything else but a blank.
    fn split(&mut self, text: &str, origin: Origin) -> Option<Setting> {
        let text = unquote(text);
        if text.is_empty() {
            return None;
        }
        let (key, rest) = text.split_at(text.find(is_separator).unwrap_or(text.len()));
        let key = unquote(key);
        if rest.is_empty() || !is_key(key) {
            self.notes.push(Note {
                origin,
                problem: Problem::Malformed(text.to_owned()),
            });
            return None;
        }
        let rest = rest.trim_start();
        let value = unquote(rest.strip_prefix(['=', ':']).unwrap_or(rest));
        Some(Setting {
            origin,
            key: key.to_owned(),
            value: value.to_owned(),
        })
    }
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, '=' | ':')
}

fn is_key(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
}

/// Strips blanks, and one pair of quotes that encloses the whole text.
fn unquote(text: &str) -> &str {
    const QUOTES: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];
    let text = text.trim();
    text.strip_prefix(QUOTES)
        .and_then(|rest| rest.strip_suffix(QUOTES))
        .filter(|inner| !inner.contains(QUOTES))
        .map_or(text, str::trim)
}

fn read_text(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(MOST_FILE_BYTES + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MOST_FILE_BYTES {
        return Err(io::Error::other(format!(
            "it is larger than {MOST_FILE_BYTES} bytes"
        )));
    }
    encoding::decode(&bytes).ok_or_else(|| io::Error::other("it is not text"))
}
