//! The table of weftio's hints, their parsing and precedence.
