//! Looks at what a shared library defines, without loading it.

use std::fs::File;
use std::path::Path;

use elf::{ElfStream, endian::AnyEndian};

/// Whether `library` itself defines a symbol whose name `is_wanted`. A file that cannot be read as
/// a shared library defines none.
pub fn defines(library: &Path, is_wanted: impl Fn(&str) -> bool) -> bool {
    let search = || {
        let mut file = ElfStream::<AnyEndian, _>::open_stream(File::open(library).ok()?).ok()?;
        let (symbols, names) = file.dynamic_symbol_table().ok()??;
        let defined = symbols.iter().filter(|symbol| !symbol.is_undefined());
        let mut defined = defined.filter_map(|symbol| names.get(symbol.st_name as usize).ok());
        Some(defined.any(&is_wanted))
    };
    search() == Some(true)
}
