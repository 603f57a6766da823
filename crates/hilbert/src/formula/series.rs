//! Power series. A function f of one follows from the differential equation of f.

use super::arithmetic::{Arithmetic, Smooth, is_natural};

/// Every series ends after so many terms.
pub(super) const TERMS: usize = 25;

#[derive(Clone)]
pub(super) struct Series(pub [f64; TERMS]);

impl Series {
    /// The term n of the y with y′ = x′ z, from the terms of z before n.
    fn integral(&self, z: &Self, n: usize) -> f64 {
        (1..=n).map(|k| k as f64 * self.0[k] * z.0[n - k]).sum::<f64>() / n as f64
    }

    fn sine_and_cosine(&self) -> [Self; 2] {
        let [mut sine, mut cosine] = [self.0[0].sin(), self.0[0].cos()].map(Self::number);
        for n in 1..TERMS {
            (sine.0[n], cosine.0[n]) = (self.integral(&cosine, n), -self.integral(&sine, n));
        }
        [sine, cosine]
    }
}

impl Arithmetic for Series {
    fn number(x: f64) -> Self {
        Self(std::array::from_fn(|n| if n == 0 { x } else { 0.0 }))
    }

    fn constant(&self) -> Option<f64> {
        self.0[1..].iter().all(|&term| term == 0.0).then_some(self.0[0])
    }

    fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|n| self.0[n] + other.0[n]))
    }

    fn times(self, other: Self) -> Self {
        Self(std::array::from_fn(|n| (0..=n).map(|k| self.0[k] * other.0[n - k]).sum()))
    }

    fn power(self, exponent: f64) -> Self {
        let mut y = Self::number(self.0[0].powf(exponent));
        if self.constant().is_some() || exponent == 0.0 {
            return y;
        } else if is_natural(exponent) {
            // The recurrence below would divide by a first term that may be zero.
            let half = self.clone().power((0.5 * exponent).floor());
            return half.clone().times(half).times(if exponent % 2.0 == 1.0 {
                self
            } else {
                Self::number(1.0)
            });
        }
        for n in 1..TERMS {
            let term = |k: usize| (exponent * k as f64 - (n - k) as f64) * self.0[k] * y.0[n - k];
            y.0[n] = (1..=n).map(term).sum::<f64>() / (n as f64 * self.0[0]);
        }
        y
    }

    fn smooth(self, function: Smooth) -> Self {
        let x = self.0[0];
        match function {
            Smooth::Sin => self.sine_and_cosine()[0].clone(),
            Smooth::Cos => self.sine_and_cosine()[1].clone(),
            Smooth::Exp => (1..TERMS).fold(Self::number(x.exp()), |mut y, n| {
                y.0[n] = self.integral(&y, n);
                y
            }),
            Smooth::Ln => {
                let inverse = self.clone().power(-1.0);
                Self(std::array::from_fn(|n| if n == 0 { x.ln() } else { self.integral(&inverse, n) }))
            }
            Smooth::Tanh => {
                let [mut y, mut slope] = [x.tanh(), x.cosh().powi(-2)].map(Self::number);
                for n in 1..TERMS {
                    y.0[n] = self.integral(&slope, n);
                    slope.0[n] = -(0..=n).map(|k| y.0[k] * y.0[n - k]).sum::<f64>();
                }
                y
            }
        }
    }
}
