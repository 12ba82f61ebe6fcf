//! `weftio generate`: prints the man page or a shell's completions.
//!
//! `scripts/install-share` calls it for every installation and package. Both are made from the
//! definition that parses the command line, so they cannot fall behind the options.

use std::io::{self, Write};

use anyhow::Result;
use clap::{Args, Command, ValueEnum};
use clap_complete::{Generator, Shell};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};
use weftio_hints::HINTS_VARIABLE;

use crate::run::REPORT_VARIABLE;

/// The man page's section ENVIRONMENT. clap does not know these, since the library reads them.
const VARIABLES: [(&str, &str); 3] = [
    (
        HINTS_VARIABLE,
        "Hints that override the program's own, as KEY=VALUE;KEY=VALUE.",
    ),
    (
        REPORT_VARIABLE,
        "1 prints a report as each file is closed. A path asks for the report in JSON.",
    ),
    (
        "ROMIO_HINTS",
        "A file of hints that the program's own override. The default is /etc/romio-hints.",
    ),
];

/// The arguments of `weftio generate`.
#[derive(Args)]
pub struct Generate {
    /// The man page, or the shell to complete for
    what: Document,
}

#[derive(Clone, Copy, ValueEnum)]
enum Document {
    Man,
    Bash,
    Zsh,
    Fish,
}

impl Generate {
    /// Prints the document that describes `command`.
    pub fn print(&self, command: Command, out: &mut impl Write) -> Result<()> {
        let mut command = command.bin_name("weftio").disable_help_subcommand(true);
        command.build();
        Ok(match self.what {
            Document::Man => print_man_page(&command, out),
            Document::Bash => Shell::Bash.try_generate(&command, out),
            Document::Zsh => Shell::Zsh.try_generate(&command, out),
            Document::Fish => Shell::Fish.try_generate(&command, out),
        }?)
    }
}

/// Prints one page for the command and all its subcommands, which are too small for a page each.
fn print_man_page(command: &Command, out: &mut impl Write) -> io::Result<()> {
    let man = Man::new(command.clone());
    man.render_title(out)?;
    man.render_name_section(out)?;
    man.render_synopsis_section(out)?;
    man.render_description_section(out)?;
    man.render_options_section(out)?;
    print_subcommands(command, out)?;

    let mut roff = Roff::new();
    roff.control("SH", ["ENVIRONMENT"]);
    for (name, meaning) in VARIABLES {
        roff.control("TP", []).text([bold(name)]);
        roff.text([roman(meaning)]);
    }
    if let Some(example) = command.get_after_help() {
        roff.control("SH", ["NOTES"])
            .text([roman(example.to_string())]);
    }
    roff.to_writer(out)
}

/// Prints a section for each command under `parent` that has no subcommands of its own.
fn print_subcommands(parent: &Command, out: &mut impl Write) -> io::Result<()> {
    for command in parent.get_subcommands() {
        if command.has_subcommands() {
            print_subcommands(command, out)?;
            continue;
        }
        let (man, mut page) = (Man::new(command.clone()), Vec::new());
        man.render_synopsis_section(&mut page)?;
        man.render_description_section(&mut page)?;
        man.render_options_section(&mut page)?;
        let title = command.get_bin_name().unwrap_or_default().to_uppercase();
        writeln!(out, ".SH \"{title}\"")?;
        // The sections of the subcommand's own page become paragraphs of this section.
        for line in String::from_utf8_lossy(&page).lines() {
            writeln!(
                out,
                "{}",
                if line.starts_with(".SH") { ".PP" } else { line }
            )?;
        }
    }
    Ok(())
}
