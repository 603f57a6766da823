//! What any quantum model gives the solver, whatever its particles are.
//!
//! A [`Model`] lists the symmetry sectors of its [`Space`]. A [`Sector`] counts its states and builds its
//! [`Hamiltonian`], which applies H to vectors in a [`Basis`]. That basis acts with operators and measures.
//! `crates/fci/examples/ising.rs` implements all five for a chain of spins.
//!
//! This crate is a part of the `trifci` program and has no supported API of its own.

#![doc(hidden)]

mod error;
pub mod formula;
pub mod machine;
mod model;
mod observable;
pub mod operator;
mod quantum;
mod tensor;
pub mod text;

pub use error::{Error, ErrorKind, Excerpt, Key, Result};
pub use machine::{Context, Messenger, TableCache, World, cut, offsets};
pub use model::{
    Arena, ArrayKind, Basis, Conjugation, Cost, Equivalent, Exchange, Footprint, GroundState, Hamiltonian,
    Hop, Image, LabelledSector, Ladder, Measuring, Memo, Model, Offset, OneBody, OrbitalMark, Partner,
    Placed, Plain, Projector, Reference, Request, Restriction, Reversal, Sample, Sector, Signature,
    SiteField, SiteState, Space, Splittable, Splitting, Submatrix, Subspace, System, Target, Unsplit,
    Visitor, slight_asymmetry, tolerance_factor, weakest, weakest_term,
};
pub use observable::{Correlator, Observable};
pub use quantum::{
    Change, Charges, Cycle, Irrep, Label, MAX_SITES, Parities, Parity, Particles, QuantumNumbers, Signed,
    SpinSymmetry, SpinTurn, Symmetry, TotalSpin, binomial,
};
pub use tensor::Tensor;
pub use text::{Note, information, warning};
