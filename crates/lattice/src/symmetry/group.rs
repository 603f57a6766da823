//! A group of site permutations with a one-dimensional character.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;

use hilbert::{Cycle, Symmetry};
use itertools::iproduct;
use num_complex::Complex64;

use super::permutations::{Cycles, Groups, Permutations};

/// A group G and the phases χ(g) that define the sector g ψ = χ(g) ψ. Element 0 is the identity.
///
/// If G has antiunitary elements, the states that obey this form a *real* vector space with the
/// dimension of the complex sector of G's unitary half, and H has the same spectrum in both.
#[derive(Debug)]
pub struct Character {
    pub permutations: Arc<Permutations>,
    pub characters: Vec<Complex64>,
}

impl Deref for Character {
    type Target = Permutations;

    fn deref(&self) -> &Permutations {
        &self.permutations
    }
}

impl Character {
    /// The group with these generators, or `None` if their phases contradict each other.
    fn generate(groups: &Groups, generators: &[(Symmetry, Complex64)]) -> Option<Self> {
        let permutations = groups.generated_by(generators.iter().map(|(g, _)| g.clone()).collect());
        let after = |k: usize, character: Complex64| generators[k].1 * generators[k].0.conjugate(character);
        let mut characters = vec![Complex64::ONE];
        permutations.parents[1..].iter().for_each(|&(k, g)| characters.push(tidy(after(k, characters[g]))));
        let agrees = |(k, g): (usize, usize)| {
            (characters[usize::from(permutations.left[k][g])] - after(k, characters[g])).l1_norm() <= 1e-9
        };
        let is_a_character = iproduct!(0..generators.len(), 0..characters.len()).all(agrees);
        is_a_character.then_some(Self { permutations, characters })
    }
}

/// A sector's group in outline: enough to count states, and small enough to keep for every sector.
#[derive(Clone, Debug)]
pub struct Outline {
    pub groups: Groups,
    pub generators: Vec<(Symmetry, Complex64)>,
    pub order: usize,
    /// Each cycle type has the sum of χ over its unitary elements, divided by the number of all unitary elements.
    classes: Arc<BTreeMap<Cycles, f64>>,
}

impl Outline {
    /// `None` if the phases contradict each other, which means that the sector is empty.
    pub fn new(groups: &Groups, generators: Vec<(Symmetry, Complex64)>) -> Option<Self> {
        let group = Character::generate(groups, &generators)?;
        let (types, numbers) = group.cycle_types();
        let unitary = (0..group.order()).filter(|&g| !group.elements[g].antiunitary);
        let (count, mut sums) = (unitary.clone().count() as f64, vec![None; types.len()]);
        unitary.for_each(|g| *sums[numbers[g]].get_or_insert(0.0) += group.characters[g].re / count);
        let classes =
            types.iter().zip(sums).filter_map(|(cycles, sum)| Some((cycles.clone(), sum?))).collect();
        Some(Self { groups: groups.clone(), generators, order: group.order(), classes: Arc::new(classes) })
    }

    /// The real form of this sector under an antiunitary symmetry, if `g` is one. It must take each generator to an
    /// element with the conjugate character, and its square must be 1 on the sector.
    pub fn with_antiunitary(&self, g: &Symmetry) -> Option<Self> {
        let (group, back) = (self.group(), g.inverse());
        let character =
            |h: &Symmetry| Some(group.characters[group.elements.iter().position(|other| other == h)?]);
        let has =
            |h: Symmetry, phase: Complex64| character(&h).is_some_and(|own| (own - phase).l1_norm() <= 1e-9);
        let is_real_form = character(g).is_none()
            && has(g.after(g), Complex64::ONE)
            && self.generators.iter().all(|(h, phase)| has(g.after(h).after(&back), g.conjugate(*phase)));
        let generators = || [&self.generators[..], &[(g.clone(), Complex64::ONE)]].concat();
        is_real_form.then(|| Self { generators: generators(), order: 2 * self.order, ..self.clone() })
    }

    pub fn group(&self) -> Character {
        Character::generate(&self.groups, &self.generators).expect("the outline was made from this group")
    }

    /// A turn of the spins counts as complex if its matrix is.
    pub fn has_real_characters(&self) -> bool {
        self.generators.iter().all(|(g, phase)| phase.im == 0.0 && g.turn.is_real())
    }

    /// The number of states in the sector: the mean of χ(g)* tr g, where the `trace` depends only on the cycles of g.
    pub fn dimension(&self, trace: impl Fn(&[Cycle]) -> f64) -> f64 {
        self.classes.iter().map(|(cycles, weight)| weight * trace(cycles)).sum::<f64>().round() + 0.0
    }
}

/// Sets each part of `z` that is no larger than `rounding` to zero.
pub fn snap(z: Complex64, rounding: f64) -> Complex64 {
    let part = |x: f64| if x.abs() <= rounding { 0.0 } else { x };
    Complex64::new(part(z.re), part(z.im))
}

/// A product of phases, put back on the unit circle, with ±1 and ±i exact.
pub fn tidy(phase: Complex64) -> Complex64 {
    let snapped = snap(phase, 1e-11);
    snapped / snapped.norm()
}
