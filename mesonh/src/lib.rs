//! MésoNH's files on weftio.
