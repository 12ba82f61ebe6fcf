//! MPI-IO in Rust.
