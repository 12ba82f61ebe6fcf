//! The layout of the doctor's output, for one node and for two: a title, then a *finding* a line.

use std::io::{self, Write};

/// A label such as "file system", and what the doctor found out about it.
pub type Finding = (&'static str, String);

/// Prints one section. The labels have a fixed width, so that all sections line up.
pub fn print_section(out: &mut impl Write, title: &str, findings: &[Finding]) -> io::Result<()> {
    writeln!(out, "{title}")?;
    for (label, finding) in findings {
        writeln!(out, "  {label:<13} {finding}")?;
    }
    Ok(())
}
