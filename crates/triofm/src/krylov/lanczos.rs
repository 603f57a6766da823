//! The Lanczos recurrence without reorthogonalization, and the spectral measure that it gives.
//!
//! Rounding makes it find eigenvalues several times, but the copies share one weight, so the measure stays right.

use crate::parallel::Parallel;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::lanes::{Cpu, Lanes, RUN, Real, WIDTH, total};
use crate::vectorised;

/// The [error](Coefficients::error) changes on the scale of the half width. So many energies to a half width find its largest
/// value to within the factor `BETWEEN_PROBES`.
pub const PROBES_A_HALF_WIDTH: f64 = 16.0;
/// See [`PROBES_A_HALF_WIDTH`].
pub const BETWEEN_PROBES: f64 = 1.05;

pub(crate) const CHUNK: usize = 1 << 14;

/// H q_n = β_(n−1) q_(n−1) + α_n q_n + β_n q_(n+1), from q_0 = start / √`weight`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coefficients {
    /// The squared length of the start.
    pub weight: f64,
    /// The diagonal.
    pub alpha: Vec<f64>,
    /// There are as many β as α. The last leads out of the space that was reached.
    pub beta: Vec<f64>,
}

/// A real or complex Hermitian matrix, on the real numbers of its vectors.
pub trait Product<R> {
    /// Overwrites each vector of `y` with H times that of `x`.
    fn apply(&self, x: &[&[R]], y: &mut [&mut [R]]);

    /// Replaces partial sums by their totals over all processes.
    fn reduce(&self, sums: &mut [f64]);

    /// The total of one partial sum.
    fn total(&self, part: f64) -> f64 {
        let mut sum = [part];
        self.reduce(&mut sum);
        sum[0]
    }

    /// Removes the states that the matrix is not meant for.
    fn project(&self, _: &mut [R]) {}
}

/// Σ left(x, y) × right(x, y) over all entries.
#[inline(always)]
fn sum<R: Real>(cpu: Cpu, x: &[R], y: &[R], left: impl Fn(R, R) -> R, right: impl Fn(R, R) -> R) -> f64 {
    let ((xs, x_tail), (ys, y_tail)) = (x.as_chunks::<{ 2 * WIDTH }>(), y.as_chunks::<{ 2 * WIDTH }>());
    let mut sum = x_tail.iter().zip(y_tail).map(|(&x, &y)| left(x, y).as_f64() * right(x, y).as_f64()).sum();
    for (xs, ys) in xs.chunks(RUN / WIDTH).zip(ys.chunks(RUN / WIDTH)) {
        let mut lanes = [R::ZERO; 2 * WIDTH];
        for (x, y) in xs.iter().zip(ys) {
            let (mut a, mut b) = (*x, *y);
            for lane in 0..2 * WIDTH {
                (a[lane], b[lane]) = (left(x[lane], y[lane]), right(x[lane], y[lane]));
            }
            cpu.add_product(&mut lanes, &a, &b);
        }
        let halves: &[Lanes<R>] = lanes.as_chunks().0;
        sum += total(&halves[0]) + total(&halves[1]);
    }
    sum
}

#[inline(always)]
pub(crate) fn plain_dot<R: Real>(cpu: Cpu, x: &[R], y: &[R]) -> f64 {
    sum(cpu, x, y, |x, _| x, |_, y| y)
}

/// Σ d x².
#[inline(always)]
pub(crate) fn weighted_dot(cpu: Cpu, x: &[f32], d: &[f32]) -> f64 {
    sum(cpu, x, d, |x, _| x, |x, d| x * d)
}

/// The sum runs over this process's part, in an order that does not depend on the threads.
pub(crate) fn dot<R: Real>(x: &[R], y: &[R]) -> f64 {
    let chunks = x.chunks(CHUNK).zip(y.chunks(CHUNK));
    chunks.par_map(|(x, y)| vectorised!(|cpu| plain_dot(cpu, x, y))).iter().sum()
}

impl Coefficients {
    /// The lengths of the last two vectors. They are kept as they come out, which saves a pass.
    pub(crate) fn last_lengths(&self) -> [f64; 2] {
        [1, 2].map(|back| self.beta.len().checked_sub(back).map_or(self.weight.sqrt(), |n| self.beta[n]))
    }

    /// Adds a pair of coefficients, given the `image` of `current` under H. That vector is the start at first, and
    /// `previous` is zero; the two then change places.
    pub fn step<R: Real>(
        &mut self,
        h: &(impl Product<R> + ?Sized),
        current: &[R],
        previous: &mut [R],
        image: &[R],
    ) {
        let [own, earlier] = self.last_lengths();
        let alpha = h.total(dot(current, image)) / (own * own);
        let [a, b, c] = [own.recip(), -alpha / own, -own / earlier].map(R::of);
        let next = |((x, y), z): ((&[R], &[R]), &mut [R])| {
            vectorised!(|cpu| {
                for ((&x, &y), z) in x.iter().zip(y).zip(&mut *z) {
                    *z = a * y + b * x + c * *z;
                }
                plain_dot(cpu, z, z)
            })
        };
        let chunks = current.chunks(CHUNK).zip(image.chunks(CHUNK));
        let squares: Vec<f64> = chunks.zip(previous.chunks_mut(CHUNK)).par_map(next);
        self.alpha.push(alpha);
        self.beta.push(h.total(squares.iter().sum()).sqrt());
    }

