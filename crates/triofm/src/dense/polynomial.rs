//! When a direction should take many products, and which polynomial it then applies.
//!
//! The dense algebra of a step grows with the square of the columns, while products grow with their number. So a wide block
//! takes many products between two steps (Zhou and Saad, SIAM J. Matrix Anal. Appl. 29, 954, 2007). The direction of a column is
//! x − p(M) x, where M = D⁻¹ (H − θ) for a positive diagonal D, and p(0) = 1. That is a polynomial in M times D⁻¹ r, so `f32`
//! limits only the correction. The Chebyshev polynomial p is small on all states beyond the block.

use serde::{Deserialize, Serialize};

use crate::dense::column::Estimate;

/// A polynomial damps those states by this factor, unless that needs more than the highest degree.
pub(crate) const DAMPING: f64 = 7.0;
const HIGHEST_DEGREE: usize = 14;
/// Its cut lies so high that it damps by at least the hyperbolic cosine of this.
const LEAST_EXPONENT: f64 = 1.0;
/// It raises the states below its own by at most this factor. The step removes those only as far as D commutes with H.
const MOST_GROWTH: f64 = 300.0;
/// A state that the block has not found yet may grow by this factor, which `f32` still holds.
const SAFE_GROWTH: f64 = 1e8;
/// Polynomials are given up after so many more steps that have failed than have succeeded.
pub(crate) const MOST_SETBACKS: usize = 6;
/// With fewer columns the dense algebra costs little.
pub(crate) const LEAST_COLUMNS: usize = 4;
/// One multiplication and one byte of the dense algebra take so many seconds, as measured on a Zen 5.
const FLOP_SECONDS: f64 = 1e-11;
const BYTE_SECONDS: f64 = 5e-11;
/// A step of the polynomial takes so many seconds for each number, beside its product.
const PASS_SECONDS: f64 = 5e-10;
/// Conjugate directions do better than their bound, by about this factor.
const CONJUGATE_GAIN: f64 = 1.9;

/// D = max(diag H − `origin`, `floor`), and a bound on the spectrum of D⁻¹ (H − `origin`).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Metric {
    pub origin: f64,
    pub floor: f64,
    /// No entry of D is less than this.
    pub least: f64,
    pub top: f64,
}

/// The polynomial of a column with the Ritz value `shift`. It is small from `cut` to `top`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chebyshev {
    pub shift: f64,
    cut: f64,
    top: f64,
    pub degree: usize,
}

impl Metric {
    /// The polynomial of one of the `columns`, if the first state beyond them lies at this energy.
    pub fn polynomial(&self, columns: &[Estimate], column: usize, beyond: f64) -> Chebyshev {
        let (shift, last) = (columns[column].value, &columns[columns.len() - 1]);
        // To first order, a state at the energy E gives M the eigenvalue (E − θ) / ⟨D⟩.
        let mean = |column: &Estimate| (column.diagonal - self.origin).max(self.floor);
        let top = self.top + (self.origin - shift).max(0.0) / self.least;
        let cut = ((beyond - shift) / mean(last)).clamp(1e-12 * top, 0.5 * top);
        let mut polynomial = Chebyshev { shift, cut, top, degree: 1 };
        let lowest =
            columns[..=column].iter().map(|lower| (lower.value - shift) / mean(lower)).fold(0.0, f64::min);
        let own = polynomial.rate(0.0);
        let most = |growth: f64, at: f64| growth.ln() / (polynomial.rate(at) - own).max(1e-9);
        let most = most(MOST_GROWTH, lowest)
            .min(most(SAFE_GROWTH, (self.origin - shift) / self.least))
            .min(HIGHEST_DEGREE as f64);
        polynomial.degree = (DAMPING.acosh() / own).ceil().min(most).max(1.0) as usize;
        polynomial.of_degree(usize::MAX)
    }
}

impl Chebyshev {
    /// One of at most this degree. Its cut rises to where the degree still damps well.
    pub fn of_degree(self, most: usize) -> Self {
        let degree = self.degree.min(most);
        let least = self.top * (0.5 * LEAST_EXPONENT / degree as f64).powi(2);
        Self { degree, cut: self.cut.max(least.min(0.5 * self.top)), ..self }
    }

    /// The argument of the Chebyshev polynomial, which is 1 at the cut.
    fn argument(&self, at: f64) -> f64 {
        (self.top + self.cut - 2.0 * at) / (self.top - self.cut)
    }

    /// The logarithm of the growth in each degree, below the cut.
    fn rate(&self, at: f64) -> f64 {
        self.argument(at).max(1.0).acosh()
    }

    /// The a and b of each step d′ = d + a (d − d″) + b D⁻¹ (r − (H − θ) d), which begins with d = d″ = 0 (Saad,
    /// *Iterative Methods for Sparse Linear Systems*, §12.3).
    pub fn steps(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        let (sigma, half) = (self.argument(0.0), 0.5 * (self.top - self.cut));
        let ratios =
            std::iter::successors(Some(sigma.recip()), move |ratio| Some((2.0 * sigma - ratio).recip()));
        let later = ratios.clone().zip(ratios.skip(1)).map(move |(old, new)| [old * new, 2.0 * new / half]);
        [[0.0, (sigma * half).recip()]].into_iter().chain(later).take(self.degree)
    }

    /// (1 − p(μ)) / μ, by which the direction exceeds the plain gradient on a state of M at μ.
    pub fn response(&self, at: f64) -> f64 {
        self.steps().fold([0.0; 2], |[d, earlier], [a, b]| [d + a * (d - earlier) + b * (1.0 - at * d), d])[0]
    }
}

/// Whether these polynomials bring the `slowest` of them down sooner than conjugate directions would. The block has so many
/// `columns` with so many `parts` in an entry, and a product takes so many seconds for each number.
pub(crate) fn pays(
    polynomials: &[Chebyshev],
    slowest: &Chebyshev,
    [columns, parts]: [usize; 2],
    product: f64,
) -> bool {
    let [m, a] = [columns, polynomials.len()].map(|count| count as f64);
    let algebra = FLOP_SECONDS * parts as f64 * (7.0 * m * m + 12.0 * m * a + 4.0 * a * a)
        + BYTE_SECONDS * 40.0 * (m + a);
    let degrees: usize = polynomials.iter().map(|polynomial| polynomial.degree).sum();
    let rate = slowest.rate(0.0);
    let filtered =
        (slowest.degree as f64 * rate).cosh().ln() / (algebra + degrees as f64 * (product + PASS_SECONDS));
    filtered > CONJUGATE_GAIN * rate / (algebra + a * product)
}
