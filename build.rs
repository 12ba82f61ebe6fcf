//! Reads from the host's `mpi.h` what `mpi-sys` leaves out, and learns which MPI it is.

use std::path::PathBuf;
use std::{env, error::Error};

const HEADER: &str = "src/host/constants.h";
const SOURCE: &str = "src/host/constants.c";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={HEADER}");
    println!("cargo::rerun-if-changed={SOURCE}");
    let mpi =
        build_probe_mpi::probe().map_err(|_| "no MPI was found: set MPICC to its C compiler")?;

    cc::Build::new()
        .file(SOURCE)
        .includes(&mpi.include_paths)
        .warnings_into_errors(true)
        .compile("weftio_constants");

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
    for (marker, name) in [
        ("W_IS_OPEN_MPI", "open_mpi"),
        ("W_HAS_LARGE_COUNTS", "large_counts"),
        ("W_HAS_INT_HANDLES", "int_handles"),
        ("W_HAS_SESSIONS", "sessions"),
    ] {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if text.contains(marker) {
            println!("cargo::rustc-cfg={name}");
            println!("cargo::metadata={name}=1");
        }
    }
    let directories = env::join_paths(&mpi.lib_paths)?;
    println!("cargo::metadata=mpi_lib_dirs={}", directories.display());
    Ok(())
}
