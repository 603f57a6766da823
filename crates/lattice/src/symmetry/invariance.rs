//! The symmetry of some states, and what is left of it after an operator or in a sum.
//!
//! If g ψ = χ ψ and g O g⁻¹ = λ O, then g O ψ = λ χ O ψ. So O ψ lies in one sector of the subgroup that keeps O.

use hashbrown::HashMap;
use hilbert::Symmetry;
use itertools::Itertools;
use num_complex::Complex64;

use super::group::{Outline, tidy};
use super::permutations::{Groups, Permutations};

/// Two characters of a finite group that are closer than this are equal.
const SAME: f64 = 1e-9;

/// The numbers that a sector needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Real,
    /// Complex amplitudes that an antiunitary symmetry reduces to real vectors.
    RealForm,
    Complex,
}

impl Field {
    pub fn reals_per_entry(self) -> usize {
        if self == Self::Complex { 2 } else { 1 }
    }

    /// The real numbers in one amplitude.
    pub fn planes(self) -> usize {
        if self == Self::Real { 1 } else { 2 }
    }
}

/// A group with its character, and the numbers that its states are stored in.
#[derive(Clone)]
pub struct Invariance {
    pub group: Outline,
    pub field: Field,
}

/// A group of unitary symmetries, and perhaps an antiunitary one with the phase that it gives a state.
type Subgroup = (Outline, Option<(Symmetry, Complex64)>);

/// Gives the λ of g O g⁻¹ = λ O, if there is one.
type Ratio<'a> = &'a dyn Fn(&Symmetry) -> Option<Complex64>;

impl Invariance {
    /// Entries are real if the group has an antiunitary element, or if nothing makes the amplitudes complex.
    pub fn new(group: Outline, is_complex: bool) -> Self {
        let field = if group.generators.iter().any(|(g, _)| g.antiunitary) {
            Field::RealForm
        } else if is_complex || !group.has_real_characters() {
            Field::Complex
        } else {
            Field::Real
        };
        Self { group, field }
    }

