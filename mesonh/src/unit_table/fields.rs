//! The routines that read and write the fields of an FM-file. They turn MésoNH's arguments into a
//! layout, hand the call to the `FieldFile`, and report in the listing.

use weftio_lfi::{Label, Name, printable};

use super::fm::part;
use super::{Open, UnitTable, path};
use crate::keyword::Keyword;
use crate::layout::{Frame, Layout};
use crate::{
    Array, ArrayMut, BoxSource, Code, DateTime, Domain, Error, FieldBox, FieldFile, Fortran,
    LateralBoundary, OtherDomain, Packing, Result, Rules, Split, Strips, Value,
};

/// The least verbosity at which fields are noted in the listing.
const NOTE_FIELDS: i32 = 7;

/// The arguments that say which field a routine is about.
#[derive(Debug, Clone, Copy)]
pub struct FieldRequest<'a> {
    /// `HFILEM`
    pub file: &'a [u8],
    /// `HRECFM`
    pub article: &'a [u8],
    /// `HFIPRI`
    pub listing: &'a [u8],
    /// `HDIR`, or what stands in its place: `HLBTYPE` or `HBUDGET`.
    pub split: &'a [u8],
}

impl FieldRequest<'_> {
    fn split(&self, rules: Rules) -> Result<Split> {
        match Split::parse(self.split) {
            Err(_) if rules == Rules::MesoNh => Ok(Split::Whole),
            split => split,
        }
    }

    fn split_layout(&self, rules: Rules) -> Result<Layout> {
        self.split(rules).map(Layout::Split)
    }

    fn boundary(&self, rim: i32, stored_width: i32) -> Result<Layout> {
        Ok(Layout::Boundary(LateralBoundary {
            strips: Strips::parse(self.split)?,
            rim: count("KRIM", rim)?,
            stored_width: count("KL3D", stored_width)?,
        }))
    }

    fn error_in(&self, error: Error) -> Error {
        let article = printable(self.article.trim_ascii_end());
        error
            .about(format_args!("field {article}"))
            .in_file(&part(self.file, ".lfi"))
    }
}

impl<F: Fortran> UnitTable<F> {
    /// `SET_FMPACK_ll`, for all files. Not collective.
    pub fn set_packing(&mut self, packing: Packing) {
        self.packing = packing;
    }

    /// `FMWRIT`. The label is `KGRID`, `KLENCH` and `HCOMMENT`.
    pub fn write<T: Value>(
        &mut self,
        request: FieldRequest,
        label: (i32, i32, &[u8]),
        values: Result<Array<T>>,
    ) -> Result<()> {
        self.write_as("FMWRIT", (request, Ok(())), label, values, |rules| {
            request.split_layout(rules)
        })
    }

    /// `FMWRIT_LB`, with `KRIM` and `KL3D`.
    pub fn write_boundary<T: Value>(
        &mut self,
        request: FieldRequest,
        label: (i32, i32, &[u8]),
        values: Result<Array<T>>,
        (rim, stored_width): (i32, i32),
    ) -> Result<()> {
        // The model tests the width before anything else, even whether the file is open.
        let border = Frame::border_of(self.domain.map(|domain| domain.0));
        let checked = LateralBoundary::check_width(rim.into(), stored_width.into(), border);
        self.write_as("FMWRIT_LB", (request, checked), label, values, |_| {
            request.boundary(rim, stored_width)
        })
    }

    /// `FMWRITBOX`. The label is `KGRID` and `HCOMMENT`. The corners are `KXOBOX`, `KXEBOX`,
    /// `KYOBOX` and `KYEBOX`, which count from 1.
    pub fn write_box<T: Value>(
        &mut self,
        request: FieldRequest,
        (grid, comment): (i32, &[u8]),
        values: Result<Array<T>>,
        corners: [i32; 4],
    ) -> Result<()> {
        let length = comment
            .iter()
            .rposition(|&byte| byte != b' ')
            .map_or(0, |last| last + 1);
        let label = (grid, length.try_into().unwrap_or(i32::MAX), comment);
        let is_budget = request.split.trim_ascii().eq_ignore_ascii_case(b"BUDGET");
        let source = if is_budget {
            BoxSource::Budget
        } else {
            BoxSource::Field
        };
        let rectangle = match is_budget && self.comm.size() == 1 {
            true => Ok(Default::default()),
            false => rectangle("the box", corners),
        };
        self.write_as("FMWRITBOX", (request, Ok(())), label, values, |_| {
            rectangle.map(|(start, size)| {
                Layout::Box(FieldBox {
                    start,
                    size,
                    source,
                })
            })
        })
    }

    /// `FMWRIT` of a date, whose comments are fixed.
    pub fn write_date(&mut self, request: FieldRequest, grid: i32, date: DateTime) -> Result<()> {
        self.access(
            "FMWRIT",
            (request, Ok(())),
            |rules| request.split(rules),
            |file, name, _, _| file.write_date(name, grid, date),
        )
    }

    /// `FMREAD`.
    pub fn read<T: Value>(
        &mut self,
        request: FieldRequest,
        values: Result<ArrayMut<T>>,
    ) -> Result<Label> {
        self.read_as("FMREAD", request, values, |rules| {
            request.split_layout(rules)
        })
    }

