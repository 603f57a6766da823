//! A model as a whole, and what a problem asks of it.

use std::any::Any;
use std::sync::Arc;

use num_complex::Complex64;

use super::arena::{Arena, Hop};
use super::mark::OrbitalMark;
use super::partners::Splittable;
use super::subspace::Subspace;
use super::system::System;
use crate::operator::Lowered;
use crate::{Charges, Error, Irrep, Parity, QuantumNumbers, Result};

/// A Hamiltonian, for any charges.
pub trait Model: Any + Send + Sync {
    /// Validates the model. It should be quick, since a hopeless problem is refused on its word.
    fn system(&self, request: &Request) -> Result<System>;

    /// Sectors that, with their partners, hold each state that is asked for exactly once. It is asked for one of the
    /// system's [fillings](System::fillings) at a time.
    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>>;

    /// Refuses charges that a user may have meant otherwise. Those that a task needs are not checked.
    fn check_charges(&self, _: Charges) -> Result<()> {
        Ok(())
    }

    /// For each filling of an ensemble, another that a symmetry gives the same spectrum. The solver knows of the spin flip
    /// by itself.
    fn equivalents(&self, _: &Request, _fillings: &[Charges]) -> Option<Vec<Equivalent>> {
        None
    }

    /// The terms that take the phase of a vector potential, or why those are not known.
    fn hops(&self) -> Result<Vec<Hop>, &'static str> {
        Err("it needs the bonds of a lattice")
    }

    /// The same model with so many more turns of twist along each vector of its cluster.
    fn twisted(&self, _turns: &[f64]) -> Option<Arc<dyn Model>> {
        None
    }

    /// The charges and the symmetry that H and some Hermitian drives leave a state of this subspace. The request
    /// has that subspace's charges.
    fn arena(&self, _: &Request, _start: &dyn Subspace, _drives: &[Lowered]) -> Result<Arena> {
        Err(Error::input("this model has no time evolution"))
    }

    /// The terms of H with two factors, if its particles are fermions. A self-energy counts from those.
    fn one_body(&self, _: &Request) -> Option<OneBody> {
        None
    }

    /// The determinant that correlation energies count from, if the model's orbitals were made for one.
    fn reference(&self, _: &Request) -> Option<Reference> {
        None
    }

    /// What its orbitals are known by, if they depend on how the model was made, as a molecule's do.
    fn orbital_mark(&self, _: &Request) -> Option<OrbitalMark> {
        None
    }

    /// The same model in a storage whose vectors can hold several fillings, if its own cannot.
    fn in_one_space(&self) -> Option<Arc<dyn Model>> {
        None
    }

    /// The same model in a basis of sites, if it has one and uses another.
    fn on_sites(&self) -> Option<Arc<dyn Model>> {
        None
    }
}

/// The states that are asked of a model.
#[derive(Clone, Debug)]
pub struct Request {
    /// These count a molecule's frozen electrons too.
    pub charges: Charges,
    /// That of the number of particles, where the charges leave the number open.
    pub parity: Option<Parity>,
    pub momentum: Option<Vec<i64>>,
    pub irrep: Option<Irrep>,
    pub splitting: Splitting,
    /// Whether the states count in each sector, so that the irreps of a single momentum must be kept apart.
    pub per_sector: bool,
    pub is_sparse: bool,
    /// Whether the result shows the orbitals of its basis, as vectors and density matrices do.
    pub reads_amplitudes: bool,
    /// Whether H must be whole, with no [`System::offset`] left out.
    pub keeps_offset: bool,
    /// It is set only for a system that [has time reversal](System::has_time_reversal).
    pub reversal: Option<Reversal>,
}

/// Where the states lie that time reversal makes of those which are asked for. They become partners.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reversal {
    /// Among them, at Sz = 0.
    Within,
    /// At the opposite Sz, so that each state stands for twice as many.
    Beside,
}

impl Request {
    /// Whether H may leave out an energy that every particle has.
    pub fn may_leave_out_a_potential(&self) -> bool {
        !self.keeps_offset && self.charges.particles.is_some()
    }

    /// Whether it asks for any state with these definite charges.
    pub fn meets(&self, filling: Charges) -> bool {
        self.has_parity_of(filling) && !filling.excludes(self.charges)
    }

    pub fn has_parity_of(&self, filling: Charges) -> bool {
        self.parity.zip(filling.parity()).is_none_or(|(wanted, own)| wanted == own)
    }
}

/// How far symmetries that the request does not name are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Splitting {
    /// They are not used. The paper's methods run on the sector as it is named.
    AsNamed,
    /// They are used as far as the product stays fast, which is best for one or two states.
    ForProducts,
    /// They are used as far as they go. With many states, the smaller blocks of columns make up for a slower product.
    Finest,
}

/// Charges whose states are those of another filling under a symmetry.
#[derive(Clone, Copy, Debug)]
pub struct Equivalent {
    pub charges: Charges,
    /// The symmetry adds so much to each energy.
    pub energy: f64,
    /// It adds so many to the doubly occupied sites of each state.
    pub doubles: f64,
}

/// Σ h_ab c†_a c_b + Σ (Δ_ab c†_a c†_b + h.c.), with the mode a = 2 × site + spin. Fermions without a spin count as up.
#[derive(Clone, Debug, Default)]
pub struct OneBody {
    /// Each a and b has its h. Equal ones add up.
    pub hops: Vec<([usize; 2], Complex64)>,
    /// The same for Δ.
    pub pairs: Vec<([usize; 2], Complex64)>,
    /// Whether some states are forbidden, so that c and c† do not anticommute to 1.
    pub is_projected: bool,
}

/// A self-consistent determinant.
#[derive(Clone, Debug)]
pub struct Reference {
    pub energy: f64,
    /// It has none if it lies outside the active space.
    pub numbers: Option<QuantumNumbers>,
}
