//! The real binary, end to end.

mod hubbard;
mod input;
mod molecule;
mod mpi;
mod observables;
mod output;
mod paper;
mod resume;
mod sparse;
mod symmetry;
mod workspace;
