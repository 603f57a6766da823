//! Operators on spins, multiplied out and not simplified. A model that is written plainly needs no more.

use std::ops::{AddAssign, Mul};
use std::sync::Arc;

use itertools::iproduct;
use num_complex::Complex64;

use super::lowering::Algebra;
use super::symbolic::Symbol;
use super::symbolic::Symbol::{Lower, Raise, SdotS, Sz};
use super::terms::{Lowered, Terms};
use crate::Symmetry;

/// A sum of coefficients times products of `Sz`, `Raise` and `Lower`. The last factor of a product acts first.
#[derive(Clone, Debug, Default)]
pub struct Products(pub Vec<Term>);

/// A coefficient and its factors.
type Term = (Complex64, Vec<Symbol>);

impl Products {
    /// The meaning of a symbol where every site holds one spin.
    pub fn of_spins(symbol: Symbol) -> Result<Self, &'static str> {
        let terms = match symbol {
            Sz(_) | Raise(_) | Lower(_) => vec![(1.0, vec![symbol])],
            SdotS(i, j) => vec![
                (1.0, vec![Sz(i), Sz(j)]),
                (0.5, vec![Raise(i), Lower(j)]),
                (0.5, vec![Lower(i), Raise(j)]),
            ],
            _ => return Err("a model of spins has only Sx, Sy, Sz, S+, S- and SdotS"),
        };
        Ok(Self(terms.into_iter().map(|(coefficient, product)| (coefficient.into(), product)).collect()))
    }
}

impl AddAssign for Products {
    fn add_assign(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}

impl Mul<Complex64> for Products {
    type Output = Self;

    fn mul(mut self, factor: Complex64) -> Self {
        self.0.iter_mut().for_each(|term| term.0 *= factor);
        self
    }
}

impl Algebra for Products {
    fn number(value: Complex64) -> Self {
        Self(vec![(value, Vec::new())])
    }

    fn adjoint(&self) -> Self {
        Self(
            self.0
                .iter()
                .map(|(z, product)| (z.conj(), product.iter().rev().map(|factor| factor.adjoint()).collect()))
                .collect(),
        )
    }

    fn times_within(&self, other: &Self, steps: &mut usize) -> Option<Self> {
        let term = |((a, left), (b, right)): (&Term, &Term)| {
            *steps = steps.checked_sub(1 + left.len() + right.len())?;
            Some((a * b, [&left[..], right].concat()))
        };
        iproduct!(&self.0, &other.0).map(term).collect::<Option<_>>().map(Self)
    }

    fn sizes(&self) -> impl ExactSizeIterator<Item = (usize, Complex64)> {
        self.0.iter().map(|(z, product)| (product.len(), *z))
    }
}

impl Terms for Products {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn squared_size(&self) -> f64 {
        self.0.iter().map(|term| term.0.norm_sqr()).sum()
    }

    fn plus(&self, constant: Complex64) -> Lowered {
        Arc::new(Self([&self.0[..], &Self::number(constant).0].concat()))
    }

    fn sum_of(&self, parts: &[(Complex64, Lowered)]) -> Lowered {
        let scaled = |(z, part): &(Complex64, Lowered)| (part.downcast::<Self>().clone() * *z).0;
        Arc::new(Self(parts.iter().flat_map(scaled).collect()))
    }

    /// Spins take no sign from a permutation.
    fn transformed(&self, g: &Symmetry) -> Lowered {
        let moved = |&factor: &Symbol| match factor {
            Raise(i) => Raise(g.at(i)),
            Lower(i) => Lower(g.at(i)),
            other => Sz(g.at(other.last_site())),
        };
        Arc::new(Self(
            self.0
                .iter()
                .map(|(z, product)| (g.conjugate(*z), product.iter().map(moved).collect()))
                .collect(),
        ))
    }
}
