//! The solver against matrices whose eigenpairs are known by construction.

mod matrices;
mod paper;
mod spectra;
mod state;
