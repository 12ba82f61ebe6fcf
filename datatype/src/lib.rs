//! MPI datatypes as compact trees, with copy kernels.
