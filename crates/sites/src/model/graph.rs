//! The terms of H as the colours of a graph.

use hashbrown::HashMap;
use hilbert::Symmetry;
use itertools::{Itertools, iproduct};
use lattice::{Bond, ColouredGraph, Geometry, Groups, mix};

use super::site_model::Parts;
use crate::operator::{Factor, SiteOperator, support};
use crate::space::members;

/// The pairs of sites that share a term.
fn pairs(operator: &SiteOperator) -> Vec<[usize; 2]> {
    let supports = operator.terms().map(|term| support(term.0)).sorted().dedup();
    supports.flat_map(|sites| members(sites).array_combinations()).unique().collect()
}

impl ColouredGraph for Parts {
    fn geometry(&self) -> &Geometry {
        &self.given.geometry
    }

    fn groups(&self) -> &Groups {
        &self.groups
    }

    fn edges(&self) -> Vec<Vec<(usize, u64)>> {
        let own = |(site, local): (usize, &crate::Local)| {
            HashMap::<_, _>::from([(site, local.states.len() as u64)])
        };
        let mut edges = self.given.sites.locals().enumerate().map(own).collect_vec();
        for (product, z) in self.given.h.terms() {
            let size = mix((z.norm() as f32).to_bits().into(), product.len() as u64);
            let role = |a: &Factor, b: &Factor| (a.kind() << 16 | b.kind()) as u64;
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
        Some(Symmetry::permutation(image.iter().copied()).conjugating(antiunitary))
            .filter(|g| self.commutes_with(g))
    }

    fn hops(&self) -> Vec<[usize; 2]> {
        pairs(&self.given.h)
    }

    fn other_pairs(&self) -> Option<Vec<[usize; 2]>> {
        (!self.given.terms.is_zero()).then(|| pairs(&self.given.terms))
    }

    fn bond_name(&self, bond: &Bond<'_>) -> Option<&str> {
        self.given.bond_names.get(bond.kind).map(String::as_str)
    }
}
