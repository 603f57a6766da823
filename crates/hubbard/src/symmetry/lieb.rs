//! The quantum numbers of the ground state, where Lieb's theorems fix them (Phys. Rev. Lett. 62, 1201, 1989).
//!
//! Take real hops that connect all sites, V = 0, and as many up as down electrons. For U < 0 the ground state
//! is unique, and its matrix ψ(a, b) is positive definite: it is a singlet, and no ψ(a, a) vanishes. On two equal
//! sublattices A and B at half filling, turning the down electrons into holes carries that over to U > 0: the
//! ground state is a unique singlet, and the Néel amplitude ψ(A, B) = ψ(B, A) does not vanish.

use fock::{Electrons, Fold, Parity, Sublattice, Symmetry};
use itertools::Itertools;
use num_complex::Complex64;

use crate::Model;

impl Model {
    /// Whether the theorems put the ground state into the sector with these phases and parities.
    pub(crate) fn has_ground_state_in(
        &self,
        phases: &[(Symmetry, Complex64)],
        fold: Fold,
        Electrons { up, down }: Electrons,
    ) -> bool {
        let is_even = fold.spin_flip == Some(Parity::Even) && fold.particle_hole != Some(Parity::Odd);
        if !is_even || up != down || self.u == 0.0 || self.v != 0.0 || self.is_complex() {
            return false;
        }
        // The witness: the up and the down electrons of a determinant whose amplitude does not vanish.
        let halves = self.sublattice().map(|sublattice| sublattice.halves());
        let witness = match halves.filter(|halves| halves.iter().all(|half| half.len() == up)) {
            Some(halves) if self.u > 0.0 => halves,
            // The spin and the pseudospin both vanish, and so the particle-hole parity is even.
            Some(_) => Default::default(),
            None if self.u < 0.0 && fold.particle_hole.is_none() && self.is_connected() => Default::default(),
            None => return false,
        };
        phases.iter().all(|(g, phase)| {
            let pairs = witness.iter().flat_map(|sites| sites.iter().tuple_combinations());
            let sign = Parity::of(pairs.filter(|&(&i, &j)| g.at(i) > g.at(j)).count()).sign();
            !g.antiunitary && (phase - sign).l1_norm() < 1e-9
        })
    }

    /// Whether such a ground state lies too far below all others for any tolerance to confuse them. That holds
    /// for the few sites that fit into memory at half filling, unless U or a bond is extreme.
    pub(crate) fn has_clear_gap(&self) -> bool {
        self.cluster.is_some()
            && self.hoppings().all(|(_, _, hopping)| (0.5..=100.0).contains(&(self.u / hopping.norm())))
    }

    fn is_connected(&self) -> bool {
        Sublattice::find(self.sites(), |site| self.hops_from(site).map(|(other, _)| (other, false))).is_some()
    }
}
