//! The real binary, end to end.

mod hubbard;
mod input;
mod paper;
mod symmetry;
mod workspace;
