//! Operators as a program builds them.

use std::ops::{Add, Mul, Neg, Sub};

use num_complex::Complex64;

use super::symbolic::{Kind, Node, Operator, Spin, Symbol};
use crate::{Error, Result};

/// A long sum keeps its terms in bundles of so many, so that adding one more does not copy them all.
const BUNDLE: usize = 256;
/// Sums and products may be nested so deep, which the stack of a thread can hold.
const MAX_DEPTH: usize = 300;

impl Operator {
    /// A multiple of the identity.
    pub fn number(value: impl Into<Complex64>) -> Self {
        Self::of(Kind::Number(value.into()), 0)
    }

    /// c†, which adds an electron at a site. Spin orbitals take `None` for the spin.
    pub fn cdag(site: usize, spin: impl Into<Option<Spin>>) -> Self {
        Symbol::Create(site, spin.into()).into()
    }

    /// c, which removes an electron from a site.
    pub fn c(site: usize, spin: impl Into<Option<Spin>>) -> Self {
        Symbol::Annihilate(site, spin.into()).into()
    }

    /// b†, which adds a boson at a site.
    pub fn bdag(site: usize) -> Self {
        Symbol::CreateBoson(site).into()
    }

    /// b, which removes a boson from a site.
    pub fn b(site: usize) -> Self {
        Symbol::AnnihilateBoson(site).into()
    }

    /// The particles at a site: those of one spin, or with `None` all.
    pub fn n(site: usize, spin: impl Into<Option<Spin>>) -> Self {
        Symbol::Number(site, spin.into()).into()
    }

    /// Sᶻ at a site.
    pub fn sz(site: usize) -> Self {
        Symbol::Sz(site).into()
    }

    /// S⁺ at a site.
    pub fn s_plus(site: usize) -> Self {
        Symbol::Raise(site).into()
    }

    /// S⁻ at a site.
    pub fn s_minus(site: usize) -> Self {
        Symbol::Lower(site).into()
    }

    /// Sˣ = (S⁺ + S⁻) / 2.
    pub fn sx(site: usize) -> Self {
        (Self::s_plus(site) + Self::s_minus(site)) * 0.5
    }

    /// Sʸ = (S⁺ − S⁻) / 2i.
    pub fn sy(site: usize) -> Self {
        (Self::s_plus(site) - Self::s_minus(site)) * Complex64::new(0.0, -0.5)
    }

    /// Sᵢ · Sⱼ.
    pub fn s_dot_s(i: usize, j: usize) -> Self {
        Symbol::SdotS(i, j).into()
    }

    /// The Hermitian conjugate.
    pub fn adjoint(self) -> Self {
        Self::of(Kind::Adjoint(self.root.into()), self.depth + 1)
    }

    /// Refuses an operator that is nested too deep to be walked.
    #[doc(hidden)]
    pub fn check_depth(&self) -> Result<()> {
        let message = format!("sums and products are nested over the limit of {MAX_DEPTH}");
        (self.depth <= MAX_DEPTH).then_some(()).ok_or_else(|| Error::input(message))
    }

    /// The product or the sum of its `own` parts and one more.
    fn extended(&self, own: Option<&[Node]>, other: Self) -> (Vec<Node>, usize) {
        let parts = [own.unwrap_or(std::slice::from_ref(&self.root)), &[other.root]].concat();
        (parts, (self.depth + usize::from(own.is_none())).max(other.depth + 1))
    }
}

fn sum_of(terms: Vec<Node>) -> Kind {
    Kind::Sum { terms: terms.into(), plus_adjoint: false }
}

impl Add for Operator {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (mut terms, depth) = self.extended(self.root.terms(), other);
        let is_loose = |term: &&Node| term.terms().is_none_or(|terms| terms.len() < BUNDLE);
        if terms.iter().rev().take_while(is_loose).count() == BUNDLE {
            let bundle = terms.split_off(terms.len() - BUNDLE);
            terms.push(Node { kind: sum_of(bundle), span: 0..0 });
        }
        Self::of(sum_of(terms), depth)
    }
}

impl Sub for Operator {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Neg for Operator {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Mul for Operator {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let own = if let Kind::Product(factors) = &self.root.kind { Some(&**factors) } else { None };
        let (factors, depth) = self.extended(own, other);
        Self::of(Kind::Product(factors.into()), depth)
    }
}

impl Mul<Complex64> for Operator {
    type Output = Self;

    fn mul(self, factor: Complex64) -> Self {
        match self.root.kind {
            Kind::Scaled(node, own) => Self::of(Kind::Scaled(node, own * factor), self.depth),
            _ => Self::of(self.root.scaled(factor).kind, self.depth + 1),
        }
    }
}

impl Mul<f64> for Operator {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * Complex64::from(factor)
    }
}

impl Mul<Operator> for Complex64 {
    type Output = Operator;

    fn mul(self, operator: Operator) -> Operator {
        operator * self
    }
}

impl Mul<Operator> for f64 {
    type Output = Operator;

    fn mul(self, operator: Operator) -> Operator {
        operator * self
    }
}

impl std::iter::Sum for Operator {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        let (terms, depths): (Vec<_>, Vec<_>) = terms.map(|term| (term.root, term.depth)).unzip();
        Self::of(sum_of(terms), 1 + depths.into_iter().max().unwrap_or(0))
    }
}
