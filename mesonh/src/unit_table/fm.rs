//! Opening and closing FM-files: `NAME.des`, a GLOBAL text file, and `NAME.lfi`, with the fields.

use std::path::{Path, PathBuf};

use weftio_hints::Mode;
use weftio_lfi::printable;

use super::{Open, UnitTable, path};
use crate::keyword::{Fate, Keyword};
use crate::units::Connection;
use crate::{Action, Code, FieldFile, Fortran, Result, Unit};

/// MésoNH's limit. It is applied to the name alone, so that directories may come before.
const LONGEST_NAME: usize = 28;
/// The least verbosity at which opens and closes are noted in the listing.
const NOTE_FILES: i32 = 3;

/// The numbers that `FMOPEN_ll` is given.
#[derive(Debug, Clone, Copy)]
pub struct FmOptions {
    /// `KFTYPE`, which is only checked, at close.
    pub file_type: i32,
    /// `KVERB`.
    pub verbosity: i32,
}

/// An open `.lfi` part.
pub(super) struct Fields {
    pub file: FieldFile,
    pub options: FmOptions,
    /// A number set aside on the I/O rank, as MésoNH does. Nothing is connected to it.
    pub unit: Option<Unit>,
}

impl Fields {
    pub fn close(self, fate: Fate) -> Result<()> {
        match fate {
            Fate::Keep => self.file.close(),
            Fate::Delete => self.file.delete(),
        }
    }
}

impl<F: Fortran> UnitTable<F> {
    /// `FMOPEN_ll`: returns how many articles there are. `given` is for the `.des` part.
    pub fn fm_open(
        &mut self,
        file: &[u8],
        action: &[u8],
        listing: &[u8],
        options: FmOptions,
        given: &F::Specifiers,
    ) -> Result<u64> {
        self.fm_open_predicting(file, action, listing, (options, 0), given)
    }

    /// As [`fm_open`](Self::fm_open), with `KNPRAR` beside the options: see
    /// [`FieldFile::open_predicting`].
    pub fn fm_open_predicting(
        &mut self,
        file: &[u8],
        action: &[u8],
        listing: &[u8],
        (options, predicted): (FmOptions, u64),
        given: &F::Specifiers,
    ) -> Result<u64> {
        let listing = path(listing);
        let (articles, dirty) = self
            .open_parts(file, action, (options, predicted), given)
            .inspect_err(|error| self.complain_on_record(listing, "FMOPEN_ll", error))?;
        let name = printable(file.trim_ascii());
        if dirty {
            let warning = "was not closed properly; its latest articles may be missing";
            self.note(listing, &format!("FMOPEN_ll: {name}.lfi {warning}"));
        }
        if options.verbosity >= NOTE_FILES {
            self.note(
                listing,
                &format!("FMOPEN_ll: opened {name}, with {articles} articles"),
            );
        }
        Ok(articles)
    }

    fn open_parts(
        &mut self,
        file: &[u8],
        action: &[u8],
        (options, predicted): (FmOptions, u64),
        given: &F::Specifiers,
    ) -> Result<(u64, bool)> {
        let (des, lfi) = (part(file, ".des"), part(file, ".lfi"));
        let asked = check_name(file, Code::OPEN_EMPTY_NAME, Code::OPEN_LONG_NAME).and_then(|()| {
            let free = |name| self.unit_for(name).map_err(|error| error.in_file(name));
            let action = Action::parse(action).map_err(|error| error.in_file(&lfi))?;
            Ok((action, free(&lfi).and(free(&des))?))
        });
        let (action, unit) =
            self.comm
                .agree_on("the file and the action", asked, |&(action, _)| {
                    (action, &lfi)
                })?;
        let text = Connection::open(
            &self.comm,
            &self.fortran,
            unit,
            (&des, Mode::Global, action),
            given,
        )?;
        let unit = self.comm.agree(self.unit_for(&lfi));
        let open = || FieldFile::open_predicting(&self.comm, &lfi, action, predicted);
        let (unit, file) = match unit.and_then(|unit| Ok((unit, open()?))) {
            Ok(opened) => opened,
            Err(error) => {
                text.undo(&self.fortran);
                return Err(error);
            }
        };
        let found = (file.articles_at_open(), file.was_dirty());
        let unit = self.comm.is_io_rank().then_some(unit);
        self.files.insert(des, Open::Unit(text));
        self.files.insert(
            lfi,
            Open::Fields(Box::new(Fields {
                file,
                options,
                unit,
            })),
        );
        Ok(found)
    }

    /// `FMCLOS_ll`.
    pub fn fm_close(&mut self, file: &[u8], status: &[u8], listing: &[u8]) -> Result<()> {
        let listing = path(listing);
        let options = self
            .close_parts(file, status)
            .inspect_err(|error| self.complain(listing, "FMCLOS_ll", error))?;
        if options.verbosity >= NOTE_FILES {
            self.note(
                listing,
                &format!("FMCLOS_ll: closed {}", printable(file.trim_ascii())),
            );
        }
        Ok(())
    }

    fn close_parts(&mut self, file: &[u8], status: &[u8]) -> Result<FmOptions> {
        let (des, lfi) = (part(file, ".des"), part(file, ".lfi"));
        let asked =
            check_name(file, Code::CLOSE_EMPTY_NAME, Code::CLOSE_LONG_NAME).and_then(|()| {
                let Some(Open::Fields(fields)) = self.files.get(&lfi) else {
                    return Err(Code::NOTHING_TO_CLOSE.because("not open").in_file(&lfi));
                };
                Ok((
                    Fate::parse(status).map_err(|error| error.in_file(&lfi))?,
                    fields.options,
                ))
            });
        let (fate, options) = self.comm.agree(asked)?;
        // The one part is closed whatever becomes of the other.
        self.close_file(&lfi, Ok(fate))
            .and(self.close_file(&des, Ok(fate)))?;
        self.comm.agree(match options.file_type {
            0..=2 => Ok(options),
            other => {
                let cause = format!("closed, but KFTYPE was {other}, not 0, 1 or 2");
                Err(Code::BAD_FILE_TYPE.because(cause).in_file(&lfi))
            }
        })
    }
}

/// The name of one part of an FM-file.
pub(super) fn part(file: &[u8], extension: &str) -> PathBuf {
    path(&[file.trim_ascii(), extension.as_bytes()].concat()).to_owned()
}

fn check_name(file: &[u8], if_empty: Code, if_long: Code) -> Result<()> {
    let file: &Path = path(file.trim_ascii());
    match file.file_name().map_or(0, |name| name.len()) {
        0 => Err(if_empty.because("the FM-file's name is blank")),
        1..=LONGEST_NAME => Ok(()),
        _ => Err(if_long
            .because(format_args!(
                "the name is longer than {LONGEST_NAME} characters"
            ))
            .in_file(file)),
    }
}
