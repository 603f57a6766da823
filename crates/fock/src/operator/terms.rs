//! An operator on electrons as the solver sees it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use hilbert::operator::{Algebra, Lowered, Terms};
use hilbert::{Change, OneBody, Sector, Symmetry, Target};
use num_complex::Complex64;

use super::algebra::FermionOperator;
use super::factor::Factor;

impl Algebra for FermionOperator {
    fn number(value: Complex64) -> Self {
        Self::of(value, &[])
    }

    fn adjoint(&self) -> Self {
        Self::adjoint(self)
    }

    fn times_within(&self, other: &Self, steps: &mut usize) -> Option<Self> {
        Self::times_within(self, other, steps)
    }

    fn sizes(&self) -> impl ExactSizeIterator<Item = (usize, Complex64)> {
        self.terms().map(|(product, coefficient)| (product.len(), coefficient))
    }
}

impl FermionOperator {
    /// Its terms with two factors. In an ordered product an up annihilator stands before a down creator.
    pub fn one_body(&self) -> OneBody {
        let (mut part, mode) = (OneBody::default(), |c: &Factor| 2 * c.orbital() + c.spin() as usize);
        for (product, z) in self.terms() {
            match product {
                [a, b] if a.creates() && b.creates() => part.pairs.push(([mode(a), mode(b)], z)),
                [a, b] if a.creates() => part.hops.push(([mode(a), mode(b)], z)),
                [b, a] if a.creates() => part.hops.push(([mode(a), mode(b)], -z)),
                _ => {}
            }
        }
        part
    }
}

impl Terms for FermionOperator {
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
        sum.add(constant, &[]);
        Arc::new(sum)
    }

    fn sum_of(&self, parts: &[(Complex64, Lowered)]) -> Lowered {
        let mut sum = Self::default();
        parts.iter().for_each(|(z, part)| sum += part.downcast::<Self>().clone() * *z);
        Arc::new(sum.without_rounding())
    }

    fn transformed(&self, g: &Symmetry) -> Lowered {
        Arc::new(Self::transformed(self, g))
    }

    fn change(&self) -> Change {
        let [up, down] = self.added();
        Change { particles: up + down, twice_sz: up - down }
    }

    fn flipped(&self) -> Option<Lowered> {
        Some(Arc::new(Self::flipped(self)))
    }

    fn ratio_to(&self, other: &dyn Terms) -> Option<Complex64> {
        Self::ratio_to(self, other.downcast())
    }

    /// Rounding may give two such operators different hashes, which costs only time.
    fn fingerprint(&self) -> Option<u128> {
        let first = self.terms().next().map_or(1.0.into(), |term| term.1);
        let [mut size, mut shape] = [DefaultHasher::new(), DefaultHasher::new()];
        (first.norm().ln() * 1e11).round().to_bits().hash(&mut size);
        for (product, z) in self.terms() {
            let relative = z / first * 1e11;
            (product, [relative.re, relative.im].map(|part| (part.round() + 0.0).to_bits())).hash(&mut shape);
        }
        Some(u128::from(size.finish()) << 64 | u128::from(shape.finish()))
    }
}

/// The targets of an operator that leads from the `source` into one `sector`. If that sector is real, then so is H there,
/// and the real and the imaginary part of the result have a spectrum each.
pub fn targets_in(sector: Arc<dyn Sector>, operator: FermionOperator, source: &dyn Sector) -> Vec<Target> {
    let target = |operator| Target { operator: Arc::new(operator), sector: sector.clone() };
    if sector.has_complex_amplitudes() {
        return vec![target(operator)];
    }
    let parts = [Complex64::ONE, -Complex64::I].map(|phase| (operator.clone() * phase).without_rounding());
    let remains =
        |part: &FermionOperator| source.has_complex_amplitudes() || part.terms().any(|term| term.1.re != 0.0);
    parts.into_iter().filter(remains).map(target).collect()
}
