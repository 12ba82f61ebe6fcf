//! The routines for FM-files: `NAME.des`, a GLOBAL text file, and `NAME.lfi`, with the fields.

use std::path::{Path, PathBuf};

use weftio_hints::Mode;
use weftio_lfi::{Label, Name, printable};

use super::{Open, UnitTable, path};
use crate::keyword::{Fate, Keyword};
use crate::units::Connection;
use crate::{
    Action, Array, ArrayMut, Code, DateTime, Domain, Error, FieldFile, Fortran, Result, Split,
    Unit, Value,
};

/// MésoNH's limit. It is applied to the name alone, so that directories may come before.
const LONGEST_NAME: usize = 28;
/// The least verbosities at which opens and closes, and then fields, are noted in the listing.
const NOTE_FILES: i32 = 3;
const NOTE_FIELDS: i32 = 7;

/// The numbers that `FMOPEN_ll` is given.
#[derive(Debug, Clone, Copy)]
pub struct FmOptions {
    /// `KFTYPE`, which is only checked, at close.
    pub file_type: i32,
    /// `KVERB`.
    pub verbosity: i32,
}

/// The arguments that say which field `FMREAD` or `FMWRIT` is about.
#[derive(Debug, Clone, Copy)]
pub struct FieldRequest<'a> {
    /// `HFILEM`
    pub file: &'a [u8],
    /// `HRECFM`
    pub article: &'a [u8],
    /// `HFIPRI`
    pub listing: &'a [u8],
    /// `HDIR`
    pub split: &'a [u8],
}

/// An open `.lfi` part.
pub(super) struct Fields {
    file: FieldFile,
    options: FmOptions,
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
        let listing = path(listing);
        let (articles, dirty) = self
            .open_parts(file, action, options, given)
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
        options: FmOptions,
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
        let (unit, file) =
            match unit.and_then(|unit| Ok((unit, FieldFile::open(&self.comm, &lfi, action)?))) {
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

    /// `FMWRIT`. The label is `KGRID`, `KLENCH` and `HCOMMENT`.
    pub fn write<T: Value>(
        &mut self,
        request: FieldRequest,
        label: (i32, i32, &[u8]),
        values: Result<Array<T>>,
    ) -> Result<()> {
        let checked = check_label(label).and_then(|label| Ok((label, values?)));
        self.access(
            "FMWRIT",
            request,
            checked,
            |file, name, split, domain, (label, values)| {
                file.write(name, &label, &values, split, domain)
            },
        )
    }

    /// `FMREAD`.
    pub fn read<T: Value>(
        &mut self,
        request: FieldRequest,
        values: Result<ArrayMut<T>>,
    ) -> Result<Label> {
        self.access(
            "FMREAD",
            request,
            values,
            |file, name, split, domain, mut values| file.read(name, &mut values, split, domain),
        )
    }

    /// `FMWRIT` of a date, whose comments are fixed.
    pub fn write_date(&mut self, request: FieldRequest, grid: i32, date: DateTime) -> Result<()> {
        self.access("FMWRIT", request, Ok(()), |file, name, _, _, ()| {
            file.write_date(name, grid, date)
        })
    }

    /// `FMREAD` of a date. The label is that of its time.
    pub fn read_date(&mut self, request: FieldRequest) -> Result<(DateTime, Label)> {
        self.access("FMREAD", request, Ok(()), |file, name, _, _, ()| {
            file.read_date(name)
        })
    }

    /// Checks a request on all ranks, carries it out, and reports in the listing.
    fn access<A, T>(
        &mut self,
        routine: &str,
        request: FieldRequest,
        arguments: Result<A>,
        transfer: impl FnOnce(&mut FieldFile, Name, Split, Option<&Domain>, A) -> Result<T>,
    ) -> Result<T> {
        let (lfi, listing) = (part(request.file, ".lfi"), path(request.listing));
        let article = printable(request.article.trim_ascii_end());
        let asked = match self.files.get_mut(&lfi) {
            Some(Open::Fields(fields)) => (|| {
                Ok((
                    fields,
                    Name::new(request.article)?,
                    Split::parse(request.split)?,
                    arguments?,
                ))
            })(),
            _ => Err(Code::NOT_OPEN.because("the file is not open")),
        };
        let asked =
            asked.map_err(|error| error.about(format_args!("field {article}")).in_file(&lfi));
        let done = self.comm.agree_on("the file", asked, |_| &lfi).and_then(
            |(fields, name, split, arguments)| {
                let outcome = transfer(
                    &mut fields.file,
                    name,
                    split,
                    self.domain.as_ref(),
                    arguments,
                )?;
                Ok((outcome, fields.options.verbosity))
            },
        );
        let (outcome, verbosity) =
            done.inspect_err(|error| self.complain(listing, routine, error))?;
        if verbosity >= NOTE_FIELDS {
            self.note(
                listing,
                &format!("{routine}: {}: field {article}", lfi.display()),
            );
        }
        Ok(outcome)
    }
}

fn part(file: &[u8], extension: &str) -> PathBuf {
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

fn check_label((grid, length, comment): (i32, i32, &[u8])) -> Result<Label> {
    Label::new(grid.into(), length.into(), comment).map_err(Error::bad_label)
}
