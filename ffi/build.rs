//! Names the library after its host's ABI, and exports the symbols that this host has.

use std::env;

fn main() {
    let host_has =
        |fact: &str| env::var_os(format!("DEP_WEFTIO_{}", fact.to_uppercase())).is_some();
    for fact in ["open_mpi", "large_counts", "int_handles"] {
        println!("cargo::rustc-check-cfg=cfg({fact})");
        if host_has(fact) {
            println!("cargo::rustc-cfg={fact}");
        }
    }
    let abi = if host_has("open_mpi") {
        "openmpi"
    } else {
        "mpich"
    };
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libweftio_{abi}.so");
    // The host keeps pointers to our callbacks for the life of the process.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");

    // Preloaded under Python, this library is the first to ask for the MPI that it was built for.
    let directories = env::var_os("DEP_WEFTIO_MPI_LIB_DIRS").unwrap_or_default();
    for directory in env::split_paths(&directories).filter(|path| path.is_absolute()) {
        println!(
            "cargo::rustc-cdylib-link-arg=-Wl,-rpath,{}",
            directory.display()
        );
    }
}
