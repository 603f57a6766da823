//! Electrons in determinants: occupation strings, fermion signs, operators, measurements and sparse storage.
//!
//! A determinant is a pair of strings, |a, b⟩ = Π_{i∈a} c†_{i↑} Π_{j∈b} c†_{j↓} |0⟩, with each
//! product in ascending order of orbitals. Every model of electrons has [`Fermions`] as its space, and wraps its own
//! [`Storage`] in [`Determinants`] to get a basis.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.

#![doc(hidden)]

mod basis;
pub mod blocked;
mod determinants;
mod fermions;
pub mod measure;
pub mod operator;
pub mod sparse;
mod strings;
mod symmetry;

pub use basis::{
    Amplitudes, Entries, Expanded, Fetch, PADDING, Row, RowOrbits, RowSum, Storage, Transformed, WeightedRow,
    overlap, remote,
};
pub use determinants::words::occupied;
pub use determinants::{Determinants, FixedIrrep, FixedLz, storage};
pub use fermions::{BlockSubspace, Fermions};
pub use strings::{Electrons, Spins, Strings, Sublattice, negates, scattered, trace};
pub use symmetry::{AngularMomentum, Conjugate, HoleOperation, SpinStep, spin_squared, spin_squared_bytes};
