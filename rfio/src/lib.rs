//! RFIO's calls over weftio's device layer.
