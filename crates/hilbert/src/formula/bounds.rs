//! Sets that hold every value of a formula. One that is not finite stands for no bound.

use std::f64::consts::FRAC_PI_2;

use super::arithmetic::{Arithmetic, Smooth, is_natural};

/// Real numbers from a low to a high one.
#[derive(Clone, Copy)]
pub(super) struct Interval(pub f64, pub f64);

/// Complex numbers around a real one. A finite radius also says that the formula is analytic there.
#[derive(Clone, Copy)]
pub(super) struct Disc {
    pub centre: f64,
    pub radius: f64,
}

impl Interval {
    const UNKNOWN: Self = Self(f64::NAN, f64::NAN);

    pub fn around(ends: &[f64]) -> Self {
        let hull = ends.iter().fold(Self(f64::INFINITY, f64::NEG_INFINITY), |Self(low, high), &x| {
            Self(low.min(x), high.max(x))
        });
        if ends.iter().any(|x| x.is_nan()) { Self::UNKNOWN } else { hull }
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.0 + self.1)
    }

    pub fn radius(self) -> f64 {
        0.5 * (self.1 - self.0)
    }

    /// That of a sine or a cosine, with this value and this slope in the middle.
    fn of_a_wave(self, value: f64, slope: f64) -> Self {
        let reach = self.radius() * (slope.abs() + 0.5 * self.radius());
        if reach.is_nan() { Self::UNKNOWN } else { Self((value - reach).max(-1.0), (value + reach).min(1.0)) }
    }
}

impl Arithmetic for Interval {
    fn number(x: f64) -> Self {
        Self(x, x)
    }

    fn constant(&self) -> Option<f64> {
        (self.0 == self.1).then_some(self.0)
    }

    fn plus(self, other: Self) -> Self {
        Self::around(&[self.0 + other.0, self.1 + other.1])
    }

    fn times(self, other: Self) -> Self {
        Self::around(&[self.0 * other.0, self.0 * other.1, self.1 * other.0, self.1 * other.1])
    }

    fn power(self, exponent: f64) -> Self {
        let [low, high] = [self.0, self.1].map(|x| (x + 0.0).powf(exponent));
        match self.0 < 0.0 && self.1 >= 0.0 {
            true if is_natural(exponent) => Self::around(&[low, high, 0f64.powf(exponent)]),
            true => Self::UNKNOWN,
            false => Self::around(&[low, high]),
        }
    }

    fn smooth(self, function: Smooth) -> Self {
        let rising = |f: fn(f64) -> f64| Self::around(&[f(self.0), f(self.1)]);
        match function {
            Smooth::Sin => self.of_a_wave(self.middle().sin(), self.middle().cos()),
            Smooth::Cos => self.of_a_wave(self.middle().cos(), self.middle().sin()),
            Smooth::Exp => rising(f64::exp),
            Smooth::Tanh => rising(f64::tanh),
            Smooth::Ln => rising(f64::ln),
        }
    }
}

/// Each radius is the function's power series, with the size of every term in place of the term.
impl Arithmetic for Disc {
    fn number(centre: f64) -> Self {
        Self { centre, radius: 0.0 }
    }

    fn constant(&self) -> Option<f64> {
        (self.radius == 0.0).then_some(self.centre)
    }

    fn plus(self, other: Self) -> Self {
        Self { centre: self.centre + other.centre, radius: self.radius + other.radius }
    }

    fn times(self, other: Self) -> Self {
        let radius = (self.centre.abs() + self.radius) * other.radius + self.radius * other.centre.abs();
        Self { centre: self.centre * other.centre, radius }
    }

    fn power(self, exponent: f64) -> Self {
        let (centre, share) = (self.centre.powf(exponent), self.radius / self.centre.abs());
        let radius = match is_natural(exponent) {
            _ if self.radius == 0.0 => 0.0,
            true if share < 1.0 => centre.abs() * (exponent * share.ln_1p()).exp_m1(),
            true => (self.centre.abs() + self.radius).powf(exponent) - centre.abs(),
            false => centre.abs() * (-exponent.abs() * (-share).ln_1p()).exp_m1(),
        };
        Self { centre, radius }
    }

    fn smooth(self, function: Smooth) -> Self {
        let Self { centre: x, radius: r } = self;
        let wave = |value: f64, slope: f64| {
            (value, 2.0 * value.abs() * (0.5 * r).sinh().powi(2) + slope.abs() * r.sinh())
        };
        let (centre, radius) = match function {
            Smooth::Sin => wave(x.sin(), x.cos()),
            Smooth::Cos => wave(x.cos(), x.sin()),
            Smooth::Exp => (x.exp(), -(x + r).exp() * (-r).exp_m1()),
            Smooth::Ln => (x.ln(), -(-r / x).ln_1p()),
            Smooth::Tanh => {
                // The poles lie on the imaginary axis. One bound holds below the first, and the other beside them all.
                let (tangent, fall) = (r.tan(), (2.0 * (r - x.abs())).exp());
                let below = (r < FRAC_PI_2 && tangent * x.tanh().abs() < 1.0)
                    .then(|| tangent / (x.cosh().powi(2) * (1.0 - tangent * x.tanh().abs())));
                let beside = (fall < 1.0).then(|| 4.0 * fall / (1.0 - fall));
                (x.tanh(), below.into_iter().chain(beside).fold(f64::INFINITY, f64::min))
            }
        };
        Self { centre, radius }
    }
}
