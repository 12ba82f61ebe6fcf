//! Two-phase collective I/O over an abstract group of ranks.
