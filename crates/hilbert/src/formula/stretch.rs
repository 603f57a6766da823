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

#[cfg(test)]
mod tests {
    use triofm::noise::fill_with_noise;

    use super::*;

    /// Seeded choices, each below the count that is asked for.
    fn dice(seed: u64) -> impl FnMut(usize) -> usize {
        let mut noise = vec![0.0; 2000];
        fill_with_noise(&mut noise, [seed, 0], 0);
        move |count| (noise.pop().unwrap().abs() * 1e6) as usize % count
    }

    fn random_text(roll: &mut dyn FnMut(usize) -> usize, depth: usize) -> String {
        match if depth == 0 { 0 } else { roll(4) } {
            0 => ["t", "t", "(t - 0.7)", "(30 t)", "(2)", "(0.5)", "(-3)", "pi"][roll(8)].to_owned(),
            1 => {
                let function = ["sin", "cos", "exp", "tanh", "sqrt", "step", "abs", "-"][roll(8)];
                format!("({function}({}))", random_text(roll, depth - 1))
            }
            _ => {
                let [left, right] = [(); 2].map(|()| random_text(roll, depth - 1));
                format!("({left} {} {right})", ["+", "-", "*", "/", "^", ""][roll(6)])
            }
        }
    }

    /// Poles, branch points and kinks lie within and beside the stretches.
    #[test]
    fn no_value_lies_beyond_the_bounds() {
        let mut tight = 0;
        for seed in 0..20_000 {
            let roll = &mut dice(seed);
            let (text, from) = (random_text(roll, 3), [0.0, 0.3, 0.69, 0.7, 0.7001, 2.0][roll(6)]);
            let (formula, length) = (Formula::parse(&text, &["t"]).unwrap(), [1e-4, 0.02, 0.3, 2.0][roll(4)]);
            let local = formula.along(from, from + length);
            let ((middle, radius), error, polynomial) =
                (local.constant(), local.polynomial_error(), local.polynomial());
            tight += usize::from(error < 1e-9 && radius > 1e-6);
            for share in [0.001, 0.13, 0.51, 0.77, 0.999] {
                let value = formula.at(&[from + share * length]);
                let fitted = polynomial.iter().rfold(0.0, |sum, term| sum * share + term);
                for (guess, bound) in [(middle, radius), (fitted, error)] {
                    assert!(
                        bound == f64::INFINITY
                            || (value - guess).abs() <= bound + 1e-9 * (1.0 + value.abs() + bound),
                        "{text} from {from} for {length}: {value} is not {guess} ± {bound}"
                    );
                }
            }
        }
        assert!(tight > 4000, "{tight}");
    }

    #[test]
    fn any_text_is_read_or_refused() {
        let words = [
            "t", "(", ")", "^", "-", "+", "*", "/", " ", "sin(", "step", "1e", "9", ".", "1e999", "π", "−",
            "\0",
        ];
        let read = (0..20_000).filter_map(|seed| {
            let roll = &mut dice(seed);
            let text: String = (0..=roll(7)).map(|_| words[roll(words.len())]).collect();
            Some(Formula::parse(&text, &["t"]).ok()?.along(0.0, 1.0).polynomial_error())
        });
        let errors = Vec::from_iter(read);
        assert!(errors.len() > 100 && errors.iter().all(|&error| error >= 0.0));
        for piece in ["(", "t^", "sin(", "t+"] {
            assert!(Formula::parse(&(piece.repeat(100_000) + "t"), &["t"]).is_err());
        }
    }
}
