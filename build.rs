//! Reads the constants of the host's `mpi.h`, and tells dependents which ABI it has.

use std::path::PathBuf;
use std::{env, error::Error};

const HEADER: &str = "src/host/constants.h";
const SOURCE: &str = "src/host/constants.c";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={HEADER}");
    println!("cargo::rerun-if-changed={SOURCE}");
    let mpi =
        build_probe_mpi::probe().map_err(|_| "no MPI was found: set MPICC to its C compiler")?;

    let bindings = bindgen::builder()
        .header(HEADER)
        .clang_args(
            mpi.include_paths
                .iter()
                .map(|path| format!("-I{}", path.display())),
        )
        .allowlist_item("(W_|weftio_).*")
        .allowlist_recursively(false)
        .prepend_enum_name(false)
        .generate()?;
    bindings.write_to_file(PathBuf::from(env::var("OUT_DIR")?).join("constants.rs"))?;

    let text = bindings.to_string();
    let key = text
        .split_once("W_KEY_")
        .and_then(|(_, rest)| rest.split([' ', ':']).next());
    let key = key.ok_or("constants.h names no ABI")?;
    println!("cargo::metadata=abi={key}");

    let mut constants = cc::Build::new();
    if key == "abi" {
        // One header serves two ABIs, and `mpicc_abi` chooses with this macro.
        constants.define("MPI_ABI", None);
    }
    constants
        .file(SOURCE)
        .includes(&mpi.include_paths)
        .warnings_into_errors(true)
        .compile("weftio_constants");
    Ok(())
}
