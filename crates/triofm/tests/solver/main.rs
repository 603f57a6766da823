//! The solver against matrices whose eigenpairs are known by construction.

mod band;
mod lanczos;
mod matrices;
mod mixed;
mod paper;
mod polynomial;
mod screening;
mod sparse;
mod spectra;
mod state;
