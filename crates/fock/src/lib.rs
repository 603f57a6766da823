//! Determinants for trifci: occupation strings, fermion signs, symmetry and spin.
//!
//! A determinant is a pair of strings, |a, b⟩ = Π_{i∈a} c†_{i↑} Π_{j∈b} c†_{j↓} |0⟩, with each
//! product in ascending order of orbitals.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.
#![doc(hidden)]

mod basis;
pub mod blocked;
mod fold;
pub mod lanes;
pub mod measure;
pub mod ranks;
pub mod remote;
mod rotation;
mod sector;
mod shelf;
pub mod sparse;
mod spin;
mod strings;
mod symmetry;

pub use basis::{Basis, Fetch, Hamiltonian, Row, inner, overlap, total};
pub use fold::Fold;
pub use rotation::AngularMomentum;
pub use sector::{Exchange, Irrep, Label, Part, Partner, Restriction, Sector, Unsplit};
pub use shelf::Shelf;
pub use spin::{Ladder, spin_squared, spin_squared_bytes};
pub use strings::{Electrons, MAX_ORBITALS, Signed, Strings, binomial};
pub use symmetry::{Image, Symmetry};
