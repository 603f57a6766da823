//! One step with a driven H, as a Taylor series in the time.
//!
//! With fₖ = Σ fₖⱼ sʲ along a step of length h, the terms of ψ = Σ ψₙ sⁿ follow from
//! (n + 1) ψₙ₊₁ = −ih (H₀ ψₙ + Σₖ Hₖ Σⱼ fₖⱼ ψₙ₋ⱼ). The step is cut to what these terms allow, so none is ever repeated, and any
//! time within it costs no product.

use num_complex::Complex64;

use super::generator::Generator;
use super::sums::{Row, combine};
use crate::Vector;
use crate::krylov::lanczos::plain_dot;
use crate::parallel::Parallel;
use crate::vectorised;

/// The smallest terms of the recurrence are left out, and may take this share of the error.
const DROPPED: f64 = 0.5;

/// The last terms hold the energies that lie farthest from the mean. A series about an energy that lies this share of the way
/// towards them reaches farther.
const LEAN: f64 = 0.2;

/// One Hₖ along a step.
pub struct Drive {
    /// The coefficients of fₖ. A drive that is off has none.
    pub polynomial: Vec<f64>,
    /// A bound on ‖Hₖ‖.
    pub norm: f64,
}

/// The series of one step.
pub struct Taylor<'a> {
    terms: &'a [Vector<f64>],
    /// The series is that for H less an energy, which leaves this phase over the whole step.
    phase: f64,
    /// It holds for this share of the step, with this bound on its error.
    pub reach: f64,
    pub error: f64,
}

/// This process's part of Re ⟨x|y⟩.
pub(super) fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.chunks(8192)
        .zip(y.chunks(8192))
        .par_map(|(x, y)| vectorised!(|cpu| plain_dot(cpu, x, y)))
        .into_iter()
        .sum()
}

/// A bound on the error at s, as the coefficients of sⁿ, sⁿ⁺¹ and so on, for a series without the last of some terms with
/// these `sizes`.
fn error_series(sizes: &[f64], drives: &[Drive], length: f64) -> Vec<f64> {
    let n = sizes.len() - 1;
    let mut series = vec![0.0; 1 + drives.iter().map(|drive| drive.polynomial.len()).max().unwrap_or(0)];
    series[0] = sizes[n];
    for Drive { polynomial, norm } in drives {
        for (j, f) in polynomial.iter().enumerate() {
            for (m, size) in sizes[..n].iter().enumerate().skip(n.saturating_sub(j)) {
                series[j + m + 1 - n] += length * norm * f.abs() * size / (j + m + 1) as f64;
            }
        }
    }
    series
}

impl<'a> Taylor<'a> {
    /// Expands the unit vector in the first of the `terms` along a step of this `length`, over which it may err by so much.
    /// The `room` has two vectors for each drive. The series is about the mean of H plus the `lean`, which it sets for the next.
    pub fn new<G: Generator>(
        h: &mut G,
        (drives, length): (&[Drive], f64),
        (terms, room): (&'a mut [Vector<f64>], &mut [Vector<f64>]),
        (allowed, lean): (f64, &mut f64),
    ) -> Result<Self, G::Stop> {
        let (inputs, images) = room.split_at_mut(drives.len());
        let (mut sizes, last, [mut mean, mut shift, mut dropped]) = (vec![1.0], terms.len() - 1, [0.0; 3]);
        let negligible = DROPPED * allowed / (drives.len() * terms.len()) as f64;
        let errors = loop {
            let (n, (known, rest)) = (sizes.len() - 1, terms.split_at_mut(sizes.len()));
            let (mut on, mut rows) = (Vec::new(), Vec::new());
            for (k, (drive, y)) in drives.iter().zip(&mut *inputs).enumerate() {
                let (mut row, mut own) = (Row::new(y, 0.0, []), 0.0);
                for (&f, (x, size)) in drive.polynomial.iter().zip(known.iter().zip(&sizes).rev()).rev() {
                    match own + length * drive.norm * f.abs() * size / (n + 1) as f64 {
                        more if more <= negligible => own = more,
                        _ => row.terms.push((f.into(), x)),
                    }
                }
                dropped += own;
                if !row.terms.is_empty() {
                    on.push(k);
                    rows.push(row);
                }
            }
            combine(rows);
            let next = &mut rest[0];
            h.apply(0, &known[n], next)?;
            on.iter().try_for_each(|&k| h.apply(k + 1, &inputs[k], &mut images[k]))?;
            if n == 0 || n + 1 == last {
                let mut sum =
                    [on.iter().map(|&k| dot(&known[n], &images[k])).sum::<f64>() + dot(&known[n], next)];
                h.reduce(&mut sum);
                let energy = sum[0] / sizes[n].powi(2);
                match n {
                    0 => (mean, shift) = (energy, energy + std::mem::take(lean)),
                    _ => *lean = Some(LEAN * (energy - mean)).filter(|lean| lean.is_finite()).unwrap_or(0.0),
                }
            }
            let factor = -Complex64::I * length / (n + 1) as f64;
            let parts =
                on.iter().map(|&k| (factor, &images[k][..])).chain([(-factor * shift, &known[n][..])]);
            let mut square = [combine(vec![Row::new(next, factor, parts)])];
            h.reduce(&mut square);
            sizes.push(square[0].sqrt());
            let errors = error_series(&sizes, drives, length);
            if dropped + errors.iter().sum::<f64>() <= allowed || sizes.len() == terms.len() {
                break errors;
            }
        };
        let order = sizes.len() - 1;
        let error = |s: f64| {
            s * dropped + s.powi(order as i32) * errors.iter().rfold(0.0, |sum, term| sum * s + term)
        };
        let shares = std::iter::successors(Some(1.0), |s| Some(0.98 * s).filter(|&s| s > 1e-12));
        let reach = { shares }.find(|&s| error(s) <= s * allowed).unwrap_or(0.0);
        Ok(Self { terms: &terms[..order], phase: -shift * length, reach, error: error(reach) })
    }

    /// The number of its terms.
    pub fn order(&self) -> usize {
        self.terms.len()
    }

    /// Writes ψ at this share of the step.
    pub fn write(&self, share: f64, y: &mut [f64]) {
        let powers = std::iter::successors(Some(1.0), |power| Some(power * share));
        combine(vec![Row::new(y, 0.0, powers.map(Complex64::from).zip(self.terms.iter().map(|x| &x[..])))]);
        combine(vec![Row::new(y, Complex64::cis(self.phase * share), [])]);
    }
}
