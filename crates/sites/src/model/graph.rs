//! The terms of H as the colours of a graph.

use super::equations::solve;
use hashbrown::{HashMap, HashSet};
use hilbert::{Signed, SpinTurn, Symmetry};
use itertools::{Itertools, iproduct};
use lattice::{Bond, ColouredGraph, Geometry, Groups, mix};
use num_complex::Complex64;

use super::site_model::Parts;
use crate::operator::{Factor, support};
use crate::space::{Mask, members};

/// The pairs of sites that share a term.
fn pairs<'a>(terms: impl Iterator<Item = (&'a [Factor], Complex64)>) -> Vec<[usize; 2]> {
    let supports = terms.map(|term| support(term.0)).sorted().dedup();
    supports.flat_map(|sites| members(sites).array_combinations()).unique().collect()
}

impl Parts {
    /// The symmetry of H that does this, with whatever signs on the sites it needs.
    fn with_signs(&self, image: &[usize], antiunitary: bool, turn: SpinTurn) -> Option<Symmetry> {
        let with = |negative: Mask| {
            let signed =
                image.iter().enumerate().map(|(site, &to)| Signed::new(to, negative >> site & 1 == 1));
            Symmetry::signed(signed).conjugating(antiunitary).turning(turn)
        };
        let plain = Some(with(0)).filter(|g| self.given.sites.admits(g))?;
        // A term that no signs keep in place gives the equation 0 = 1.
        solve(self.given.h.signs_under(&plain).map(|equation| equation.unwrap_or((0, true)))).map(with)
    }
}

impl ColouredGraph for Parts {
    fn geometry(&self) -> &Geometry {
        &self.given.geometry
    }

    fn groups(&self) -> &Groups {
        &self.groups
    }

    fn edges(&self) -> Vec<Vec<(usize, u64)>> {
        let own = |(site, local): (usize, &crate::space::Local)| {
            HashMap::<_, _>::from([(site, local.states.len() as u64)])
        };
        let mut edges = self.given.sites.locals().enumerate().map(own).collect_vec();
        for (product, z) in self.given.h.terms() {
            let size = mix((z.norm() as f32).to_bits().into(), product.len() as u64);
            // A symmetry that turns the spins over may take one kind of factor to another.
            let kind = |one: &Factor| {
                let flipped = self.given.h.local(*one).flipped_operators[one.kind()].0;
                if self.turns_spins() { flipped.min(one.kind()) } else { one.kind() }
            };
            let role = |a: &Factor, b: &Factor| (kind(a) << 16 | kind(b)) as u64;
            for (a, b) in iproduct!(product, product) {
                let colour = edges[a.site()].entry(b.site()).or_default();
                *colour = colour.wrapping_add(mix(size, role(a, b)));
            }
        }
        edges.into_iter().map(Vec::from_iter).collect()
    }

    fn weights(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.given.sites.count()];
        for (product, z) in self.given.h.terms() {
            product.iter().for_each(|factor| weights[factor.site()] += z.norm());
        }
        weights
    }

    fn term_count(&self) -> usize {
        self.given.h.terms().len()
    }

    fn is_complex(&self) -> bool {
        !self.given.h.is_real()
    }

    fn commutes_with(&self, g: &Symmetry) -> bool {
        self.given.sites.admits(g) && self.given.h.commutes_with(g)
    }

    fn lift(&self, image: &[usize], antiunitary: bool) -> Option<Symmetry> {
        let mut turns = SpinTurn::all().take(if self.turns_spins() { usize::MAX } else { 1 });
        turns.find_map(|turn| self.with_signs(image, antiunitary, turn))
    }

    /// Time reversal comes first, so that a group that is too large still has it.
    fn internal(&self) -> Vec<Symmetry> {
        let image = Vec::from_iter(0..self.given.sites.count());
        let first = |(antiunitary, flips): (bool, bool)| {
            let turns =
                SpinTurn::all().filter(|turn| turn.flips == flips && (self.turns_spins() || turn.is_none()));
            { turns }.find_map(|turn| self.with_signs(&image, antiunitary, turn))
        };
        [(true, true), (true, false), (false, true)].into_iter().filter_map(first).collect()
    }

    fn turns_spins(&self) -> bool {
        self.given.sites.has_electrons() && !self.conserves.sz
    }

    fn has_spin_orbit_bonds(&self) -> bool {
        let h = &self.given.h;
        self.turns_spins()
            && h.terms().any(|(product, _)| product.len() > 1 && h.change_of(product).twice_sz != 0)
    }

    fn hops(&self) -> Vec<[usize; 2]> {
        let (h, bonds) = (&self.given.h, self.given.geometry.bonds().map(|bond| bond.sites));
        if self.given.sites.has_particles() {
            bonds.filter(|[i, j]| i != j).collect()
        } else {
            pairs(h.terms())
        }
    }

    fn other_pairs(&self) -> Option<Vec<[usize; 2]>> {
        let bonds: HashSet<_> = self.hops().into_iter().map(|[i, j]| [i.min(j), i.max(j)]).collect();
        let moving = self.given.h.terms().filter(|term| !self.given.h.is_diagonal(term.0));
        let in_shells = pairs(moving).into_iter().filter(|pair| !bonds.contains(pair));
        let all = pairs(self.given.terms.terms()).into_iter().chain(in_shells).unique().collect_vec();
        (!self.given.terms.is_zero() || !all.is_empty()).then_some(all)
    }

    fn bond_name(&self, bond: &Bond<'_>) -> Option<&str> {
        self.given.bond_names.get(bond.kind).map(String::as_str)
    }
}
