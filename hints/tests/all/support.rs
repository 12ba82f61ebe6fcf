//! Short ways to apply hints.

use std::io::Write;

use weftio_hints::{Environment, Hints, Note, When};

pub fn bare() -> Environment {
    Environment::new(["posix", "uring", "null"])
}

pub fn with_file(content: &[u8]) -> Environment {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(content).unwrap();
    bare().with_file(file.path())
}

pub fn pairs(program: &[(&str, &str)]) -> Vec<(String, String)> {
    program
        .iter()
        .map(|&(key, value)| (key.into(), value.into()))
        .collect()
}

pub fn open(environment: &Environment, program: &[(&str, &str)]) -> (Hints, Vec<Note>) {
    let mut hints = Hints::default();
    let notes = hints.apply(environment, &pairs(program), When::Open);
    (hints, notes)
}

pub fn later(hints: &mut Hints, environment: &Environment, program: &[(&str, &str)]) -> Vec<Note> {
    hints.apply(environment, &pairs(program), When::Later)
}
