//! Multiplies a symbolic operator out, in the algebra of one model.

use std::fmt::Display;
use std::ops::{AddAssign, Mul, Range};

use num_complex::Complex64;

use super::symbolic::{Kind, Node, Operator, Symbol, blame};
use crate::Result;

/// One expanded product has at most so many factors.
const MAX_FACTORS: usize = 64;
const MAX_TERMS: usize = 100_000;
/// So many steps take about a second.
const MAX_STEPS: usize = 10_000_000;
const LARGEST: f64 = 1e100;

/// Sums of products of a model's own factors.
pub trait Algebra: Default + AddAssign + Mul<Complex64, Output = Self> {
    fn number(value: Complex64) -> Self;

    fn adjoint(&self) -> Self;

    /// The product, unless it takes more than the `steps` that are left.
    fn times_within(&self, other: &Self, steps: &mut usize) -> Option<Self>;

    /// The number of factors and the coefficient of each term.
    fn sizes(&self) -> impl ExactSizeIterator<Item = (usize, Complex64)>;
}

/// The work that is left for multiplying out. The operators of one key share it.
pub struct Budget(usize);

impl Default for Budget {
    fn default() -> Self {
        Self(MAX_STEPS)
    }
}

impl Budget {
    /// For the terms that a model makes itself, whose number it has bounded.
    pub fn unlimited() -> Self {
        Self(usize::MAX)
    }
}

struct Lowering<'a, A> {
    operator: &'a Operator,
    sites: usize,
    meaning: &'a dyn Fn(Symbol) -> Result<A, &'static str>,
    budget: &'a mut Budget,
}

impl Operator {
    /// The operator in a model with so many `sites`, which gives each symbol its `meaning` or says why it has none.
    pub fn lower<A: Algebra>(
        &self,
        sites: usize,
        meaning: &dyn Fn(Symbol) -> Result<A, &'static str>,
        budget: &mut Budget,
    ) -> Result<A> {
        self.check_depth()?;
        Lowering { operator: self, sites, meaning, budget }.lower(&self.root)
    }
}

impl<A: Algebra> Lowering<'_, A> {
    fn refuse(&self, span: Range<u32>, message: impl Display) -> Result<A> {
        Err(blame(self.operator.text.as_ref(), span, message))
    }

    /// Names the symbol, if no text shows it.
    fn refuse_symbol(&self, symbol: Symbol, span: &Range<u32>, why: &str) -> Result<A> {
        match self.operator.text.as_ref().filter(|_| !span.is_empty()) {
            Some(_) => self.refuse(span.clone(), why),
            None => Err(blame(None, 0..0, format!("at {symbol}: {why}"))),
        }
    }

    /// Charges for one pass over a result, and refuses it if it is beyond a limit.
    fn bounded(&mut self, span: Range<u32>, result: Option<A>) -> Result<A> {
        let size = |result: &A| result.sizes().map(|(factors, _)| 1 + factors).sum();
        let left = result.as_ref().and_then(|result| self.budget.0.checked_sub(size(result)));
        let (Some(result), Some(left)) = (result, left) else {
            return self.refuse(
                span,
                format!("multiplying the operators out is over the limit of {MAX_STEPS} steps"),
            );
        };
        self.budget.0 = left;
        let excess = if result.sizes().len() > MAX_TERMS {
            format!("this expands to over {MAX_TERMS} terms, which is the limit")
        } else if result.sizes().any(|(factors, _)| factors > MAX_FACTORS) {
            format!("this product is over the limit of {MAX_FACTORS} factors")
        } else if !result.sizes().all(|(_, coefficient)| coefficient.l1_norm() <= LARGEST) {
            format!("a coefficient must be finite, and at most {LARGEST:e} in size")
        } else {
            return Ok(result);
        };
        self.refuse(span, excess)
    }

    fn lower(&mut self, Node { kind, span }: &Node) -> Result<A> {
        match kind {
            Kind::Number(value) => self.bounded(span.clone(), Some(A::number(*value))),
            Kind::Symbol(symbol) if symbol.last_site() >= self.sites => {
                self.refuse_symbol(*symbol, span, &format!("expected an index from 0 to {}", self.sites - 1))
            }
            Kind::Symbol(symbol) => {
                (self.meaning)(*symbol).or_else(|why| self.refuse_symbol(*symbol, span, why))
            }
            Kind::Scaled(node, factor) => Ok(self.lower(node)? * *factor),
            Kind::Adjoint(node) => Ok(self.lower(node)?.adjoint()),
            Kind::Product(factors) => {
                factors[1..].iter().try_fold(self.lower(&factors[0])?, |product, factor| {
                    let longer = product.times_within(&self.lower(factor)?, &mut self.budget.0);
                    self.bounded(span.start..factor.span.end, longer)
                })
            }
            Kind::Sum { terms, plus_adjoint } => {
                let mut sum = A::default();
                terms.iter().try_for_each(|term| self.lower(term).map(|term| sum += term))?;
                if *plus_adjoint {
                    sum += sum.adjoint();
                }
                self.bounded(span.clone(), Some(sum))
            }
        }
    }
}
