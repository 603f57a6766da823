//! One state of a solution.

use std::sync::OnceLock;

use hilbert::operator::Lowered;
use hilbert::{Error, Irrep, Key, Memo, Observable, Parity, Partner, Result, Tensor};
use num_complex::Complex64;

use super::component::Component;
use super::mixture::Mixture;
use crate::SearchPlan;
use crate::solve::{Found, Sparsity};

/// Gives the states that a state's observables are the mean over, and the others of its solution.
pub(crate) trait Levels: Sync {
    /// `None` if they are those of the state alone.
    fn level(&self, number: usize) -> Result<Option<Mixture<'_>>>;

    fn count(&self) -> usize;

    fn numbered(&self, number: usize) -> State<'_>;

    /// What all oscillator strengths share. The wavefunctions keep it here, in a type of their own.
    fn memo(&self) -> &Memo;
}

/// An eigenstate with its labels. What is measured on it is kept for as long as it lives.
pub struct State<'a> {
    pub(crate) plan: &'a SearchPlan,
    pub(crate) found: &'a Found,
    /// The state by itself, if its vector was kept.
    pub(crate) own: Option<Mixture<'a>>,
    /// With the states of its level that it is averaged with, once they are needed.
    pub(crate) level: OnceLock<Result<Option<Mixture<'a>>>>,
    pub(crate) levels: &'a dyn Levels,
    pub(crate) number: usize,
    pub(crate) sparsity: Option<Sparsity>,
}

impl State<'_> {
    /// The eigenvalue.
    pub fn energy(&self) -> f64 {
        self.plan.system.origin() + self.found.energy
    }

    /// ‖Hx − Ex‖, from a fresh product.
    pub fn residual(&self) -> f64 {
        self.found.residual
    }

    /// ⟨S²⟩, unless the two spins have different orbitals.
    pub fn spin_squared(&self) -> Option<f64> {
        self.found.spin_squared
    }

    /// Sz, if H conserves it.
    pub fn sz(&self) -> Option<f64> {
        let charges = self.plan.charges_of(self.found);
        charges.twice_sz.map(|_| charges.sz())
    }

    /// The number of particles, if H conserves it.
    pub fn particles(&self) -> Option<usize> {
        self.plan.with_frozen(self.plan.charges_of(self.found)).particles
    }

    /// The momentum is numbered as in [`Problem::momentum`](crate::Problem::momentum), with `None` for an axis that has
    /// no translations.
    pub fn momentum(&self) -> Option<&[Option<i64>]> {
        self.partner().label.momentum.as_deref()
    }

    /// The irrep, if it is known.
    pub fn irrep(&self) -> Option<&Irrep> {
        self.found.irrep(self.plan)
    }

    /// The sign under a half turn of all spins about x. At Sz = 0 that is (−1)^S.
    pub fn spin_flip(&self) -> Option<Parity> {
        self.found.spin_flip(self.plan)
    }

    /// The parity is defined as in [`Problem::particle_hole`](crate::Problem::particle_hole), if H has that symmetry
    /// and the state has one parity.
    pub fn particle_hole(&self) -> Option<Parity> {
        self.found.block.parities.particle_hole.or(self.found.particle_hole)
    }

    /// Whether another state of the same energy is known.
    pub fn is_degenerate(&self) -> bool {
        self.found.degenerate
    }

    fn partner(&self) -> &Partner {
        &self.plan.labelled(self.found.block).partners[self.found.partner]
    }
}

#[doc(hidden)]
impl<'a> State<'a> {
    pub(crate) fn mixture(&self, may_average: bool) -> Result<&Mixture<'a>> {
        let own = self.own.as_ref().ok_or_else(|| Error::at(Key::Vectors, "the vectors were not kept"))?;
        let level = may_average.then(|| self.level.get_or_init(|| self.levels.level(self.number)).as_ref());
        Ok(level.transpose().map_err(Error::clone)?.and_then(Option::as_ref).unwrap_or(own))
    }

    pub(crate) fn component(&self) -> Result<&Component> {
        Ok(&self.mixture(false)?.members[0])
    }

    /// A structure factor between the sites of a cell, with its largest eigenvalue, for each momentum; if there are several.
    pub fn sublattices(&self, observable: Observable) -> Result<Vec<(Tensor, f64)>> {
        let mixture = self.mixture(observable.has_a_mean())?;
        self.plan.resources.install(usize::MAX, || mixture.sublattices(observable))
    }

    /// ⟨ψ|O|ψ⟩ for each of the problem's `expectations`.
    pub fn expectations(&self) -> Result<Vec<Complex64>> {
        let measure = |operator: &Lowered| Ok(self.mixture(true)?.expectation(&**operator));
        self.plan.resources.install(usize::MAX, || self.plan.expectations.iter().map(measure).collect())
    }

    pub fn parities(&self) -> Option<usize> {
        self.partner().label.parities
    }

    pub fn sparsity(&self) -> Option<&Sparsity> {
        self.sparsity.as_ref()
    }

    /// How far it lies above another state, which the rounding of a large constant does not blur.
    pub fn above(&self, other: &Self) -> f64 {
        self.found.energy - other.found.energy
    }
}
