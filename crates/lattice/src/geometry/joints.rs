//! The bonds of a cluster, added up for each pair of sites.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use hilbert::operator::Operator;
use hilbert::{Hop, Note, warning};
use num_complex::Complex64;

use super::bonds::{Bond, Geometry};

/// What becomes of a hop that wraps onto its own site.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SelfBonds {
    #[default]
    Drop,
    /// It adds to that site's energy.
    Keep,
}

/// What a small periodic length did to the bonds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wrapping {
    /// Several joined one pair of sites, and add up.
    pub merged: bool,
    /// A hop led from a site to itself, and was dropped.
    pub dropped_hop: bool,
    /// So were V or J there, though the hop was kept.
    pub dropped_interaction: bool,
}

impl Wrapping {
    pub fn notes(self) -> impl Iterator<Item = Note> {
        let known = [
            (self.merged, "several bonds wrap onto the same pair of sites, and add up"),
            (self.dropped_hop, "a bond from a site to itself is dropped"),
            (self.dropped_interaction, "a bond from a site to itself keeps its hop, and carries no V or J"),
        ];
        known.into_iter().filter(|note| note.0).map(|note| warning(note.1))
    }
}

/// The bonds between the sites i ≤ j.
#[derive(Default)]
pub struct Joint {
    sum: Complex64,
    sizes: f64,
    /// So many of them carry V and J.
    pub interactions: f64,
}

impl Joint {
    /// The coefficient of a hop from j to i. Phases of π and cancelling bonds leave rounding, which would make a real H
    /// complex.
    pub fn amplitude(&self) -> Complex64 {
        let part = |x: f64| if x.abs() <= 4.0 * f64::EPSILON * self.sizes { 0.0 } else { x };
        Complex64::new(part(self.sum.re), part(self.sum.im))
    }
}

impl SelfBonds {
    /// Whether H leaves a bond out. An orbital's own energy is no bond, and stays.
    pub fn drops(self, geometry: &Geometry, bond: &Bond<'_>) -> bool {
        let is_own_energy = geometry.cluster.is_some() && bond.hopping.cells == [0; 3];
        bond.sites[0] == bond.sites[1] && self == Self::Drop && !is_own_energy
    }
}

impl Geometry {
    /// The bonds of each hopping of a cell, for which `hop` gives the term without its twist and its conjugate.
    pub fn hops(
        &self,
        self_bonds: SelfBonds,
        hop: impl Fn(&Bond<'_>) -> Operator,
    ) -> Result<Vec<Hop>, &'static str> {
        let axes = self
            .cluster
            .as_ref()
            .ok_or("a graph's bonds have no lengths; write it as a custom cell")?
            .dimension();
        let mut kinds = vec![(vec![0.0; axes], Vec::new()); self.hoppings.len().max(1)];
        for bond in self.bonds().filter(|bond| !self_bonds.drops(self, bond)) {
            kinds[bond.kind].0.copy_from_slice(&bond.step[..axes]);
            kinds[bond.kind].1.push(hop(&bond) * bond.twist);
        }
        Ok(kinds.into_iter().map(|(step, terms)| Hop { step, operator: terms.into_iter().sum() }).collect())
    }

    /// Adds up the bonds. `ends` gives the two modes that a bond joins, which are its sites unless it turns a spin.
    pub fn joints<M: Ord + Copy>(
        &self,
        (self_bonds, has_interactions): (SelfBonds, bool),
        ends: impl Fn(&Bond<'_>) -> [M; 2],
    ) -> (BTreeMap<[M; 2], Joint>, Wrapping) {
        let (mut joints, mut wrapping) = (BTreeMap::<_, Joint>::new(), Wrapping::default());
        for bond in self.bonds() {
            if self_bonds.drops(self, &bond) {
                wrapping.dropped_hop = true;
                continue;
            }
            let ([i, j], amplitude) = (ends(&bond), bond.hopping.amplitude * bond.twist);
            let key = [i.min(j), i.max(j)];
            wrapping.merged |= i != j && joints.contains_key(&key);
            wrapping.dropped_interaction |= i == j && bond.hopping.interacts && has_interactions;
            let joint = joints.entry(key).or_default();
            joint.sum += match i.cmp(&j) {
                Ordering::Less => amplitude,
                Ordering::Equal => amplitude + amplitude.conj(),
                Ordering::Greater => amplitude.conj(),
            };
            joint.sizes += amplitude.norm();
            joint.interactions += f64::from(bond.hopping.interacts && i != j);
        }
        (joints, wrapping)
    }
}
