//! The LFI file format.
