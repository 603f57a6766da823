//! What a state evolves in, and under.

use std::sync::Arc;

use super::sector::Sector;
use super::subspace::Subspace;
use crate::operator::Operator;

/// A subspace that H and some drives all keep, with the products of those.
#[derive(Clone)]
pub struct Arena {
    /// Its entries are complex.
    pub subspace: Arc<dyn Subspace>,
    /// It has the same entries. If it is real, it is applied to their real and their imaginary parts.
    pub h: Arc<dyn Sector>,
    /// That H leaves out this energy.
    pub offset: f64,
    /// A drive without a sector is left to the basis.
    pub drives: Vec<Option<Arc<dyn Sector>>>,
}

/// Under a vector potential A, H holds e^(iA·`step`) × `operator` + h.c.
#[derive(Clone)]
pub struct Hop {
    /// It is Cartesian, with an entry for each axis of the lattice.
    pub step: Vec<f64>,
    pub operator: Operator,
}
