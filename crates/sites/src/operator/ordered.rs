//! Operators on bosons in normal order, where a site may hold any number.
//!
//! In such a product no step leads above both its start and its end. So it is exact on sites with room for only a few.

use std::collections::BTreeMap;
use std::ops::{AddAssign, Mul};

use hilbert::binomial;
use hilbert::operator::{Algebra, Symbol};
use itertools::{EitherOrBoth, Itertools, iproduct};
use num_complex::Complex64;

/// Π b†ᵖ bᵠ, as \[site, p, q\] by ascending site.
type Powers = Vec<[usize; 3]>;

#[derive(Clone, Debug, Default)]
pub struct NormalOrdered(BTreeMap<Powers, Complex64>);

pub(super) const BOSON_SYMBOLS: &str = "bosons have only bdag(i), b(i) and n(i)";

impl NormalOrdered {
    /// Whether any term changes the number of bosons on a site.
    pub fn moves_charge(&self) -> bool {
        self.0.keys().flatten().any(|[_, created, removed]| created != removed)
    }

    pub fn of(z: impl Into<Complex64>, powers: &[[usize; 3]]) -> Self {
        let mut sum = Self::default();
        sum.add(powers.to_vec(), z.into());
        sum
    }

    pub fn of_symbol(symbol: Symbol) -> Result<Self, &'static str> {
        match symbol {
            Symbol::CreateBoson(site) => Ok(Self::of(1.0, &[[site, 1, 0]])),
            Symbol::AnnihilateBoson(site) => Ok(Self::of(1.0, &[[site, 0, 1]])),
            Symbol::Number(site, None) => Ok(Self::of(1.0, &[[site, 1, 1]])),
            _ => Err(BOSON_SYMBOLS),
        }
    }

    /// z b†ᵢ bⱼ.
    pub fn hop(z: Complex64, [i, j]: [usize; 2]) -> Self {
        if i == j {
            Self::of(z, &[[i, 1, 1]])
        } else {
            Self::of(z, &[[i, 1, 0], [j, 0, 1]].into_iter().sorted().collect_vec())
        }
    }

    fn add(&mut self, powers: Powers, z: Complex64) {
        let before = self.0.remove(&powers).unwrap_or_default();
        let sum = lattice::snap(before + z, super::algebra::ROUNDING * before.l1_norm().min(z.l1_norm()));
        self.0.extend((sum != Complex64::ZERO).then_some((powers, sum)));
    }

    /// Whether a term adds bosons, and would vanish on sites with this `room`. One that adds none then vanishes rightly,
    /// since it takes away more than there are.
    pub fn overfills(&self, room: usize) -> bool {
        let adds =
            |powers: &Powers| powers.iter().map(|&[_, p, q]| p as isize - q as isize).sum::<isize>() > 0;
        self.0.keys().any(|powers| adds(powers) && powers.iter().any(|&[_, p, _]| p > room))
    }

    /// Each term as a coefficient and its factors.
    pub fn products(&self) -> impl Iterator<Item = (Complex64, Vec<Symbol>)> + Clone {
        let factors = |&[site, p, q]: &[usize; 3]| {
            std::iter::repeat_n(Symbol::CreateBoson(site), p)
                .chain(std::iter::repeat_n(Symbol::AnnihilateBoson(site), q))
        };
        self.0.iter().map(move |(powers, &z)| (z, powers.iter().flat_map(factors).collect()))
    }
}

impl AddAssign for NormalOrdered {
    fn add_assign(&mut self, other: Self) {
        other.0.into_iter().for_each(|(powers, z)| self.add(powers, z));
    }
}

impl Mul<Complex64> for NormalOrdered {
    type Output = Self;

    fn mul(mut self, factor: Complex64) -> Self {
        self.0.values_mut().for_each(|z| *z *= factor);
        self.0.retain(|_, z| *z != Complex64::ZERO);
        self
    }
}

impl Algebra for NormalOrdered {
    fn number(value: Complex64) -> Self {
        Self::of(value, &[])
    }

    fn adjoint(&self) -> Self {
        let adjoint = |(powers, z): (&Powers, &Complex64)| {
            (powers.iter().map(|&[i, p, q]| [i, q, p]).collect(), z.conj())
        };
        Self(self.0.iter().map(adjoint).collect())
    }

    /// bᵠ b†ʳ = Σₖ C(q, k) C(r, k) k! b†ʳ⁻ᵏ bᵠ⁻ᵏ.
    fn times_within(&self, other: &Self, steps: &mut usize) -> Option<Self> {
        let mut sum = Self::default();
        for ((left, a), (right, b)) in iproduct!(&self.0, &other.0) {
            let mut terms = vec![(Powers::new(), a * b)];
            for both in left.iter().merge_join_by(right, |a, b| a[0].cmp(&b[0])) {
                let ([site, p, q], [_, r, s]) = match both {
                    EitherOrBoth::Both(left, right) => (*left, *right),
                    one => (*one.into_left(), [0; 3]),
                };
                *steps = steps.checked_sub(terms.len() * (1 + q.min(r)) * (left.len() + right.len()))?;
                let longer = |((powers, z), k): (&(Powers, Complex64), usize)| {
                    let own = Some([site, p + r - k, q + s - k]).filter(|own| own[1] + own[2] > 0);
                    let ways = binomial(q, k) * (0..k).map(|i| (r - i) as f64).product::<f64>();
                    (powers.iter().copied().chain(own).collect(), z * ways)
                };
                terms = iproduct!(&terms, 0..=q.min(r)).map(longer).collect();
            }
            *steps = steps.checked_sub(1)?;
            terms.into_iter().for_each(|(powers, z)| sum.add(powers, z));
        }
        Some(sum)
    }

    fn sizes(&self) -> impl ExactSizeIterator<Item = (usize, Complex64)> {
        self.0.iter().map(|(powers, &z)| (powers.iter().map(|&[_, p, q]| p.max(q)).sum(), z))
    }
}
