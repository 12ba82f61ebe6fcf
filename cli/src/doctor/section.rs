//! The form in which the doctor prints what it has found.

use std::io::{self, Write};

/// A label, and what was found.
pub type Finding = (&'static str, String);

pub fn print_section(out: &mut impl Write, title: &str, findings: &[Finding]) -> io::Result<()> {
    writeln!(out, "{title}")?;
    for (label, finding) in findings {
        writeln!(out, "  {label:<13} {finding}")?;
    }
    Ok(())
}
