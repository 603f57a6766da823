//! How an operator changes under symmetries, and which it keeps.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use hilbert::operator::{Algebra, Lowered, Symbol, Terms};
use hilbert::{Change, Symmetry};
use itertools::Itertools;
use num_complex::Complex64;

use super::algebra::{Factor, ROUNDING, SiteOperator, support};
use crate::space::Mask;

/// Coefficients that are meant to be equal differ by less than this share of their size.
const SAME: f64 = 10.0 * ROUNDING;

impl SiteOperator {
    /// g P g⁻¹ for one term.
    fn moved_term(&self, (product, z): (&[Factor], Complex64), g: &Symmetry) -> (Vec<Factor>, Complex64) {
        let fermions =
            product.iter().filter(|&&factor| self.is_fermionic(factor)).map(|factor| g.at(factor.site()));
        let swaps = fermions.tuple_combinations().filter(|(a, b)| a > b).count();
        let mut z = g.conjugate(if swaps % 2 == 1 { -z } else { z });
        let image = |&factor: &Factor| {
            let (kind, sign) = if g.turn.flips {
                self.local(factor).flipped_operators[factor.kind()]
            } else {
                (factor.kind(), 1.0)
            };
            z *= sign * if self.changes_sign(factor) { g.sign(factor.site()) } else { 1.0 };
            Factor::new(g.at(factor.site()), kind)
        };
        let moved = product.iter().map(image).sorted_unstable().collect_vec();
        let z = if g.turn.is_real() { z } else { z * g.turn.phase(self.change_of(&moved).twice_sz) };
        (moved, z)
    }

    /// Whether a factor changes its sign with that of its site's creators.
    fn changes_sign(&self, factor: Factor) -> bool {
        self.transition(factor).change.particles % 2 != 0
    }

    /// For each term, the sites whose signs it takes, and whether it needs a minus from them to stay in place under g.
    /// There is none for a term that no signs keep in place.
    pub(crate) fn signs_under(&self, g: &Symmetry) -> impl Iterator<Item = Option<(Mask, bool)>> {
        self.terms().map(move |term| {
            let (moved, z) = self.moved_term(term, g);
            let sites = term
                .0
                .iter()
                .filter(|&&factor| self.changes_sign(factor))
                .map(|factor| 1 << factor.site())
                .sum();
            [z, -z].iter().position(|&z| self.has(&moved, z)).map(|sign| (sites, sign == 1))
        })
    }

    /// g O g⁻¹.
    pub(crate) fn moved(&self, g: &Symmetry) -> Self {
        self.with(self.terms().map(|term| self.moved_term(term, g)))
    }

    /// The operator with every spin turned over.
    pub(crate) fn turned_over(&self) -> Self {
        self.sites.as_ref().map_or_else(|| self.clone(), |sites| self.moved(&sites.flip()))
    }

    /// Whether it has a term, to within the rounding of that term alone. A weak term thus counts beside a huge one.
    fn has(&self, product: &[Factor], z: Complex64) -> bool {
        (self.coefficient(product) - z).l1_norm() <= (SAME * z.l1_norm()).max(self.rounding(product))
    }

    /// The first term that the `other` does not have.
    pub(crate) fn unmatched(&self, other: &Self) -> Option<&[Factor]> {
        self.terms().find(|&(product, z)| !other.has(product, z)).map(|term| term.0)
    }

    /// For a g that the sites [admit](crate::Sites::admits).
    pub(crate) fn commutes_with(&self, g: &Symmetry) -> bool {
        self.terms().map(|term| self.moved_term(term, g)).all(|(product, z)| self.has(&product, z))
    }

    pub(crate) fn is_real(&self) -> bool {
        self.terms().all(|term| term.1.im == 0.0)
    }

    /// Whether a Hermitian operator commutes with S⁺, and so with the total spin.
    pub(crate) fn conserves_spin(&self) -> bool {
        let Some(sites) = &self.sites else { return true };
        let raising = SiteOperator::total(sites, Symbol::Raise);
        // The commutator with one site's S⁺ still acts on that site, so each support must vanish by itself.
        self.split_by(support).into_iter().all(|(own, part)| {
            let raising = raising.filtered(|product| support(product) & own != 0);
            let mut commutator = raising.times(&part);
            commutator += part.times(&raising) * Complex64::from(-1.0);
            commutator.largest() <= SAME * part.largest() * raising.largest()
        })
    }

