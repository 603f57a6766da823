//! The scales of a model's energies, read from H itself.

use hilbert::{slight_asymmetry, weakest_term};
use lattice::Hopping;

use crate::SiteModel;

impl SiteModel {
    /// The sizes of the terms with so many factors.
    fn sizes(&self, factors: std::ops::RangeFrom<usize>) -> impl Iterator<Item = f64> {
        self.h.terms().filter(move |term| factors.contains(&term.0.len())).map(|term| term.1.norm())
    }

    /// The largest term that moves an electron, or zero.
    pub fn largest_move(&self) -> f64 {
        self.h.largest_move()
    }

    /// The unit in which energies are of order 1: the largest hopping, or else the largest term that moves electrons, or
    /// else the largest of all.
    pub fn energy_unit(&self) -> f64 {
        let hops = self.parts.moves.iter().flat_map(|moves| &moves.hops).map(|hop| hop.2.norm());
        let others = || Some(self.largest_move()).filter(|&size| size > 0.0);
        hops.reduce(f64::max).or_else(others).or_else(|| self.sizes(1..).reduce(f64::max)).unwrap_or(1.0)
    }

    /// The size of the weakest terms, if they lie far below the others and the unit.
    pub fn weak_terms(&self) -> Option<f64> {
        weakest_term(self.sizes(1..), self.energy_unit())
    }

    /// The size of a flaw that keeps H from a symmetry: a slight difference of two terms, or a slight phase.
    pub fn slight_asymmetry(&self) -> Option<f64> {
        slight_asymmetry(self.sizes(1..), self.h.terms().map(|term| term.1.im.abs()), self.energy_unit())
    }

    /// The largest hopping as it was given, before bonds that wrap onto one pair add up.
    pub fn largest_given_hopping(&self) -> Option<f64> {
        let moves =
            |hopping: &&Hopping| hopping.orbitals[0] != hopping.orbitals[1] || hopping.cells != [0; 3];
        let sizes = self.geometry.hoppings.iter().filter(moves).map(|hopping| hopping.amplitude.norm());
        sizes.filter(|&size| size > 0.0).reduce(f64::max)
    }

    /// The largest term between two electrons.
    pub fn largest_interaction(&self) -> f64 {
        self.sizes(3..).fold(0.0, f64::max)
    }

    /// A bound on how far any energy lies from the constant of H.
    pub fn norm_bound(&self) -> f64 {
        self.sizes(1..).sum()
    }

    /// For each site, the summed sizes of the terms that take an electron from it.
    pub(crate) fn widths(&self, spin: usize) -> Vec<f64> {
        let (mut widths, moves) = (vec![0.0; self.sites()], &self.parts.moves[spin]);
        moves.hops.iter().for_each(|&(from, _, z)| widths[from] += z.norm());
        moves.correlated.iter().for_each(|(factors, z)| widths[factors[3].orbital()] += z.norm());
        self.parts.crossed.iter().for_each(|(hops, z)| widths[hops[spin][1]] += z.norm());
        widths
    }

    /// No electron can gain more than this by moving (Gershgorin).
    pub(crate) fn half_bandwidth(&self) -> f64 {
        (0..2).flat_map(|spin| self.widths(spin)).fold(0.0, f64::max)
    }

    /// 4t²/|U|, the splitting of the low states at strong coupling; `None` at weak coupling, or if no electron hops alone.
    pub fn superexchange(&self) -> Option<f64> {
        let hops =
            self.parts.moves.iter().any(|moves| !moves.hops.is_empty() || !moves.correlated.is_empty());
        let (t, u) = (self.energy_unit(), self.parts.densities.hubbard().map(f64::abs).fold(0.0, f64::max));
        (hops && u > 4.0 * t).then(|| 4.0 * t * (t / u))
    }
}
