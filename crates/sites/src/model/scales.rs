//! The scales of a model's energies, read from H itself.

use hilbert::{slight_asymmetry, weakest_term};
use itertools::Itertools;

use super::site_model::Parts;
use crate::operator::{SiteOperator, support};

/// The couplings of a model with a clear gap lie within this factor of each other.
const ALIKE: f64 = 2.001;

impl Parts {
    /// The sizes of some terms as a user would give them. A spin's own operators grow with S.
    fn sizes<'a>(&'a self, operator: &'a SiteOperator) -> impl Iterator<Item = f64> + Clone {
        let growth = |factor: &_| 0.5 * (operator.local(*factor).states.len() - 1) as f64;
        operator
            .terms()
            .map(move |(product, z)| z.norm() / product.iter().take(2).map(growth).product::<f64>())
    }

    /// The unit in which energies are of order 1: the largest coupling that moves anything, or else the largest of all.
    pub(super) fn energy_unit(&self) -> f64 {
        let largest = |operator: &SiteOperator| self.sizes(operator).fold(0.0, f64::max);
        let written =
            0.5 * largest(&self.given.terms.filtered(|product| !self.given.terms.is_diagonal(product)));
        let units = [self.given.scale.max(written), largest(&self.given.h), self.field.abs()];
        units.into_iter().find(|&unit| unit > 0.0).unwrap_or(1.0)
    }

    /// The largest term that moves nothing.
    pub(super) fn largest_interaction(&self) -> f64 {
        let h = &self.given.h;
        h.terms().filter(|term| h.is_diagonal(term.0)).map(|term| 4.0 * term.1.norm()).fold(0.0, f64::max)
    }

    /// J² / Jz, by which moves split the lowest configurations if those lie far below the others.
    pub(super) fn fine_structure(&self) -> Option<f64> {
        let (h, unit) = (&self.given.h, self.energy_unit());
        let largest = self.sizes(&h.filtered(|product| h.is_diagonal(product))).fold(0.0, f64::max);
        (largest > 4.0 * unit && !self.moving.is_zero()).then(|| unit * (unit / largest))
    }

    /// The size of the weakest terms, if they lie far below the others and the unit.
    pub(super) fn weak_terms(&self) -> Option<f64> {
        weakest_term(self.sizes(&self.given.h).chain([self.field.abs()]), self.energy_unit())
    }

    pub(super) fn slight_asymmetry(&self) -> Option<f64> {
        let phases = self.given.h.terms().map(|term| term.1.im.abs());
        slight_asymmetry(self.sizes(&self.given.h), phases, self.energy_unit())
    }

    /// A bound on how far any energy lies from the constant of H. No factor has an amplitude above 1.
    pub(super) fn norm_bound(&self) -> f64 {
        self.given.h.terms().map(|term| term.1.norm()).sum()
    }

    /// Whether the lowest state of each Sz lies too far below the others for any tolerance to confuse them. That holds
    /// for the few spins that fit into memory unless some part hangs by a thread: so the bonds must be alike, and on any
    /// but a built-in lattice the sites too.
    pub(super) fn has_clear_gap(&self) -> bool {
        let (weakest, strongest) = self.sizes(&self.moving).minmax().into_option().unwrap_or_default();
        let bonds = |site: usize| self.moving.terms().filter(|term| support(term.0) >> site & 1 == 1).count();
        let is_regular = (0..self.given.sites.count()).map(bonds).all_equal();
        let is_a_lattice = self.given.geometry.is_built_in() && self.given.terms.is_zero();
        (is_regular || is_a_lattice) && strongest < ALIKE * weakest
    }
}

impl Parts {
    /// The memory of one orbit's diagonal energy. That is only a small number if H has few different couplings.
    pub(super) fn energy_bytes(&self) -> f64 {
        let (h, mut most) = (&self.given.h, 1);
        let diagonal =
            h.terms().filter(|term| h.is_diagonal(term.0)).map(|term| (term.1.re.abs() as f32).to_bits());
        let largest = self.given.sites.locals().map(|local| local.states.len() - 1).max().unwrap_or(1);
        diagonal
            .counts()
            .into_values()
            .for_each(|count| most = (count.isqrt() * largest * largest + 1).saturating_mul(most));
        if most <= 256 { 1.1 } else { 8.0 }
    }
}
