//! Lattices and graphs, their symmetries and their irreps. This crate knows no particles.
//!
//! A model shows its H as a [`ColouredGraph`]. [`families`] finds the symmetries of that graph, and cuts the states into
//! sectors, each of which is a group with a character. The model then stores and counts the states of each.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.

#![doc(hidden)]

mod geometry;
mod graph;
mod sectors;
mod symmetry;

pub use geometry::{
    Bond, Boundary, Cluster, Geometry, Hopping, Joint, Lattice, LatticeVector, LongRange, Point, Repulsion,
    SelfBonds, Shape, StoredCluster, Tail, UnitCell, Wrapping, merge_close, wave_vectors,
};
pub use graph::{ColouredGraph, OnLattice, mix};
pub use sectors::{Family, Orbitals, Selection, Split, Workload, families, no_plane_waves};
pub use symmetry::{Character, Field, Groups, Invariance, Outline, Permutations, Translations, snap, tidy};
