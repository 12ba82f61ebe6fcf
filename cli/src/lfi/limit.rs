//! The bound that `dump` and `expand` put on a compressed field's size. A constant field states
//! its count in 32 bits that nothing else confirms, so one flipped bit could fill a disk.

use std::io;

use weftio_lfi::{Compressed, Name};

/// The most values that MésoNH writes in one field.
const MESONH_MAX_VALUES: u64 = 150_000_000;

/// The option `--max-values`.
#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Limit {
    /// Refuse a compressed field that claims more values than this
    #[arg(long, value_name = "COUNT", default_value_t = MESONH_MAX_VALUES)]
    max_values: u64,
}

impl Limit {
    /// Refuses the field `name` if it would expand to too many values.
    pub fn check(self, name: Name, field: Compressed) -> io::Result<()> {
        let (count, most) = (field.count(), self.max_values);
        if count > most {
            return Err(io::Error::other(format!(
                "compressed article {name} claims {count} values, more than {most}: \
                 it is damaged, or needs a higher --max-values"
            )));
        }
        Ok(())
    }
}
