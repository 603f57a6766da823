//! The real binary, end to end.

mod hubbard;
mod input;
mod symmetry;
mod workspace;
