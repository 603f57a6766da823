//! Hubbard models for trifci: lattices, their symmetries, and H applied on the fly.
//!
//! A [`Cluster`] or a graph gives a [`Model`]; [`Model::split`] cuts its states into symmetry
//! sectors; each sector builds its own Hamiltonian.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.
#![doc(hidden)]

mod lattice;
mod model;
mod momentum;
mod site;
mod symmetry;

pub use lattice::{Boundary, Cluster, Lattice};
pub use model::{Couplings, Model};
pub use symmetry::{Orbitals, Selection, Split};

/// What is wrong with a cluster or with the sector asked of it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error(
        "the cluster has more than {} sites, or an entry above {}",
        fock::MAX_ORBITALS,
        Cluster::MAX_ENTRY
    )]
    TooManySites,
    #[error("the supercell vectors are linearly dependent, so the cell holds no sites")]
    FlatCell,
    #[error("momentum is not conserved: {0}")]
    NoMomentum(&'static str),
    #[error("the momentum basis needs {0}")]
    NoPlaneWaves(&'static str),
    #[error("momentum takes one integer for each periodic axis, and this cluster has {0}")]
    MomentumLength(usize),
    #[error("an irrep belongs to the little group of one momentum, and no momentum is given")]
    IrrepNeedsMomentum,
    #[error("a graph has no point group to take an irrep of")]
    NoPointGroup,
    #[error("there is no one-dimensional irrep {label} here; the irreps are {}", .known.join(", "))]
    UnknownIrrep { label: String, known: Vec<String> },
    #[error("the irrep needs a group of {0} elements, and the limit is {max}", max = symmetry::Group::MAX_ORDER)]
    GroupTooLarge(usize),
}
