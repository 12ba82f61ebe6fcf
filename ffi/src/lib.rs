//! The C and Fortran symbols of weftio. Each checks its pointers, converts its arguments, calls
//! the Rust API and maps the error; none holds any I/O logic.

mod mesonh;
mod mpi;
mod rfio;
