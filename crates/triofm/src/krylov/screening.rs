//! Shows that H has no state below an energy c, without finding any state.
//!
//! By Sylvester's law of inertia, H − c is positive exactly if M = D^(−1/2) (H − c) D^(−1/2) is, for any positive diagonal
//! D. With D near diag H − c, the spectrum of M is far narrower than that of H. A Lanczos run on M starts from noise v.
//! While its Ritz values are positive, the share of v on all states below zero is at most 1 / Σ p_n(0)², for the run's
//! orthonormal polynomials p_n (Szegő, *Orthogonal Polynomials*, §3.41). So a state is missed only if the noise was that
//! nearly orthogonal to it, whatever the other levels are.
//!
//! On a bipartite H, changing the sign of one class of entries turns M into 2 − M. A hidden state then has a partner above 2,
//! which the noise must have missed too. So each of the two may be seen less sharply, and the run ends sooner.
//!
//! The vectors are kept as t = D^(−1/2) v, so that a step needs (H − c) t and one division.

use bytemuck::{cast_slice, cast_slice_mut};

use super::lanczos::{CHUNK, Coefficients, dot, weighted_dot};
use crate::noise::fill_with_noise;
use crate::parallel::Parallel;
use crate::{Operator, Scalar, Vector, vectorised};

/// The chance of missing a state that lies just below the ceiling is less than this.
pub const MISS: f64 = 1e-4;
/// The noise of a screening, which the columns of a solve never come to.
const STREAM: u64 = u64::MAX;

/// What a run has shown so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// No state lies below the ceiling.
    Empty,
    /// Some state does.
    Occupied,
    /// The run has come so far towards `Empty`, from 0 to 1.
    Open(f64),
}

/// Which states are looked for, and how.
#[derive(Clone, Copy, Debug)]
pub struct Question {
    pub ceiling: f64,
    /// The least entry of D. It changes only the speed.
    pub floor: f64,
    pub seed: u64,
    /// Whether the entries fall into two classes, and all of H beside its diagonal leads from one to the other.
    pub is_bipartite: bool,
}

/// A run between two steps. It works in `f32`, whose rounding the caller must add to the ceiling.
pub struct Screening<'a, T> {
    h: &'a dyn Operator<T>,
    ceiling: f64,
    /// Whether the spectrum of M is symmetric about 1.
    is_mirrored: bool,
    pub run: Coefficients,
    /// The last two vectors, room for a product, and D.
    vectors: [Vector<f64>; 4],
}

impl<'a, T: Scalar> Screening<'a, T> {
    const PARTS: usize = 1 + T::IS_COMPLEX as usize;

    /// Begins a run, or goes on with one whose [`vectors`](Self::vectors) are interleaved in pairs. It is `None` if H has
    /// no product in `f32`, or if the pairs do not fit it.
    pub fn new(
        h: &'a dyn Operator<T>,
        Question { ceiling, floor, seed, is_bipartite }: Question,
        resumed: Option<(Coefficients, Vector<f64>)>,
    ) -> Option<Self> {
        let (reals, first) = (h.rows().len() * Self::PARTS, h.rows().start * Self::PARTS);
        let (run, pairs) = resumed.unzip();
        if h.single_precision().is_none() || pairs.as_ref().is_some_and(|pairs| pairs.len() != reals) {
            return None;
        }
        let vectors = [(); 4].map(|()| Vector::zeros(reals.div_ceil(2)));
        let mut screening = Self { h, ceiling, is_mirrored: false, run: run.unwrap_or_default(), vectors };
        let [current, previous, _, metric] = screening.numbers();
        let chunks = current.chunks_mut(CHUNK).zip(previous.chunks_mut(CHUNK)).zip(metric.chunks_mut(CHUNK));
        let are_floored = chunks.enumerate().par_map(|(chunk, ((current, previous), metric))| {
            let (at, mut wide) = (chunk * CHUNK, vec![0.0; metric.len()]);
            h.diagonal((first + at) / Self::PARTS, &mut wide[..metric.len() / Self::PARTS]);
            for (metric, diagonal) in metric.chunks_exact_mut(Self::PARTS).zip(&wide) {
                metric.fill((diagonal - ceiling).max(floor) as f32);
            }
            let is_floored =
                wide[..metric.len() / Self::PARTS].iter().any(|diagonal| diagonal - ceiling < floor);
            if let Some(pairs) = &pairs {
                for ((current, previous), pair) in current.iter_mut().zip(previous).zip(&pairs[at..]) {
                    [*current, *previous] = bytemuck::cast(*pair);
                }
            } else {
                fill_with_noise(&mut wide, [seed, STREAM], first + at);
                current.iter_mut().zip(wide).zip(&*metric).for_each(|((t, v), d)| *t = v as f32 / d.sqrt());
            }
            is_floored
        });
        if pairs.is_none() {
            let part = |(t, d): (&[f32], &[f32])| vectorised!(|cpu| weighted_dot(cpu, t, d));
            let parts = current.chunks(CHUNK).zip(metric.chunks(CHUNK)).par_map(part);
            screening.run.weight = total(h, parts.iter().sum());
        }
        screening.is_mirrored = is_bipartite && total(h, f64::from(are_floored.contains(&true))) == 0.0;
        Some(screening)
    }

