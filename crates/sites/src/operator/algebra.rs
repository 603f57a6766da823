//! Sums of products of operators on single sites.
//!
//! A product has at most one factor for each site, in the order of the sites, and each factor is a member of its site's
//! basis other than the identity. So every operator is written in exactly one way.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::{AddAssign, Mul};
use std::sync::Arc;

use hilbert::Change;
use hilbert::operator::Algebra;
use itertools::{EitherOrBoth, Itertools, iproduct};
use num_complex::Complex64;

use crate::space::{Local, Mask, Sites, Transition};

/// Two coefficients cancel if they leave less than this share of their sizes.
pub(super) const ROUNDING: f64 = 2e-14;

/// One member of a site's basis of operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Factor {
    site: u16,
    kind: u16,
}

impl Factor {
    pub fn new(site: usize, kind: usize) -> Self {
        Self { site: site as u16, kind: kind as u16 }
    }

    #[inline(always)]
    pub fn site(self) -> usize {
        self.site.into()
    }

    #[inline(always)]
    pub fn kind(self) -> usize {
        self.kind.into()
    }
}

/// The sites that a product acts on.
pub fn support(product: &[Factor]) -> Mask {
    product.iter().map(|factor| 1 << factor.site).sum()
}

#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct SiteOperator {
    /// A plain number needs none.
    pub(super) sites: Option<Arc<Sites>>,
    /// Each coefficient comes with the largest number that went into it, by which its rounding is judged.
    terms: BTreeMap<Vec<Factor>, (Complex64, f64)>,
}

#[doc(hidden)]
impl SiteOperator {
    /// Zero, on these sites.
    pub(crate) fn on(sites: &Arc<Sites>) -> Self {
        Self { sites: Some(sites.clone()), terms: BTreeMap::new() }
    }

    /// Another operator on the same sites.
    pub(crate) fn with(&self, terms: impl IntoIterator<Item = (Vec<Factor>, Complex64)>) -> Self {
        let mut sum = Self { sites: self.sites.clone(), terms: BTreeMap::new() };
        terms.into_iter().for_each(|(product, z)| sum.add(product, z));
        sum
    }

    fn add(&mut self, product: Vec<Factor>, z: Complex64) {
        self.add_rounded(product, (z, z.l1_norm()));
    }

    fn add_rounded(&mut self, product: Vec<Factor>, (z, size): (Complex64, f64)) {
        match self.terms.entry(product) {
            Entry::Vacant(entry) if z != Complex64::ZERO => _ = entry.insert((z, size)),
            Entry::Vacant(_) => {}
            Entry::Occupied(mut entry) => {
                let (before, size) = (entry.get().0, entry.get().1.max(size));
                let sum = lattice::snap(before + z, ROUNDING * size);
                if sum == Complex64::ZERO { _ = entry.remove() } else { _ = entry.insert((sum, size)) }
            }
        }
    }

    pub(crate) fn terms(&self) -> impl ExactSizeIterator<Item = (&[Factor], Complex64)> + Clone {
        self.terms.iter().map(|(product, &(z, _))| (&product[..], z))
    }

    pub(crate) fn coefficient(&self, product: &[Factor]) -> Complex64 {
        self.terms.get(product).map_or(Complex64::ZERO, |term| term.0)
    }

