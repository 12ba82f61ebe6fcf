//! The `weftio` command.

fn main() {}
