//! A group of site permutations with a one-dimensional character.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fock::{Electrons, Parity, Signed, Strings, Sublattice, Symmetry};
use hashbrown::HashMap;
use itertools::iproduct;
use num_complex::Complex64;

use crate::couplings::snap;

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
    /// See [`with_complement`](Self::with_complement).
    complement: Option<Sublattice>,
}

impl Group {
    /// The largest order. The multiplication table then takes 512 MiB.
    pub const MAX_ORDER: usize = 16_384;

    /// The group with these generators, or `None` if their phases contradict each other.
    fn generate(sites: usize, generators: &[(Symmetry, Complex64)]) -> Option<Self> {
        let group = Self::generate_beyond(Self::MAX_ORDER, sites, generators)?;
        assert!(group.order() <= Self::MAX_ORDER, "callers bound the order");
        Some(group)
    }

    /// The group with these generators and no phases, unless it has more than `most` elements.
    pub(crate) fn within(most: usize, sites: usize, generators: &[Symmetry]) -> Option<Self> {
        let generators: Vec<_> = generators.iter().map(|g| (g.clone(), Complex64::ONE)).collect();
        Self::generate_beyond(most, sites, &generators).filter(|group| group.order() <= most)
    }

    /// It breaks off once it has more than `most` elements.
    fn generate_beyond(most: usize, sites: usize, generators: &[(Symmetry, Complex64)]) -> Option<Self> {
        let mut group = Self {
            elements: vec![Symmetry::identity(sites)],
            characters: vec![Complex64::ONE],
            left: vec![Vec::new(); generators.len()],
            parents: vec![(0, 0)],
            ..Self::default()
        };
        let mut index: HashMap<Symmetry, usize> = HashMap::from([(Symmetry::identity(sites), 0)]);
        let mut next = 0;
        while next < group.order() && group.order() <= most {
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
        }
        Some(group)
    }

    pub fn order(&self) -> usize {
        self.elements.len()
    }

    /// The group of the g, the g C, and both times −1, where C is the [complement](Sublattice) on strings of
    /// half the sites. On determinants the −1 of the two spins cancel. On one spin's strings they make up
    /// for the signs in C g = ±g C and C² = ±1, so that products of elements need no others.
    pub(crate) fn with_complement(&self, sublattice: &Sublattice, electrons: usize, character: f64) -> Self {
        let n = self.order();
        let anticommutes: Vec<bool> =
            self.elements.iter().map(|g| sublattice.anticommutes(g, electrons)).collect();
        let square = sublattice.has_negative_square();
        let all = || iproduct!([false, true], [false, true], 0..n);
        let product =
            |((minus, c, g), (other_minus, other_c, h)): ((bool, bool, usize), (bool, bool, usize))| {
                let minus = minus ^ other_minus ^ (c && (anticommutes[h] ^ (other_c && square)));
                self.products()[g * n + h] + (n * (2 * usize::from(minus) + usize::from(c ^ other_c))) as u16
            };
        Self {
            elements: all().map(|(_, _, g)| self.elements[g].clone()).collect(),
            characters: all().map(|(_, c, g)| self.characters[g] * if c { character } else { 1.0 }).collect(),
            products: iproduct!(all(), all()).map(product).collect::<Vec<_>>().into(),
            complement: Some(sublattice.clone()),
            ..Self::default()
        }
    }

    /// The elements that only permute the sites.
    pub(crate) fn permutations(&self) -> &[Symmetry] {
        &self.elements[..self.order() / if self.complement.is_some() { 4 } else { 1 }]
    }

    /// The elements from here on are those before, times −1.
    pub(crate) fn longest_orbit(&self) -> usize {
        self.order() / if self.complement.is_some() { 2 } else { 1 }
    }

    /// What an element makes of a string.
    #[inline]
    pub(crate) fn act(&self, g: usize, strings: &Strings, string: usize) -> Signed {
        let kind = g / self.permutations().len();
        let complement = self.complement.as_ref().filter(|_| kind % 2 == 1);
        let string = complement
            .map_or(Signed::new(string, false), |sublattice| sublattice.complement(strings, string));
        let image = strings.permute(string.rank(), &self.elements[g]);
        Signed::new(image.rank(), image.is_negative() ^ string.is_negative() ^ (kind >= 2))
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

/// See [`Symmetry::cycles`].
type Cycles = Vec<(u16, bool)>;

/// A sector's group in outline: enough to count states, and small enough to keep for every sector.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    sites: usize,
    pub generators: Vec<(Symmetry, Complex64)>,
    pub order: usize,
    /// For each cycle type, the sum of χ over the unitary elements, divided by their number.
    classes: BTreeMap<Cycles, f64>,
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
        let term = |(cycles, weight): (&Cycles, &f64)| weight * trace(cycles, up) * trace(cycles, down);
        self.classes.iter().map(term).sum::<f64>().round() + 0.0
    }
}

/// The trace of the particle-hole operation over a sector, which halves it into two parities.
#[derive(Clone, Debug)]
pub(crate) struct HoleTrace(BTreeMap<Cycles, [f64; 2]>);

impl HoleTrace {
    /// The operation transposes ψ(a, h), and g acts on h with the sign of C g = ±g C. So the trace of their
    /// product is ± that of g² on one spin. Sums of ±χ are kept for even and for odd numbers of electrons.
    pub fn new(outline: &Outline, sublattice: &Sublattice) -> Self {
        let group = outline.group();
        let unitary = group.elements.iter().zip(&group.characters).filter(|(g, _)| !g.antiunitary);
        let count = unitary.clone().count() as f64;
        let mut classes = BTreeMap::<_, [f64; 2]>::new();
        for (g, chi) in unitary {
            for (electrons, sum) in classes.entry(g.after(g).cycles()).or_default().iter_mut().enumerate() {
                *sum += Parity::of(sublattice.anticommutes(g, electrons).into()).sign() * chi.re / count;
            }
        }
        Self(classes)
    }

    /// How many of the sector's `states` have this parity.
    pub fn half(&self, states: f64, parity: Parity, Electrons { up, .. }: Electrons) -> f64 {
        let trace: f64 = self.0.iter().map(|(cycles, sums)| sums[up % 2] * trace(cycles, up)).sum();
        0.5 * (states + parity.sign() * trace.round())
    }
}

/// The trace of a permutation over all strings of this many electrons. Each cycle must be empty or full.
pub(super) fn trace(cycles: &[(u16, bool)], electrons: usize) -> f64 {
    let mut polynomial = vec![0.0; electrons + 1];
    polynomial[0] = 1.0;
    for &(length, is_negative) in cycles {
        let (length, sign) = (usize::from(length), Parity::of(is_negative.into()).sign());
        (length..=electrons).rev().for_each(|n| polynomial[n] += sign * polynomial[n - length]);
    }
    polynomial[electrons]
}

/// A product of phases, put back on the unit circle, with ±1 and ±i exact.
pub(crate) fn tidy(phase: Complex64) -> Complex64 {
    let snapped = snap(phase, 1e-11);
    snapped / snapped.norm()
}
