//! Names the library after its host's ABI.

use std::{env, error::Error};

fn main() -> Result<(), Box<dyn Error>> {
    let abi = env::var("DEP_WEFTIO_ABI")?;
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libweftio_{abi}.so");
    // The host keeps pointers to our callbacks for the life of the process.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    Ok(())
}
