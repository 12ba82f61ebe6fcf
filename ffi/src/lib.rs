//! The C and Fortran symbols of weftio.

mod rfio;
