//! A formula of one variable along a stretch, as a polynomial whose error is bounded and not sampled.
//!
//! Interval arithmetic tells on which side each `abs` and `step` stays. The formula is then analytic, and if it varies by
//! at most M in a disc of ρ times the stretch, term n of its Taylor series is at most M / ρⁿ (Cauchy). So no pulse can hide
//! between two samples, however narrow it is.

use super::arithmetic::{Arithmetic, on_one_side};
use super::bounds::{Disc, Interval};
use super::series::{Series, TERMS};
use super::steps::{Formula, Function};

/// The values of ρ that are tried.
const RATIOS: [f64; 4] = [2.0, 3.0, 6.0, 32.0];

/// What is known of a formula from one value of its variable to another.
pub struct Local<'a> {
    formula: &'a Formula,
    from: f64,
    length: f64,
    values: Interval,
    /// Whether the argument of each kink is negative. It is `None` if one may change its sign.
    sides: Option<Vec<bool>>,
}

impl Formula {
    pub fn along(&self, from: f64, to: f64) -> Local<'_> {
        let mut sides = Vec::new();
        let values = self.over(Interval(from, to), |function, x| {
            // What happens at the very end takes no time.
            let side = (x.0 >= 0.0 || x.1 <= 0.0).then_some(x.0 < 0.0);
            match (*sides.push_mut(side), function) {
                (Some(is_negative), _) => on_one_side(function, x, is_negative),
                (None, Function::Abs) => Interval::around(&[0.0, -x.0, x.1]),
                (None, _) if x.0.is_nan() => x,
                (None, _) => Interval(0.0, 1.0),
            }
        });
        Local { formula: self, from, length: to - from, values, sides: sides.into_iter().collect() }
    }
}

/// A bound that is not a number is none.
fn or_infinite(bound: f64) -> f64 {
    if bound >= 0.0 { bound } else { f64::INFINITY }
}

impl Local<'_> {
    /// A value, and how far the formula may lie from it.
    pub fn constant(&self) -> (f64, f64) {
        (self.values.middle(), or_infinite(self.values.radius()))
    }

    pub fn has_kinks(&self) -> bool {
        self.sides.is_none()
    }

    fn analytic<T: Arithmetic>(&self, variable: T) -> Option<T> {
        let mut sides = self.sides.as_ref()?.iter();
        Some(self.formula.over(variable, |function, x| on_one_side(function, x, sides.next() == Some(&true))))
    }

    /// How far it may lie from its [`polynomial`](Self::polynomial).
    pub fn polynomial_error(&self) -> f64 {
        let bound = |ratio: f64| {
            let disc = self.analytic(Disc { centre: self.from, radius: ratio * self.length })?;
            disc.centre
                .is_finite()
                .then(|| or_infinite(disc.radius * ratio.powi(-(TERMS as i32)) / (1.0 - ratio.recip())))
        };
        RATIOS.into_iter().filter_map(bound).fold(f64::INFINITY, f64::min)
    }

    /// The coefficients of its Taylor series, in a variable that runs from 0 to 1 along the stretch.
    pub fn polynomial(&self) -> Vec<f64> {
        let mut variable = Series::number(self.from);
        variable.0[1] = self.length;
        self.analytic(variable).map_or(Vec::new(), |series| series.0.into())
    }
}
