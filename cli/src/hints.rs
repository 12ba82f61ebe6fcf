//! `weftio hints`: prints the table of hints, for a terminal or for `docs/hints.md`.
//!
//! The table itself is in the crate `weftio-hints`. The *environment* is what a user can set without
//! changing the program: `WEFTIO_HINTS` and the hints file. `weftio doctor` also reads it from here.

use std::io::Write;

use anyhow::Result;
use clap::Args;
use tabwriter::TabWriter;
use weftio_adio::backend_names;
use weftio_hints::{Environment, Hint, Hints, Settable, TABLE, When};

/// The arguments of `weftio hints`.
#[derive(Args)]
pub struct ListHints {
    /// Print the manual's table, which shows the defaults only
    #[arg(long)]
    markdown: bool,
}

impl ListHints {
    pub fn print(&self, out: &mut impl Write) -> Result<()> {
        if self.markdown {
            print_markdown(out)
        } else {
            print_values(out, &from_environment())
        }
    }
}

/// The hints that a program would get if it set none itself. Each setting that is ignored gets a
/// line on standard error.
pub fn from_environment() -> Hints {
    let mut hints = Hints::default();
    for note in hints.apply(&Environment::load(backend_names()), &[], When::Open) {
        eprintln!("weftio: {note}");
    }
    hints
}

/// The value of `hint`, unless it is the default.
pub fn changed_value(hint: &Hint, hints: &Hints) -> Option<String> {
    hint.value(hints)
        .filter(|value| *value != hint.default_value())
}

fn print_values(out: &mut impl Write, hints: &Hints) -> Result<()> {
    let mut out = TabWriter::new(out);
    writeln!(out, "HINT\tVALUE\tMEANING")?;
    for hint in TABLE {
        let value = match changed_value(hint, hints) {
            Some(value) => format!("{value} (set)"),
            None if hint.settable == Settable::Never => "(read-only)".to_owned(),
            None => hint.default_value(),
        };
        writeln!(out, "{}\t{value}\t{}", hint.key, hint.meaning)?;
        for alias in hint.aliases {
            // A line without its empty cells would end the alignment of the columns.
            writeln!(out, "  or {alias}\t\t")?;
        }
    }
    Ok(out.flush()?)
}

fn print_markdown(out: &mut impl Write) -> Result<()> {
    writeln!(
        out,
        "| Hint | Meaning | Values | Default | Set | Collective |"
    )?;
    writeln!(out, "|---|---|---|---|---|---|")?;
    for hint in TABLE {
        let names: Vec<_> = hint.names().map(|name| format!("`{name}`")).collect();
        let (default, settable) = match hint.settable {
            Settable::Always => (hint.default_value(), "any time"),
            Settable::AtOpen => (hint.default_value(), "at open"),
            Settable::Never => (String::new(), "read-only"),
        };
        let (names, values) = (names.join(" or "), hint.expected().replace('*', "\\*"));
        let collective = if hint.is_collective() { "yes" } else { "" };
        let cells = [
            &names,
            hint.meaning,
            &values,
            &default,
            settable,
            collective,
        ];
        writeln!(out, "| {} |", cells.join(" | "))?;
    }
    Ok(())
}