    /// For an H that may be complex. The first of the antiunitary `conjugations` that keeps the sector makes it real.
    pub fn real_if_possible<'a>(
        group: Outline,
        is_complex: bool,
        mut conjugations: impl Iterator<Item = &'a Symmetry>,
    ) -> Self {
        let may_gain = (is_complex || !group.has_real_characters()) && 2 * group.order <= Groups::MAX_ORDER;
        let real = may_gain.then(|| conjugations.find_map(|g| group.with_antiunitary(g)));
        Self::new(real.flatten().unwrap_or(group), is_complex)
    }

    /// The one that a file describes, if its generators make a character of a group on so many sites.
    pub fn restore(sites: usize, generators: Vec<(Symmetry, Complex64)>, is_complex: bool) -> Option<Self> {
        let elements = Vec::from_iter(generators.iter().map(|generator| generator.0.clone()));
        let is_sound =
            generators.iter().all(|(g, phase)| g.permutes(sites) && (phase.norm() - 1.0).abs() < SAME)
                && Permutations::within(Groups::MAX_ORDER, sites, &elements).is_some();
        Some(Self::new(is_sound.then(|| Outline::new(&Groups::new(sites), generators))??, is_complex))
    }

    /// The states with this symmetry. Those that are their own complex conjugates have real amplitudes.
    fn of_subgroup((group, conjugation): Subgroup) -> Self {
        match conjugation.map(|pair| pair.0) {
            Some(g) if g.clone().conjugating(false).is_identity() => Self::new(group, false),
            Some(g) if 2 * group.order <= Groups::MAX_ORDER => {
                Self::new(group.with_antiunitary(&g).unwrap_or(group), true)
            }
            _ => Self::new(group, true),
        }
    }

    /// The elements that get a new character from `keep`. It is `None` if those contradict each other.
    fn subgroup(&self, keep: &dyn Fn(&Symmetry, Complex64) -> Option<Complex64>) -> Option<Subgroup> {
        let group = self.group.group();
        let elements = || group.elements.iter().zip(group.characters.iter().copied());
        let phase =
            |(g, character): (Symmetry, Complex64)| keep(&g, character).map(|character| (g, character));
        let (mut generators, mut numbers) = (Vec::new(), Vec::new());
        let mut is_reached = (0..group.order()).map(|g| g == 0).collect_vec();
        for (number, (g, character)) in elements().enumerate().filter(|(_, (g, _))| !g.antiunitary) {
            let Some(generator) = (!is_reached[number]).then(|| phase((g.clone(), character))).flatten()
            else {
                continue;
            };
            generators.push(generator);
            numbers.push(number);
            let mut frontier = is_reached.iter().positions(|&is_reached| is_reached).collect_vec();
            while let Some(h) = frontier.pop() {
                let products = numbers.iter().map(|g| usize::from(group.products()[g * group.order() + h]));
                frontier
                    .extend(products.filter(|&product| !std::mem::replace(&mut is_reached[product], true)));
            }
        }
        // A real state is also its own complex conjugate.
        let conjugations = elements()
            .filter(|(g, _)| g.antiunitary || self.field == Field::Real)
            .map(|(g, character)| (g.clone().conjugating(true), character));
        let outline = Outline::new(&self.group.groups, generators)?;
        let conjugation = conjugations.filter_map(phase).find(|(g, _)| outline.with_antiunitary(g).is_some());
        Some((outline, conjugation))
    }

    fn stabiliser(&self, ratio: Ratio<'_>) -> Option<Subgroup> {
        self.subgroup(&|g, character| ratio(g).map(|ratio| tidy(ratio * character)))
    }

    /// The symmetry of z O ψ, with that phase z. If Θ O ψ = λ O ψ, then Θ leaves √λ O ψ alone. It is `None` if O ψ vanishes.
    pub fn of_image(&self, ratio: Ratio<'_>) -> Option<(Self, Complex64)> {
        let kept = self.stabiliser(ratio)?;
        let root = kept.1.as_ref().map_or(Complex64::ONE, |pair| pair.1.sqrt());
        Some((Self::of_subgroup(kept), root))
    }

    /// The same as a sector of an H that may be complex. If that sector is real, z O ψ need not be.
    pub fn of_excitation(&self, is_complex: bool, ratio: Ratio<'_>) -> Option<(Self, Complex64)> {
        let (group, conjugation) = self.stabiliser(ratio)?;
        let sector = Self::real_if_possible(group, is_complex, conjugation.iter().map(|pair| &pair.0));
        let phase = conjugation
            .filter(|_| sector.field == Field::RealForm)
            .map_or(Complex64::ONE, |pair| pair.1.sqrt());
        Some((sector, phase))
    }

    /// The symmetries of g ψ, each with its character. A real state is also its own complex conjugate.
    fn characters_after(&self, g: &Symmetry) -> HashMap<Symmetry, Complex64> {
        let (group, back) = (self.group.group(), g.inverse());
        let own = group.elements.iter().cloned().zip(&group.characters);
        let real = own.clone().filter(|_| self.field == Field::Real);
        own.chain(real.map(|(h, character)| (h.conjugating(true), character)))
            .map(|(h, &character)| (g.after(&h).after(&back), g.conjugate(character)))
            .collect()
    }

    /// Whether symmetry makes each of its states orthogonal to g φ, for every φ of the `other`.
    pub fn is_orthogonal(&self, other: &Self, g: &Symmetry) -> bool {
        let (own, theirs) = (self.group.group(), other.characters_after(g));
        let differs = |(h, character): (&Symmetry, &Complex64)| {
            !h.antiunitary && theirs.get(h).is_some_and(|theirs| (theirs - character).norm() > SAME)
        };
        own.elements.iter().zip(&own.characters).any(differs)
    }

    /// The symmetry that its own states share with those g φ.
    pub fn shared_with(&self, other: &Self, g: &Symmetry) -> Self {
        let theirs = other.characters_after(g);
        // A storage takes an antiunitary symmetry only with the character 1.
        self.restricted(&|h, character| {
            (theirs.get(h)? - character)
                .norm()
                .lt(&SAME)
                .then_some(character)
                .filter(|own| !h.antiunitary || (own - 1.0).norm() < SAME)
        })
    }

    /// No symmetry, and real entries.
    pub fn trivial(sites: usize) -> Self {
        Self::new(
            Outline::new(&Groups::new(sites), Vec::new()).expect("no phases can contradict each other"),
            false,
        )
    }

    /// Its unitary part, with complex entries.
    pub fn complex(&self) -> Self {
        self.commuting(&|_| true)
    }

    /// The same for only those elements that pass a test.
    pub fn commuting(&self, commutes: &dyn Fn(&Symmetry) -> bool) -> Self {
        self.restricted(&|g, character| (!g.antiunitary && commutes(g)).then_some(character))
    }

    /// The symmetry of a real state, of which `sign` says what each unitary element that keeps it multiplies it by.
    pub fn of_real_state(&self, sign: &dyn Fn(&Symmetry) -> Option<Complex64>) -> Self {
        Self::new(self.restricted(&|g, _| sign(g).filter(|_| !g.antiunitary)).group, false)
    }

    fn restricted(&self, keep: &dyn Fn(&Symmetry, Complex64) -> Option<Complex64>) -> Self {
        Self::of_subgroup(self.subgroup(keep).expect("a subgroup has the characters of its group"))
    }
}
