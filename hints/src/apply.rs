//! Precedence: which of the hints given holds.
//!
//! Hints come from three *sources*: the hints file, the program and `WEFTIO_HINTS`. `weftio`
//! applies them at open and at each later change, and gets a [`Note`] for each setting that was
//! ignored.

use crate::environment::Setting;
use crate::table::BACKEND_KEY;
use crate::{Environment, Hint, Hints, Note, Origin, Preset, Problem, Settable, TABLE};

/// The moment at which hints are given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// In `MPI_File_open`.
    Open,
    /// In `MPI_File_set_view` or `MPI_File_set_info`.
    Later,
}

impl Hints {
    /// Applies the hints file, then the `program`'s hints, then `WEFTIO_HINTS`, each overriding
    /// the one before, and tells what was ignored.
    ///
    /// [`When::Later`] leaves the file out, so that it does not undo what the program set earlier,
    /// and gives notes about the program's hints only.
    pub fn apply(
        &mut self,
        environment: &Environment,
        program: &[(String, String)],
        when: When,
    ) -> Vec<Note> {
        let rules = Rules {
            when,
            backends: &environment.backends,
        };
        let program = program_settings(program);
        let mut notes = Vec::new();
        if when == When::Open {
            notes.clone_from(&environment.notes);
            notes.extend(rules.apply(self, &environment.file));
        }
        notes.extend(rules.apply(self, &program));
        let variable_notes = rules.apply(self, &environment.variable);
        if when == When::Open {
            notes.extend(variable_notes);
        }
        notes
    }

    /// Sets the hints of an open mode, over those from every other source.
    pub fn impose(&mut self, preset: &Preset) {
        let rules = Rules {
            when: When::Open,
            backends: &[],
        };
        let notes = rules.apply(self, &program_settings(preset.hints));
        debug_assert!(notes.is_empty(), "a preset holds a bad hint: {notes:?}");
    }
}

fn program_settings(pairs: &[(impl AsRef<str>, impl AsRef<str>)]) -> Vec<Setting> {
    let setting = |key: &str, value: &str| Setting {
        origin: Origin::Program,
        key: key.trim().to_owned(),
        value: value.trim().to_owned(),
    };
    pairs
        .iter()
        .map(|(key, value)| setting(key.as_ref(), value.as_ref()))
        .collect()
}

/// What decides whether a setting is accepted.
struct Rules<'a> {
    when: When,
    backends: &'a [&'static str],
}

impl Rules<'_> {
    /// Applies one source. Aliases go first, so that a hint's own key beats them in any order.
    fn apply(&self, hints: &mut Hints, settings: &[Setting]) -> Vec<Note> {
        let (aliases, others): (Vec<_>, Vec<_>) = settings.iter().partition(|setting| {
            let mut aliases = TABLE.iter().flat_map(|hint| hint.aliases);
            aliases.any(|alias| alias.eq_ignore_ascii_case(&setting.key))
        });
        let mut notes = Vec::new();
        for setting in aliases.into_iter().chain(others) {
            if let Err(problem) = self.set_all(hints, setting) {
                notes.push(Note {
                    origin: setting.origin.clone(),
                    problem,
                });
            }
        }
        notes
    }

    /// Sets each hint that the key names: `cb_buffer_size` names two.
    fn set_all(&self, hints: &mut Hints, setting: &Setting) -> Result<(), Problem> {
        let is_named = |hint: &&Hint| {
            hint.names()
                .any(|name| name.eq_ignore_ascii_case(&setting.key))
        };
        let mut named = TABLE.iter().filter(is_named).peekable();
        if named.peek().is_none() {
            return Err(Problem::UnknownKey(setting.key.clone()));
        }
        named.try_for_each(|hint| self.set(hints, hint, setting))
    }

    fn set(&self, hints: &mut Hints, hint: &Hint, setting: &Setting) -> Result<(), Problem> {
        match (hint.settable, self.when) {
            (Settable::Never, _) => Err(Problem::ReadOnly(setting.key.clone())),
            (Settable::AtOpen, When::Later) => {
                // Programs pass one info object to every call: repeating a value loses nothing.
                let mut changed = hints.clone();
                self.parse_into(&mut changed, hint, setting)?;
                if changed == *hints {
                    Ok(())
                } else {
                    Err(Problem::OpenOnly(setting.key.clone()))
                }
            }
            _ => self.parse_into(hints, hint, setting),
        }
    }

    fn parse_into(&self, hints: &mut Hints, hint: &Hint, setting: &Setting) -> Result<(), Problem> {
        let bad_value = |expected: String| Problem::BadValue {
            key: setting.key.clone(),
            value: setting.value.clone(),
            expected,
        };
        let value = setting.value.to_ascii_lowercase();
        // The backend in force may be one that only a URL selects.
        let is_backend =
            |name: &str| name == "auto" || name == hints.backend || self.backends.contains(&name);
        if hint.key == BACKEND_KEY && !is_backend(&value) {
            let names = [&["auto"], self.backends].concat();
            return Err(bad_value(format!("one of {}", names.join(", "))));
        }
        (hint.field.set)(hints, &value).ok_or_else(|| bad_value(hint.expected().to_owned()))
    }
}