    /// `FMREAD` with `KIMAX_ll` and `KJMAX_ll`, or with this rank's element of `TPSPLITTING`:
    /// `NXOR`, `NXEND`, `NYOR` and `NYEND`, which count from 1.
    pub fn read_other_domain<T: Value>(
        &mut self,
        request: FieldRequest,
        values: Result<ArrayMut<T>>,
        [x, y]: [Option<i32>; 2],
        zone: Option<[i32; 4]>,
    ) -> Result<Label> {
        self.read_as("FMREAD", request, values, |rules| {
            let points =
                |name, given: Option<i32>| given.map(|given| count(name, given)).transpose();
            // The model gives an empty zone as zeros.
            let zone = zone.map(|zone| match zone {
                [0, 0, 0, 0] => Ok(Default::default()),
                _ => rectangle("the zone", zone),
            });
            let other = OtherDomain {
                points: [points("KIMAX_ll", x)?, points("KJMAX_ll", y)?],
                zone: zone.transpose()?,
            };
            Ok(Layout::OtherDomain(request.split(rules)?, other))
        })
    }

    /// `FMREAD_LB`, with `KRIM` and `KL3D`.
    pub fn read_boundary<T: Value>(
        &mut self,
        request: FieldRequest,
        values: Result<ArrayMut<T>>,
        (rim, stored_width): (i32, i32),
    ) -> Result<Label> {
        self.read_as("FMREAD_LB", request, values, |_| {
            request.boundary(rim, stored_width)
        })
    }

    /// `FMREAD` of a date. The label is that of its time.
    pub fn read_date(&mut self, request: FieldRequest) -> Result<(DateTime, Label)> {
        self.access(
            "FMREAD",
            (request, Ok(())),
            |rules| request.split(rules),
            |file, name, _, _| file.read_date(name),
        )
    }

    fn write_as<T: Value>(
        &mut self,
        routine: &str,
        request: (FieldRequest, Result<()>),
        (grid, length, comment): (i32, i32, &[u8]),
        values: Result<Array<T>>,
        layout: impl FnOnce(Rules) -> Result<Layout>,
    ) -> Result<()> {
        let label = Label::new(grid.into(), length.into(), comment).map_err(Error::bad_label);
        self.access(
            routine,
            request,
            |rules| Ok((layout(rules)?, label?, values?)),
            |file, name, domain, (layout, label, values)| {
                file.write_as(name, &label, &values, layout, domain)
            },
        )
    }

    fn read_as<T: Value>(
        &mut self,
        routine: &str,
        request: FieldRequest,
        values: Result<ArrayMut<T>>,
        layout: impl FnOnce(Rules) -> Result<Layout>,
    ) -> Result<Label> {
        self.access(
            routine,
            (request, Ok(())),
            |rules| Ok((layout(rules)?, values?)),
            |file, name, domain, (layout, mut values)| {
                file.read_as(name, &mut values, layout, domain)
            },
        )
    }

    /// Checks a request and its `arguments` on all ranks, carries it out, and reports in the
    /// listing. A `refusal` comes before any other error.
    fn access<A, T>(
        &mut self,
        routine: &str,
        (request, refusal): (FieldRequest, Result<()>),
        arguments: impl FnOnce(Rules) -> Result<A>,
        transfer: impl FnOnce(&mut FieldFile, Name, Option<&Domain>, A) -> Result<T>,
    ) -> Result<T> {
        let (lfi, listing) = (part(request.file, ".lfi"), path(request.listing));
        let asked = refusal.and_then(|()| match self.files.get_mut(&lfi) {
            Some(Open::Fields(fields)) => Ok((
                Name::new(request.article)?,
                arguments(fields.file.rules())?,
                fields,
            )),
            _ => Err(Code::NOT_OPEN.because("the file is not open")),
        });
        let asked = asked.map_err(|error| request.error_in(error));
        let done = self.comm.agree_on("the file", asked, |_| &lfi).and_then(
            |(name, arguments, fields)| {
                fields.file.set_packing(self.packing);
                let outcome = transfer(&mut fields.file, name, self.domain.as_ref(), arguments)?;
                Ok((outcome, name, fields.options.verbosity))
            },
        );
        let (outcome, name, verbosity) =
            done.inspect_err(|error| self.complain(listing, routine, error))?;
        if verbosity >= NOTE_FIELDS {
            self.note(
                listing,
                &format!("{routine}: {}: field {name}", lfi.display()),
            );
        }
        Ok(outcome)
    }
}

fn count(name: &str, number: i32) -> Result<u32> {
    u32::try_from(number)
        .map_err(|_| Code::BAD_ARGUMENT.because(format_args!("{name} is {number}")))
}

/// The start, from 0, and the size of a rectangle whose ends are included and count from 1.
fn rectangle(what: &str, [x, last_x, y, last_y]: [i32; 4]) -> Result<([u32; 2], [u32; 2])> {
    if x < 1 || y < 1 || last_x < x - 1 || last_y < y - 1 {
        return Err(Code::BAD_ARGUMENT.because(format_args!(
            "{what} is x = {x} to {last_x}, y = {y} to {last_y}; indices count upwards from 1"
        )));
    }
    let (start, size) = ([x - 1, y - 1], [last_x - (x - 1), last_y - (y - 1)]);
    Ok((start.map(i32::cast_unsigned), size.map(i32::cast_unsigned)))
}
