//! The names by which a checkpoint knows sectors, so that a later version may list them in another order.

use std::collections::BTreeMap;

use hilbert::{Label, LabelledSector, Signature, SpinTurn, Symmetry};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::SearchPlan;

/// Characters that agree this well are the same.
const ROUNDING: f64 = 1e-9;

/// A sector of a plan. Its fields are a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SectorName {
    particles: Option<usize>,
    twice_sz: Option<isize>,
    momentum: Option<Vec<Option<i64>>>,
    irrep: Option<String>,
    parities: Option<usize>,
    generators: Vec<Generator>,
    /// The version of the order of a vector's entries.
    layout: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Generator {
    /// A permutation of a thousand sites would be long, so it is stored as Σ 31^k (2 image + sign) modulo 2^64, with k
    /// counted from the last site.
    permutation: u64,
    antiunitary: bool,
    #[serde(default, skip_serializing_if = "SpinTurn::is_none")]
    turn: SpinTurn,
    character: Complex64,
}

impl SectorName {
    /// The name of one of a plan's sectors, if it has so many.
    pub fn of(plan: &SearchPlan, sector: usize) -> Option<Self> {
        let (LabelledSector { sector, partners, .. }, charges) =
            (plan.sectors.get(sector)?, plan.fillings.get(sector)?);
        let (Signature { generators, layout }, Label { momentum, irrep, parities }) =
            (sector.signature(), &partners[0].label);
        let generator = |(g, character): &(Symmetry, Complex64)| {
            let images = (0..g.sites()).map(|site| 2 * g.at(site) as u64 + u64::from(g.sign(site) < 0.0));
            let permutation = images.fold(0, |sum: u64, image| sum.wrapping_mul(31).wrapping_add(image));
            Generator { permutation, antiunitary: g.antiunitary, turn: g.turn, character: *character }
        };
        Some(Self {
            particles: charges.particles,
            twice_sz: charges.twice_sz,
            momentum: momentum.clone(),
            irrep: irrep.as_ref().map(ToString::to_string),
            parities: *parities,
            generators: generators.iter().map(generator).collect(),
            layout,
        })
    }

    fn matches(&self, other: &Self) -> bool {
        let labels =
            |name: &Self| (name.particles, name.twice_sz, name.parities, name.layout, name.generators.len());
        let agree = |(a, b): (&Generator, &Generator)| {
            (a.permutation, a.antiunitary, a.turn) == (b.permutation, b.antiunitary, b.turn)
                && (a.character - b.character).norm() < ROUNDING
        };
        (labels(self), &self.momentum, &self.irrep) == (labels(other), &other.momentum, &other.irrep)
            && self.generators.iter().zip(&other.generators).all(agree)
    }

    /// The number that a plan has for this sector. It is looked for first where it `was`.
    pub fn find_in(&self, plan: &SearchPlan, was: usize) -> Option<usize> {
        let is_it = |&sector: &usize| Self::of(plan, sector).is_some_and(|name| name.matches(self));
        [was].into_iter().chain(0..plan.sectors.len()).find(is_it)
    }
}

/// What the numbers of the sectors in a search's blocks refer to.
#[derive(Clone, Debug, Default)]
pub enum Numbering {
    /// They are those of the plan that the search runs in.
    #[default]
    Own,
    /// They are those of the previous point's plan, which has these names for them. The next point takes them as they are.
    Previous(BTreeMap<usize, SectorName>),
    /// They stand for these names, by which they must be looked up.
    Stored(BTreeMap<usize, SectorName>),
    /// They come from a checkpoint before format 5, which has no names.
    Legacy,
}
