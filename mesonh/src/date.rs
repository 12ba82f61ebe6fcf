//! Dates, which take two articles.

use std::slice;

use weftio_lfi::{Label, Name};

use crate::{Array, ArrayMut, Error, FieldFile, Result, Split};

/// MésoNH's `DATE_TIME`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct DateTime {
    /// The year, the month and the day.
    pub day: [i32; 3],
    /// Since midnight.
    pub seconds: f64,
}

impl FieldFile {
    /// Writes `NAME%TDATE` and `NAME%TIME`. Collective.
    pub fn write_date(&mut self, name: Name, grid: i32, date: DateTime) -> Result<()> {
        let label =
            |length, comment| Label::new(grid.into(), length, comment).map_err(Error::bad_label);
        let checked = (|| {
            Ok((
                articles(name)?,
                [label(8, b"YYYYMMDD")?, label(7, b"SECONDS")?],
            ))
        })();
        let ([day, time], labels) = self.agree(checked)?;
        self.write(
            day,
            &labels[0],
            &Array::new(&date.day, &[3]),
            Split::Whole,
            None,
        )?;
        self.write(
            time,
            &labels[1],
            &Array::new(&[date.seconds], &[]),
            Split::Whole,
            None,
        )
    }

    /// Reads a date, and the label of its time. Collective.
    pub fn read_date(&self, name: Name) -> Result<(DateTime, Label)> {
        let [day, time] = self.agree(articles(name))?;
        let mut date = DateTime::default();
        self.read(
            day,
            &mut ArrayMut::new(&mut date.day, &[3]),
            Split::Whole,
            None,
        )?;
        let mut seconds = ArrayMut::new(slice::from_mut(&mut date.seconds), &[]);
        let label = self.read(time, &mut seconds, Split::Whole, None)?;
        Ok((date, label))
    }
}

fn articles(name: Name) -> Result<[Name; 2]> {
    let with = |suffix: &[u8]| Name::new(&[name.as_bytes(), suffix].concat());
    Ok([with(b"%TDATE")?, with(b"%TIME")?])
}
