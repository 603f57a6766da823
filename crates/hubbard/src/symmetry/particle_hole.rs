//! When a lattice model has particle-hole symmetry.

use fock::Sublattice;
use fock::operator::{Factor, FermionOperator};
use hilbert::operator::Spin;

use crate::SiteModel;

/// For each site, others with whether their η differs.
type Ties = Vec<Vec<(usize, bool)>>;

fn colour(ties: &Ties) -> Option<Sublattice> {
    Sublattice::find(ties.len(), |site| ties[site].iter().copied())
}

impl SiteModel {
    /// The sublattice for which H at half filling has the symmetry, if there is one. The hops decide it, by
    /// h↓_ji = −η_i η_j h↑_ij. Orbitals that only exchange pairs or spins are given the same η.
    pub(crate) fn sublattice(&self) -> Option<Sublattice> {
        self.sublattice.get_or_init(|| self.find_sublattice()).clone()
    }

    fn find_sublattice(&self) -> Option<Sublattice> {
        // The operation would turn a hop that a density assists partly into a bare one, which another pass applies.
        if self.parts.crossed.iter().any(|(hops, _)| hops.iter().any(|[to, from]| to == from)) {
            return None;
        }
        let mut ties: Ties = vec![Vec::new(); self.sites()];
        for (from, to, up) in self.hoppings() {
            let down = self.h.coefficient(&[Factor::cdag(from, Spin::Down), Factor::c(to, Spin::Down)]);
            ties[from].push((to, (up - down).norm() < (up + down).norm()));
        }
        let by_hops = colour(&ties);
        self.parts.crossed.iter().for_each(|&([[to, from], _], _)| ties[from].push((to, false)));
        by_hops.or_else(|| colour(&ties)).filter(|sublattice| self.h.has_particle_hole(sublattice))
    }

    /// The μ of P H P⁻¹ = H + μ (N − sites), if the particle-hole operation P does no more than that.
    pub fn hole_potential(&self) -> Option<f64> {
        self.sublattice().map(|sublattice| self.potential_of_holes(&sublattice))
    }

    /// Only terms on site 0 add to the coefficient of its n.
    pub(crate) fn potential_of_holes(&self, sublattice: &Sublattice) -> f64 {
        let n = [Factor::cdag(0, Spin::Up), Factor::c(0, Spin::Up)];
        let near = self.h.terms().filter(|term| term.0.iter().any(|c| c.orbital() == 0));
        let near: FermionOperator = near.map(|(product, z)| FermionOperator::of(z, product)).sum();
        (near.of_holes(sublattice).coefficient(&n) - near.coefficient(&n)).re
    }

    /// The sublattice that every hop enters or leaves, if nothing else moves an electron. Site 0 is not on it.
    pub(crate) fn hopping_sublattice(&self) -> Option<Sublattice> {
        let mut ties: Ties = vec![Vec::new(); self.sites()];
        self.parts
            .moves
            .iter()
            .flat_map(|moves| &moves.hops)
            .for_each(|&(from, to, _)| ties[from].push((to, true)));
        colour(&ties).filter(|_| self.parts.has_only_hops())
    }

    /// Whether hops of the up spin lead from any site to any other.
    pub(super) fn is_connected(&self) -> bool {
        let mut ties: Ties = vec![Vec::new(); self.sites()];
        self.hoppings().for_each(|(from, to, _)| ties[from].push((to, false)));
        colour(&ties).is_some()
    }
}
