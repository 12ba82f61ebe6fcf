//! The tests of the hints crate.

mod hints_file;
mod precedence;
mod presets;
mod properties;
mod support;