    /// A bound on the error of the measure at `energy`, once it is broadened by a Lorentzian of half width `eta`. It is
    /// relative to the height of one pole with all the weight, and is not followed below `least`.
    ///
    /// Every measure with these coefficients has its resolvent at z = energy + iη in one disc, Weyl's, whose diameter is
    /// 1 / (η Σ |p_n(z)|²) for the orthonormal polynomials p_n. So no plateau can pass for convergence.
    pub fn error(&self, energy: f64, eta: f64, least: f64) -> f64 {
        let (mut earlier, mut polynomial, mut squares) = (Complex64::ZERO, Complex64::ONE, 1.0);
        for (&alpha, &beta) in self.alpha.iter().zip(&self.beta) {
            let next = Complex64::new(energy - alpha, eta) * polynomial - earlier;
            if least * (squares * beta * beta + next.norm_sqr()) > beta * beta {
                return least;
            }
            (earlier, polynomial) = (beta * polynomial, next / beta);
            squares += polynomial.norm_sqr();
        }
        squares.recip()
    }

    /// The energies and weights of the measure, ascending. The weights add up to [`weight`](Self::weight).
    pub fn poles(&self) -> Vec<(f64, f64)> {
        let pairs = self.eigenpairs(|n| [f64::from(n == 0)]);
        pairs.into_iter().map(|(energy, [first])| (energy, self.weight * first * first)).collect()
    }

    /// The eigenvalues of the tridiagonal matrix, ascending, with the overlaps of their vectors with some others, whose
    /// `entries` are given by row.
    pub(crate) fn eigenpairs<const K: usize>(
        &self,
        entries: impl Fn(usize) -> [f64; K],
    ) -> Vec<(f64, [f64; K])> {
        let mut rows: Vec<[f64; K]> = (0..self.alpha.len()).map(entries).collect();
        let values = diagonalize(self.alpha.clone(), self.beta.clone(), |k, cos, sin| {
            let (upper, lower) = (rows[k], rows[k + 1]);
            rows[k] = std::array::from_fn(|n| cos * upper[n] + sin * lower[n]);
            rows[k + 1] = std::array::from_fn(|n| cos * lower[n] - sin * upper[n]);
        });
        let mut pairs: Vec<_> = values.into_iter().zip(rows).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs
    }
}

/// The eigenvalues of a tridiagonal matrix, in no order, by implicit QR steps with Wilkinson's shift. `rotate` is told the
/// cosine and the sine of each rotation of the rows k and k + 1.
pub(crate) fn diagonalize(
    mut diagonal: Vec<f64>,
    mut beside: Vec<f64>,
    mut rotate: impl FnMut(usize, f64, f64),
) -> Vec<f64> {
    let size = diagonal.iter().chain(&beside).fold(0.0, |size: f64, x| size.max(x.abs()));
    let is_coupled = |beta: f64| beta.abs() > f64::EPSILON * size;
    for last in (1..diagonal.len()).rev() {
        while is_coupled(beside[last - 1]) {
            let start = (0..last).rfind(|&k| !is_coupled(beside[k])).map_or(0, |k| k + 1);
            let (half, beta) = (0.5 * (diagonal[last - 1] - diagonal[last]), beside[last - 1]);
            let shift = diagonal[last] - beta * (beta / (half + half.hypot(beta).copysign(half)));
            // Each rotation of the rows k and k + 1 removes the bulge that the one before has made.
            let (mut kept, mut bulge) = (diagonal[start] - shift, beside[start]);
            for k in start..last {
                let radius = size * ((kept / size).powi(2) + (bulge / size).powi(2)).sqrt();
                let (cos, sin) = if radius > 0.0 { (kept / radius, bulge / radius) } else { (1.0, 0.0) };
                if k > start {
                    beside[k - 1] = radius;
                }
                let mixed = sin * (diagonal[k + 1] - diagonal[k]) + 2.0 * cos * beside[k];
                (diagonal[k], diagonal[k + 1]) = (diagonal[k] + sin * mixed, diagonal[k + 1] - sin * mixed);
                beside[k] = cos * mixed - beside[k];
                rotate(k, cos, sin);
                if k + 1 < last {
                    (kept, bulge) = (beside[k], sin * beside[k + 1]);
                    beside[k + 1] *= cos;
                }
            }
        }
    }
    diagonal
}
