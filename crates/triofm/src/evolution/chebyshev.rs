//! e^(−iHt) ψ = e^(−ict) Σ (2 − δₖ₀) (−i)ᵏ Jₖ(wt) Tₖ((H − c) / w) ψ, for a constant H (Tal-Ezer and Kosloff, 1984).
//!
//! The series errs by at most twice the sum of the Jₖ that it leaves out, times the length of its last vectors. That length
//! is watched, so the band c ± w needs only to be a good guess of the spectrum.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::generator::Generator;
use super::sums::{Row, combine};
use crate::Vector;
use crate::krylov::lanczos::Coefficients;

/// So many Lanczos steps find the band, which is then widened by this share.
const BAND_STEPS: usize = 16;
const MARGIN: f64 = 0.04;
/// A vector of the series may grow to this length before the band counts as too narrow.
const MOST_GROWTH: f64 = 2.0;

/// Energies that hold the spectrum. Checkpoints store these fields.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Band {
    pub centre: f64,
    pub half_width: f64,
}

/// A constant H, and room for its series.
pub struct Chebyshev<'a> {
    /// The factor of each Hₖ, from H₀ on.
    pub factors: &'a [f64],
    /// It takes those that are held, and one more for each Hₖ that is not zero.
    pub room: &'a mut [Vector<f64>],
    /// The outputs take so many terms at a time, from two on.
    pub held: usize,
}

/// J₀(z), J₁(z) and so on, until the rest is below 1e-25 (Miller's recurrence, on ratios that cannot overflow).
fn bessel(z: f64) -> Vec<f64> {
    let count = (z + 16.0 * z.cbrt()) as usize + 24;
    let mut values = vec![1.0; count];
    let mut ratio = 0.0;
    for k in (1..count).rev() {
        let below = 2.0 * k as f64 - z * ratio;
        ratio = z / if below == 0.0 { f64::EPSILON } else { below };
        values[k] = ratio;
    }
    (1..count).for_each(|k| values[k] *= values[k - 1]);
    let sum = 2.0 * values.iter().step_by(2).sum::<f64>() - 1.0;
    values.into_iter().map(|value| value / sum).collect()
}

/// next ← `keep` × before + `scale` × (H − `shift`) x, with its length. Without another vector, that before is the next itself.
fn advance<G: Generator>(
    h: &mut G,
    (factors, images): (&[f64], &mut [Vector<f64>]),
    (before, x, next): (Option<&[f64]>, &[f64], &mut [f64]),
    [keep, scale, shift]: [f64; 3],
) -> Result<f64, G::Stop> {
    let mut terms = vec![(Complex64::from(-scale * shift), x)];
    for ((term, factor), image) in factors.iter().enumerate().filter(|term| *term.1 != 0.0).zip(images) {
        h.apply(term, x, image)?;
        terms.push(((scale * factor).into(), image));
    }
    terms.extend(before.map(|before| (keep.into(), before)));
    let mut square = [combine(vec![Row::new(next, if before.is_some() { 0.0 } else { keep }, terms)])];
    h.reduce(&mut square);
    Ok(square[0].sqrt())
}

impl Chebyshev<'_> {
    /// Finds the band by a few Lanczos steps from the noise in the first vector of its room.
    pub fn band<G: Generator>(&mut self, h: &mut G) -> Result<Band, G::Stop> {
        let ([current, previous], images) = self.room.split_first_chunk_mut().expect("there is room");
        let dot = |h: &G, x: &[f64], y: &[f64]| {
            let mut sum = [super::taylor::dot(x, y)];
            h.reduce(&mut sum);
            sum[0]
        };
        let (mut length, mut run) =
            (dot(h, current, current).sqrt(), Coefficients { weight: 1.0, ..Coefficients::default() });
        for _ in 0..BAND_STEPS {
            combine(vec![Row::new(current, length.recip(), [])]);
            let back = run.beta.last().map_or(0.0, |beta| -beta);
            let size = advance(h, (self.factors, images), (None, current, previous), [back, 1.0, 0.0])?;
            let alpha = *run.alpha.push_mut(dot(h, current, previous));
            let mut square = [combine(vec![Row::new(previous, 1.0, [((-alpha).into(), &current[..])])])];
            h.reduce(&mut square);
            length = *run.beta.push_mut(square[0].sqrt());
            std::mem::swap(current, previous);
            if length <= 1e-12 * size {
                break;
            }
        }
        let poles = run.poles();
        let (low, high) = (poles[0].0, poles[poles.len() - 1].0);
        let least = 1e-12 * low.abs().max(1e-100);
        Ok(Band { centre: 0.5 * (low + high), half_width: (0.5 + 0.5 * MARGIN) * (high - low) + least })
    }

    /// Writes the unit vector ψ at some ascending `times` into the `outputs`. It returns a bound on their error, which is at
    /// most what is `allowed`, and widens the `band` if it must.
    pub fn evolve<G: Generator>(
        &mut self,
        h: &mut G,
        (psi, band): (&[f64], &mut Band),
        (times, outputs): (&[f64], &mut [Vector<f64>]),
        allowed: f64,
    ) -> Result<Option<f64>, G::Stop> {
        let (ring, images) = self.room.split_at_mut(self.held);
        let Band { centre, half_width } = *band;
        let series = Vec::from_iter(times.iter().map(|time| bessel(half_width * time)));
        let longest = &series[series.len() - 1];
        let (mut count, mut error) = (longest.len(), 0.0);
        while count > 1
            && let more = error + 2.0 * MOST_GROWTH * longest[count - 1].abs()
            && more <= allowed
        {
            (count, error) = (count - 1, more);
        }
        let factor = |output: usize, k: usize| {
            let size = series[output].get(k).map_or(0.0, |j| if k == 0 { *j } else { 2.0 * j });
            size * (-Complex64::I).powu(k as u32 % 4)
        };
        combine(vec![Row::new(&mut ring[0], 0.0, [(Complex64::ONE, psi)])]);
        for k in 0..count {
            // Term k stands first in the ring, and the earlier ones follow it.
            if k > 0 {
                ring.rotate_right(1);
                let ([next, current], rest) = ring.split_first_chunk_mut().expect("there is room");
                let (keep, scale) = if k == 1 { (0.0, 1.0) } else { (-1.0, 2.0) };
                let vectors =
                    (rest.first().filter(|_| k > 1).map(|before| &before[..]), &current[..], &mut next[..]);
                let length = advance(h, (self.factors, images), vectors, [keep, scale / half_width, centre])?;
                if length.is_nan() || length > MOST_GROWTH {
                    band.half_width *= 1.0 + 4.0 / k as f64;
                    return Ok(None);
                }
            }
            if (k + 1) % self.held == 0 || k + 1 == count {
                let rows = outputs.iter_mut().take(times.len()).enumerate().map(|(output, y)| {
                    let new = ring[..=k % self.held].iter().enumerate();
                    let terms = new.map(|(back, x)| (factor(output, k - back), &x[..]));
                    Row::new(y, f64::from(k >= self.held), terms.filter(|term| term.0.norm() > 1e-20))
                });
                combine(rows.collect());
            }
        }
        combine(
            outputs
                .iter_mut()
                .zip(times)
                .map(|(y, time)| Row::new(y, Complex64::cis(-centre * time), []))
                .collect(),
        );
        Ok(Some(error))
    }
}