    /// The most that rounding may have done to a coefficient.
    pub(super) fn rounding(&self, product: &[Factor]) -> f64 {
        self.terms.get(product).map_or(0.0, |term| ROUNDING * term.1)
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    /// The size of the largest coefficient.
    pub(crate) fn largest(&self) -> f64 {
        self.terms().map(|term| term.1.norm()).fold(0.0, f64::max)
    }

    pub(crate) fn filtered(&self, keeps: impl Fn(&[Factor]) -> bool) -> Self {
        let kept =
            self.terms.iter().filter(|term| keeps(term.0)).map(|(product, term)| (product.clone(), *term));
        Self { sites: self.sites.clone(), terms: kept.collect() }
    }

    /// The parts whose products agree in some property, in the order of that property.
    pub(crate) fn split_by<K: Ord>(&self, property: impl Fn(&[Factor]) -> K) -> BTreeMap<K, Self> {
        let mut parts = BTreeMap::new();
        for (product, z) in self.terms() {
            parts.entry(property(product)).or_insert_with(|| self.with([])).add(product.to_vec(), z);
        }
        parts
    }

    pub(crate) fn local(&self, factor: Factor) -> &Local {
        self.sites.as_ref().expect("a factor comes with its sites").local(factor.site())
    }

    pub(crate) fn transition(&self, factor: Factor) -> &Transition {
        &self.local(factor).operators[factor.kind()]
    }

    pub(crate) fn is_fermionic(&self, factor: Factor) -> bool {
        self.local(factor).is_fermionic(self.transition(factor).change.particles)
    }

    pub(crate) fn change_of(&self, product: &[Factor]) -> Change {
        product.iter().fold(Change::default(), |sum, &factor| sum + self.transition(factor).change)
    }

    pub(crate) fn changes_parity(&self, product: &[Factor]) -> bool {
        product.iter().filter(|&&factor| self.local(factor).changes_parity(factor.kind())).count() % 2 == 1
    }

    pub(crate) fn is_diagonal(&self, product: &[Factor]) -> bool {
        product.iter().all(|&factor| self.transition(factor).shift == 0)
    }

    /// Whether any term changes the particles on a site, or for spins the Sz there. A twist acts on such terms.
    pub fn moves_charge(&self) -> bool {
        let moves = |&factor: &Factor| {
            let change = self.transition(factor).change;
            (if self.local(factor).has_particles() { change.particles } else { change.twice_sz }) != 0
        };
        self.terms().flat_map(|term| term.0).any(moves)
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let mut unlimited = usize::MAX;
        self.times_within(other, &mut unlimited).expect("there is no limit")
    }

    /// Adds z times the product of two products. Two factors on one site become a sum of that site's operators.
    fn add_product(&mut self, z: Complex64, [left, right]: [&[Factor]; 2], steps: &mut usize) -> Option<()> {
        // A fermion on the right passes those on the left that stand on later sites.
        let fermions = |product: &[Factor]| -> Mask {
            product.iter().filter(|&&factor| self.is_fermionic(factor)).map(|factor| 1 << factor.site).sum()
        };
        let (passed, passing) = (fermions(left), crate::space::members(fermions(right)));
        let swaps: u32 = passing.map(|site| (passed >> site >> 1).count_ones()).sum();
        let mut terms = vec![(Vec::new(), if swaps % 2 == 1 { -z } else { z })];
        for factors in left.iter().merge_join_by(right, |a, b| a.site.cmp(&b.site)) {
            if let EitherOrBoth::Both(second, first) = factors {
                let kinds = self.local(*first).product(second.kind(), first.kind());
                *steps = steps.checked_sub(terms.len() * kinds.len() * (left.len() + right.len()))?;
                let longer = |((product, z), &(kind, share)): (&(Vec<Factor>, Complex64), &(usize, f64))| {
                    let factor = (kind > 0).then(|| Factor::new(first.site(), kind));
                    (product.iter().copied().chain(factor).collect(), z * share)
                };
                terms = iproduct!(&terms, &kinds).map(longer).collect();
            } else {
                let factor = *factors.into_left();
                terms.iter_mut().for_each(|term| term.0.push(factor));
            }
        }
        *steps = steps.checked_sub(1 + left.len() + right.len())?;
        terms.into_iter().for_each(|(product, z)| self.add(product, z));
        Some(())
    }
}

impl AddAssign for SiteOperator {
    fn add_assign(&mut self, other: Self) {
        self.sites = self.sites.take().or(other.sites);
        other.terms.into_iter().for_each(|(product, term)| self.add_rounded(product, term));
    }
}

impl Mul<Complex64> for SiteOperator {
    type Output = Self;

    fn mul(mut self, factor: Complex64) -> Self {
        self.terms.values_mut().for_each(|(z, size)| (*z, *size) = (*z * factor, *size * factor.l1_norm()));
        self.terms.retain(|_, term| term.0 != Complex64::ZERO);
        self
    }
}

impl Algebra for SiteOperator {
    fn number(value: Complex64) -> Self {
        Self::default().with([(Vec::new(), value)])
    }

    /// Putting k fermions back in order takes k (k − 1) / 2 swaps.
    fn adjoint(&self) -> Self {
        self.with(self.terms().map(|(product, z)| {
            let fermions = product.iter().filter(|&&factor| self.is_fermionic(factor)).count();
            let adjoint =
                |&factor: &Factor| Factor::new(factor.site(), self.local(factor).adjoints[factor.kind()]);
            (product.iter().map(adjoint).collect(), if fermions % 4 >= 2 { -z.conj() } else { z.conj() })
        }))
    }

    fn times_within(&self, other: &Self, steps: &mut usize) -> Option<Self> {
        let mut sum = Self { sites: self.sites.clone().or(other.sites.clone()), terms: BTreeMap::new() };
        for ((left, a), (right, b)) in iproduct!(self.terms(), other.terms()) {
            sum.add_product(a * b, [left, right], steps)?;
        }
        Some(sum)
    }

    fn sizes(&self) -> impl ExactSizeIterator<Item = (usize, Complex64)> {
        self.terms().map(|(product, z)| (product.len(), z))
    }
}
