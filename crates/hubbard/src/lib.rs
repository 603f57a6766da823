//! Hubbard models for trifci: lattices, their symmetries, and H applied on the fly.
//!
//! A [`Cluster`] or a graph gives a [`Model`]; [`Model::split`] cuts its states into symmetry
//! sectors; each sector builds its own Hamiltonian.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.
#![doc(hidden)]

mod error;
mod lattice;
mod model;
mod momentum;
mod sectors;
mod site;
mod symmetry;

pub use error::Error;
pub use lattice::{Boundary, Cluster, Lattice};
pub use model::{Couplings, Model};
pub use sectors::{Orbitals, Selection, Split};
