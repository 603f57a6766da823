//! When a lattice model has particle-hole symmetry.

use fock::Sublattice;
use num_complex::Complex64;

use crate::Model;

impl Model {
    /// The sites that an electron can hop to, with the amplitudes.
    pub(super) fn hops_from(&self, site: usize) -> impl Iterator<Item = (usize, Complex64)> {
        self.bonds[site]
            .iter()
            .map(|(&other, bond)| (other, bond.hopping))
            .filter(|hop| hop.1 != Complex64::ZERO)
    }

    /// The sublattice for which H at half filling has the symmetry, if there is one. That needs
    /// h_ji = −η_i η_j h_ij, and the same ε_i + V z_i on each site with its z_i neighbours.
    pub(crate) fn sublattice(&self) -> Option<Sublattice> {
        let field =
            |i: usize| self.v * f64::from(self.bonds[i].values().map(|bond| bond.neighbours).sum::<u32>());
        let terms = |i: usize| [self.onsite[i], field(i), -self.onsite[0], -field(0)];
        let is_level = |terms: [f64; 4]| {
            terms.iter().sum::<f64>().abs() <= 4.0 * f64::EPSILON * terms.map(f64::abs).iter().sum::<f64>()
        };
        let is_real_or_imaginary = self.hoppings().all(|(_, _, hop)| hop.re == 0.0 || hop.im == 0.0);
        let bonds = |site| self.hops_from(site).map(|(other, hop)| (other, hop.re != 0.0));
        (is_real_or_imaginary && (0..self.sites()).map(terms).all(is_level))
            .then(|| Sublattice::find(self.sites(), bonds))?
    }
}
