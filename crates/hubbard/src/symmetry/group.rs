//! A group of site permutations with a one-dimensional character.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fock::{Electrons, Symmetry};
use hashbrown::HashMap;
use num_complex::Complex64;

use crate::model::snap;

/// A group G and the phases χ(g) that define the sector g ψ = χ(g) ψ. Element 0 is the identity.
///
/// If G has antiunitary elements, the states that obey this form a *real* vector space with the
/// dimension of the complex sector of G's unitary half, and H has the same spectrum in both.
#[derive(Debug, Default)]
pub struct Group {
    pub(crate) elements: Vec<Symmetry>,
    pub(crate) characters: Vec<Complex64>,
    /// For each generator, the index of generator ∘ g.
    left: Vec<Vec<u16>>,
    /// Each element but the first is generator ∘ earlier element.
    parents: Vec<(usize, usize)>,
    products: OnceLock<Vec<u16>>,
    inverses: OnceLock<Vec<usize>>,
}

impl Group {
    /// The largest order. The multiplication table then takes 512 MiB.
    pub const MAX_ORDER: usize = 16_384;

    /// The group with these generators, or `None` if their phases contradict each other.
    fn generate(sites: usize, generators: &[(Symmetry, Complex64)]) -> Option<Self> {
        let mut group = Self {
            elements: vec![Symmetry::identity(sites)],
            characters: vec![Complex64::ONE],
            left: vec![Vec::new(); generators.len()],
            parents: vec![(0, 0)],
            ..Self::default()
        };
        let mut index: HashMap<Symmetry, usize> = HashMap::from([(Symmetry::identity(sites), 0)]);
        let mut next = 0;
        while next < group.order() {
            for (k, (generator, phase)) in generators.iter().enumerate() {
                let element = generator.after(&group.elements[next]);
                let character = phase * generator.conjugate(group.characters[next]);
                let at = *index.entry(element).or_insert_with_key(|element| {
                    group.elements.push(element.clone());
                    group.characters.push(tidy(character));
                    group.parents.push((k, next));
                    group.elements.len() - 1
                });
                if (group.characters[at] - character).l1_norm() > 1e-9 {
                    return None;
                }
                group.left[k].push(at as u16);
            }
            next += 1;
            assert!(group.order() <= Self::MAX_ORDER, "callers bound the order");
        }
        Some(group)
    }

    pub fn order(&self) -> usize {
        self.elements.len()
    }

    /// The index of g ∘ h at [g × order + h].
    pub(crate) fn products(&self) -> &[u16] {
        self.products.get_or_init(|| {
            let n = self.order();
            let mut table: Vec<u16> = (0..n as u16).collect();
            table.reserve(n * n);
            for &(generator, earlier) in &self.parents[1..] {
                for h in 0..n {
                    table.push(self.left[generator][usize::from(table[earlier * n + h])]);
                }
            }
            table
        })
    }

    pub(crate) fn inverses(&self) -> &[usize] {
        let rows = self.products().chunks(self.order());
        self.inverses
            .get_or_init(|| rows.filter_map(|row| row.iter().position(|&product| product == 0)).collect())
    }
}

/// A sector's group in outline: enough to count states, and small enough to keep for every sector.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    sites: usize,
    pub generators: Vec<(Symmetry, Complex64)>,
    pub order: usize,
    /// For each cycle type, the sum of χ over the unitary elements, divided by their number.
    classes: BTreeMap<Vec<u16>, f64>,
}

impl Outline {
    /// `None` if the phases contradict each other, which means that the sector is empty.
    pub fn new(sites: usize, generators: Vec<(Symmetry, Complex64)>) -> Option<Self> {
        let group = Group::generate(sites, &generators)?;
        let unitary = group.elements.iter().zip(&group.characters).filter(|(g, _)| !g.antiunitary);
        let count = unitary.clone().count() as f64;
        let mut classes = BTreeMap::new();
        unitary.for_each(|(g, chi)| *classes.entry(g.cycles()).or_default() += chi.re / count);
        Some(Self { sites, generators, order: group.order(), classes })
    }

    /// The real form of this sector under an antiunitary symmetry, if `g` is one.
    pub fn with_antiunitary(&self, g: &Symmetry) -> Option<Self> {
        let generators = [&self.generators[..], &[(g.clone(), Complex64::ONE)]].concat();
        let order = Group::generate(self.sites, &generators)?.order();
        (order == 2 * self.order).then(|| Self { generators, order, ..self.clone() })
    }

    pub fn group(&self) -> Group {
        Group::generate(self.sites, &self.generators).expect("the outline was made from this group")
    }

    pub fn has_real_characters(&self) -> bool {
        self.generators.iter().all(|(_, phase)| phase.im == 0.0)
    }

    /// The number of states in the sector: the mean of χ(g)* tr g.
    pub fn dimension(&self, electrons: Electrons) -> f64 {
        let Electrons { up, down } = electrons;
        let term = |(cycles, weight): (&Vec<u16>, &f64)| weight * trace(cycles, up) * trace(cycles, down);
        self.classes.iter().map(term).sum::<f64>().round() + 0.0
    }
}

/// The trace of a permutation over all strings of this many electrons. Each cycle must be empty or
/// full, and a full one of length l has the sign (−1)^(l−1).
fn trace(cycles: &[u16], electrons: usize) -> f64 {
    let mut polynomial = vec![0.0; electrons + 1];
    polynomial[0] = 1.0;
    for length in cycles.iter().map(|&length| usize::from(length)) {
        let sign = if length % 2 == 1 { 1.0 } else { -1.0 };
        (length..=electrons).rev().for_each(|n| polynomial[n] += sign * polynomial[n - length]);
    }
    polynomial[electrons]
}

/// A product of phases, put back on the unit circle, with ±1 and ±i exact.
pub(crate) fn tidy(phase: Complex64) -> Complex64 {
    let snapped = snap(phase, 1e-11);
    snapped / snapped.norm()
}