    /// The λ with which this is λ times the `other`.
    pub(crate) fn ratio(&self, other: &Self) -> Option<Complex64> {
        let (product, z) = other.terms().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))?;
        let (ratio, slack) = (self.coefficient(product) / z, 1e-12 * self.largest());
        let agrees =
            |(product, _)| (self.coefficient(product) - ratio * other.coefficient(product)).norm() <= slack;
        self.terms().chain(other.terms()).all(agrees).then_some(ratio)
    }

    /// The λ of g O g⁻¹ = λ O.
    pub(crate) fn ratio_under(&self, g: &Symmetry) -> Option<Complex64> {
        // The first term rules out most g.
        let (product, z) = self.moved_term(self.terms().next()?, g);
        let may_be_kept = (self.coefficient(&product).norm() - z.norm()).abs() <= 1e-12 * self.largest();
        may_be_kept.then(|| self.moved(g).ratio(self))?
    }

    /// Its mean over a group.
    pub(crate) fn averaged(&self, group: &[Symmetry]) -> Self {
        let images = group.iter().flat_map(|g| self.terms().map(move |term| self.moved_term(term, g)));
        let mean = self.with(images) * Complex64::from(1.0 / group.len() as f64);
        mean.without_rounding(1e-3 * ROUNDING * self.largest())
    }

    /// Drops the real and the imaginary parts that are no larger than this.
    pub fn without_rounding(&self, rounding: f64) -> Self {
        self.with(self.terms().map(|(product, z)| (product.to_vec(), lattice::snap(z, rounding))))
    }

    /// The Hermitian A and B of O = A + iB.
    pub(crate) fn hermitian_parts(&self) -> [Self; 2] {
        [Complex64::new(0.5, 0.0), Complex64::new(0.0, -0.5)].map(|factor| {
            let mut part = self.clone() * factor;
            part += part.adjoint();
            part
        })
    }
}

impl Terms for SiteOperator {
    fn moves_charge(&self) -> bool {
        self.moves_charge()
    }

    fn count(&self) -> usize {
        self.terms().len()
    }

    fn squared_size(&self) -> f64 {
        self.terms().map(|term| term.1.norm_sqr()).sum()
    }

    fn plus(&self, constant: Complex64) -> Lowered {
        let mut sum = self.clone();
        sum += Self::number(constant);
        Arc::new(sum)
    }

    fn sum_of(&self, parts: &[(Complex64, Lowered)]) -> Lowered {
        let mut sum = self.with([]);
        parts.iter().for_each(|(z, part)| sum += part.downcast::<Self>().clone() * *z);
        Arc::new(sum.without_rounding(ROUNDING * sum.largest()))
    }

    fn transformed(&self, g: &Symmetry) -> Lowered {
        Arc::new(self.moved(g))
    }

    /// A charge in which its terms differ is not conserved, and counts as unchanged.
    fn change(&self) -> Change {
        let changes = self.terms().map(|term| self.change_of(term.0));
        let common = |part: fn(Change) -> isize| changes.clone().map(part).all_equal_value().unwrap_or(0);
        Change { particles: common(|change| change.particles), twice_sz: common(|change| change.twice_sz) }
    }

    fn flipped(&self) -> Option<Lowered> {
        Some(Arc::new(self.turned_over()))
    }

    fn ratio_to(&self, other: &dyn Terms) -> Option<Complex64> {
        self.ratio(other.downcast())
    }

    fn fingerprint(&self) -> Option<u128> {
        let largest = self.largest();
        let lead = self.terms().map(|term| term.1).find(|z| z.norm() > 0.37 * largest)?;
        let mut hashers = [0, 1].map(|_| DefaultHasher::new());
        hashers[1].write_u8(1);
        for (product, z) in self.terms() {
            let turned = z * lead.conj() / (lead.norm() * largest);
            let digits = [turned.re, turned.im].map(|part| (1e10 * part).round() as i64);
            if digits != [0; 2] {
                hashers.iter_mut().for_each(|hasher| (product, digits).hash(hasher));
            }
        }

        hashers[1].write(format!("{largest:.10e}").as_bytes());
        Some(u128::from(hashers[0].finish()) << 64 | u128::from(hashers[1].finish()))
    }
}