    fn numbers(&mut self) -> [&mut [f32]; 4] {
        let reals = self.h.rows().len() * Self::PARTS;
        self.vectors.each_mut().map(|words| &mut cast_slice_mut(words)[..reals])
    }

    /// The last two vectors.
    pub fn vectors(&self) -> [&[f32]; 2] {
        [0, 1].map(|k| &cast_slice(&self.vectors[k])[..self.h.rows().len() * Self::PARTS])
    }

    /// A lower bound on the entries of D, (Σ D⁻¹⁶)^(−1/16). Processes can share a sum, and not a minimum.
    pub(crate) fn least_divisor(&mut self) -> f64 {
        let (h, [.., metric]) = (self.h, self.numbers());
        let part = |metric: &[f32]| metric.iter().map(|&d| f64::from(d).powi(-16)).sum::<f64>();
        total(h, metric.chunks(CHUNK).par_map(part).iter().sum()).powf(-1.0 / 16.0)
    }

    /// Takes one product.
    pub fn step(&mut self) -> Verdict {
        let (h, ceiling, [own, earlier]) = (self.h, self.ceiling, self.run.last_lengths());
        let [current, previous, image, metric] = self.numbers();
        h.single_precision().expect("`new` has asked for it").apply(ceiling, &[current], &mut [image]);
        let alpha = total(h, dot(current, image)) / (own * own);
        let factors = [own.recip(), -alpha / own, -own / earlier].map(|factor| factor as f32);
        let beta = total(h, advance(factors, [image, current, metric], previous)).sqrt();
        self.vectors.swap(0, 1);
        self.run.alpha.push(alpha);
        self.run.beta.push(beta);
        self.verdict()
    }

    fn verdict(&self) -> Verdict {
        // A hidden state has so many real overlaps with the noise, which must all be small. Each has a density below
        // 0.41 / σ (Ball, Proc. AMS 97, 465, 1986), where σ² is the noise's share of one number.
        let overlaps = Self::PARTS * (1 + usize::from(self.is_mirrored));
        let needed = (self.h.dimension() * Self::PARTS) as f64 / MISS.powf(2.0 / overlaps as f64);
        let lower = self.christoffel_sum(|alpha| alpha);
        let upper = if self.is_mirrored { self.christoffel_sum(|alpha| 2.0 - alpha) } else { lower };
        match lower.zip(upper).map(|(lower, upper)| lower.min(upper)) {
            None => Verdict::Occupied,
            Some(sum) if sum >= needed => Verdict::Empty,
            Some(sum) => Verdict::Open(sum.ln() / needed.ln()),
        }
    }

    /// Σ p_n(0)² of the tridiagonal matrix with this `diagonal`, if all its eigenvalues are positive. That is so exactly
    /// if its pivots are, and p_(n+1) = −p_n pivot / β_n.
    fn christoffel_sum(&self, diagonal: impl Fn(f64) -> f64) -> Option<f64> {
        let (mut coupling, mut square, mut sum) = (0.0, 1.0, 1.0);
        for (&alpha, beta) in self.run.alpha.iter().zip(&self.run.beta) {
            let pivot = Some(diagonal(alpha) - coupling).filter(|&pivot| pivot > 0.0 && beta.is_finite())?;
            (coupling, square) = (beta * beta / pivot, square * (pivot / beta).powi(2));
            sum += square;
        }
        Some(sum)
    }
}

fn total<T: Scalar>(h: &dyn Operator<T>, part: f64) -> f64 {
    let mut sum = [part];
    h.reduce(&mut sum);
    sum[0]
}

/// z ← a y / D + b t + c z, and returns ⟨z, D z⟩.
fn advance([a, b, c]: [f32; 3], [y, t, metric]: [&[f32]; 3], z: &mut [f32]) -> f64 {
    let next = |(chunk, z): (usize, &mut [f32])| {
        let [y, t, metric] = [y, t, metric].map(|vector| &vector[chunk * CHUNK..][..z.len()]);
        vectorised!(|cpu| {
            for (((z, y), t), d) in z.iter_mut().zip(y).zip(t).zip(metric) {
                *z = a * y / d + b * t + c * *z;
            }
            weighted_dot(cpu, z, metric)
        })
    };
    z.chunks_mut(CHUNK).enumerate().par_map(next).iter().sum()
}
