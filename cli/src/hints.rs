//! `weftio hints`: the hint table, for a terminal or for the manual.

use std::io::Write;

use anyhow::Result;
use clap::Args;
use weftio_adio::backend_names;
use weftio_hints::{Environment, Hint, Hints, Settable, TABLE, When};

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

/// The hints that a program without any of its own would get. Tells of each one that is ignored.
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
    let mut rows = vec![["HINT", "VALUE", "MEANING"].map(str::to_owned)];
    for hint in TABLE {
        let value = match changed_value(hint, hints) {
            Some(value) => format!("{value} (set)"),
            None if hint.settable == Settable::Never => "(read-only)".to_owned(),
            None => hint.default_value(),
        };
        rows.push([hint.key.to_owned(), value, hint.meaning.to_owned()]);
        let alias_row = |alias| [format!("  or {alias}"), String::new(), String::new()];
        rows.extend(hint.aliases.iter().map(alias_row));
    }
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let (key_width, value_width) = (width(0), width(1));
    for [key, value, meaning] in &rows {
        let line = format!("{key:key_width$}  {value:value_width$}  {meaning}");
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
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
