//! When a band Lanczos run knows its resolvent well enough.
//!
//! After k steps, the solution of (z − H) X = starts leaves the residual r_k. Every H with the same coefficients has its
//! resolvent in one ball, Weyl's, whose diameter is at most 1 / (|Im z| Σ_k ‖r_k‖⁻²). So no plateau can pass for
//! convergence. The sum only grows, so each z is followed once, until it passes.

use num_complex::Complex64;

use super::band::Band;
use crate::matrix::Matrix;

/// Points that lie Im z apart find the largest bound on their line to within this factor.
const BETWEEN_POINTS: f64 = 2.0;
/// With so many steps, the first four moments are exact.
const LEAST_STEPS: usize = 2;

/// The residual at one z.
struct Probe {
    z: Complex64,
    /// The sum at which it passes.
    needed: f64,
    steps: usize,
    sum: f64,
    residual: Matrix,
    /// What the earlier blocks add to the next A.
    feedback: Matrix,
}

impl Probe {
    fn new(z: Complex64, allowed: f64, band: &Band) -> Self {
        let (residual, needed) = (band.start.clone(), (z.im.abs() * allowed).recip());
        let feedback = Matrix::zeros(residual.rows, residual.rows);
        Self { z, needed, steps: 0, sum: residual.squared_size().recip(), residual, feedback }
    }

    /// Follows the steps that it has not seen, until it passes.
    fn passes(&mut self, band: &Band) -> bool {
        for (a, b) in band.diagonal.iter().zip(&band.beside).skip(self.steps) {
            if self.sum >= self.needed {
                break;
            } else if let ([a], [b]) = (&a.values[..], &b.values[..]) {
                let factor = b / (self.z - a - self.feedback.values[0]);
                self.feedback.values[0] = factor * b.conj();
                self.residual.values.iter_mut().for_each(|r| *r *= factor);
            } else {
                let pivot = |i, j| f64::from(i == j) * self.z - a[(i, j)] - self.feedback[(i, j)];
                let factor = b * &Matrix::new(a.rows, a.rows, pivot).inverse();
                (self.feedback, self.residual) = (&factor * &b.adjoint(), &factor * &self.residual);
            }
            (self.steps, self.sum) = (self.steps + 1, self.sum + self.residual.squared_size().recip());
        }
        self.sum >= self.needed
    }
}

/// Where a resolvent is wanted, and how well.
#[derive(Clone, Debug, Default)]
pub struct Demand {
    pub points: Vec<Complex64>,
    /// It is also wanted at every z with this imaginary part.
    pub line: Option<f64>,
    /// A bound on the norm of its error.
    pub allowed: f64,
}

/// Follows a run until it meets a demand.
pub struct Watch {
    demand: Demand,
    probes: Vec<Probe>,
    /// The multiples of Im z on the line that have been taken up.
    covered: Option<[i64; 2]>,
    /// The number of points at first.
    points: usize,
}

impl Watch {
    pub fn new(demand: Demand) -> Self {
        Self { points: demand.points.len(), demand, probes: Vec::new(), covered: None }
    }

    /// The line is taken from the middle of the spectrum outwards. Beyond the poles the bound only falls.
    fn next_on_the_line(&mut self, band: &Band, extent: [f64; 2]) -> Option<Complex64> {
        let eta = self.demand.line?;
        let middle = (band.diagonal[0][(0, 0)].re / eta) as i64;
        let [low, high] = self.covered.get_or_insert([middle + 1, middle]);
        let place = if *low as f64 * eta > extent[0] {
            *low -= 1;
            *low
        } else if *high as f64 * eta < extent[1] {
            *high += 1;
            *high
        } else {
            return None;
        };
        Some(Complex64::new(place as f64 * eta, eta))
    }

    pub fn is_met(&mut self, band: &Band) -> bool {
        if band.widths()[0] == 0 || band.diagonal.len() < LEAST_STEPS {
            return band.widths()[0] == 0;
        }
        let mut extent = None;
        loop {
            self.probes.retain_mut(|probe| !probe.passes(band));
            if !self.probes.is_empty() {
                return false;
            }
            let (z, allowed) = match self.demand.points.pop() {
                Some(z) => (z, self.demand.allowed),
                None => match self.next_on_the_line(band, *extent.get_or_insert_with(|| band.extent())) {
                    Some(z) => (z, self.demand.allowed / BETWEEN_POINTS),
                    None => return true,
                },
            };
            // The ball of a complex matrix has one radius from z, and one from its conjugate.
            let sides = 1 + usize::from(band.is_complex && band.start.rows > 1);
            self.probes.extend([z, z.conj()].into_iter().take(sides).map(|z| Probe::new(z, allowed, band)));
        }
    }

    /// About how far the run has come, from 0 to 1.
    pub fn done(&self, band: &Band) -> f64 {
        let first = band.start.squared_size();
        let own =
            self.probes.first().map_or(0.0, |probe| (probe.sum * first).ln() / (probe.needed * first).ln());
        // The first z takes most of the steps.
        let others = 1.0 - self.demand.points.len() as f64 / (self.points + 1) as f64;
        if self.demand.points.len() + 1 >= self.points {
            0.5 * own.clamp(0.0, 1.0)
        } else {
            0.5 + 0.5 * others
        }
    }
}
