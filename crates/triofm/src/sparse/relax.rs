//! Exact steps on one coordinate at a time, over the whole support.
//!
//! Column i minimises ‖B + x xᴴ‖² with B = H − σ + Σ_{k<i} x_k x_kᴴ. In the single entry y = x_j this
//! is a quartic, least at a root of |y|² y + p y + c = 0, where p = B_jj + ‖x‖² − |x_j|² and
//! c = (Bx)_j − B_jj x_j.

use num_complex::Complex64;
use rayon::prelude::*;

use super::Key;
use super::frontier::square;
use super::support::{Scratch, Support};
use crate::dense::{Small, congruence, eigh, orthonormal};
use crate::{Error, Scalar};

/// Rows whose products with the rest of X are formed side by side, before their steps are taken in turn.
const BATCH: usize = 2048;
/// In one round. What is then left counts into the error estimate.
const MAX_SWEEPS: usize = 200;

/// The root of r³ + p r = c with r ≥ 0, for c ≥ 0.
fn cubic_root(p: f64, c: f64) -> f64 {
    // From above, where the cubic is convex, Newton's steps fall monotonically.
    let mut r = if p > 0.0 { (c / p).min(c.cbrt()) } else { c.cbrt() + (-p).sqrt() };
    loop {
        let next = r - (r * (r * r + p) - c) / (3.0 * r * r + p);
        if next.is_nan() || next >= r * (1.0 - 1e-14) {
            return r;
        }
        r = next;
    }
}

/// X by rows, with XᴴX and XᴴHX kept exact through every step.
pub(super) struct Relaxation<'a, K, T> {
    pub support: &'a Support<'a, K, T>,
    pub x: Vec<T>,
    columns: usize,
    overlap: Small,
    energy: Small,
    /// The Ritz values.
    pub values: Vec<f64>,
    /// ‖Hx − θx‖² within the support, as the last sweep over all of it met it.
    pub squared_residuals: Vec<f64>,
}

/// AᴴB for two blocks stored by rows.
pub(super) fn inner<T: Scalar>(a: &[T], b: &[T], m: usize) -> Small {
    let of_chunk = |(a, b): (&[T], &[T])| {
        let rows = a.chunks(m).zip(b.chunks(m));
        Small::from_fn(m, m, |i, j| rows.clone().map(|(a, b)| a[i].conjugate() * b[j]).sum::<T>().into())
    };
    let parts: Vec<Small> = a.par_chunks(BATCH * m).zip(b.par_chunks(BATCH * m)).map(of_chunk).collect();
    parts.iter().fold(Small::zeros(m, m), |sum, part| sum + part)
}

impl<'a, K: Key, T: Scalar> Relaxation<'a, K, T> {
    /// `energy` is XᴴHX.
    pub fn new(support: &'a Support<'a, K, T>, x: Vec<T>, energy: Small) -> Self {
        let columns = energy.nrows();
        let overlap = inner(&x, &x, columns);
        let squared_residuals = vec![0.0; columns];
        Self { support, overlap, x, columns, energy, values: Vec::new(), squared_residuals }
    }

    /// Turns the columns into Ritz vectors whose squared lengths are `length(θ, highest θ)`.
    pub fn rotate(&mut self, length: impl Fn(f64, f64) -> f64) -> Result<(), Error> {
        let m = self.columns;
        let basis = orthonormal(&self.overlap, &Small::identity(m, m), 0.0)?;
        let (values, vectors) = eigh(congruence(&self.energy, &basis).as_ref())?;
        if values.len() < m {
            return Err(Error::NotFinite);
        }
        let lengths: Vec<f64> = values.iter().map(|&value| length(value, values[m - 1])).collect();
        let turn = basis * Small::from_fn(m, m, |k, i| vectors[(k, i)] * lengths[i].sqrt());
        self.x.par_chunks_mut(m).with_min_len(BATCH).for_each_init(Vec::new, |old, row| {
            row.clone_into(old);
            row.iter_mut().enumerate().for_each(|(i, x)| {
                *x = old.iter().enumerate().map(|(k, &x)| x * T::from_complex(turn[(k, i)])).sum()
            });
        });
        (self.overlap, self.energy) = (congruence(&self.overlap, &turn), congruence(&self.energy, &turn));
        self.values = values;
        Ok(())
    }

    /// One step on each of the first `rows` coordinates of every column, with the shift `margin` above the highest Ritz value.
    pub fn sweep(&mut self, rows: usize, margin: f64) -> Result<(), Error> {
        self.rotate(|value, highest| highest + margin - value)?;
        let m = self.columns;
        let support = self.support;
        let shift = self.values[self.columns - 1] + margin;
        let others = std::mem::replace(&mut self.squared_residuals, vec![0.0; m]);
        for first in (0..rows).step_by(BATCH) {
            let batch = first..rows.min(first + BATCH);
            let x = &self.x;
            let prepare = |scratch: &mut Scratch<K, T>, j: usize| {
                let mut z = vec![T::zero(); m];
                let mut within = Vec::new();
                support.visit_row(j, scratch, |i, element| match batch.contains(&i) {
                    true => within.push((i, element)),
                    false => z.iter_mut().zip(&x[i * m..][..m]).for_each(|(z, &x)| *z += element * x),
                });
                (z, within)
            };
            let prepared: Vec<_> =
                batch.clone().into_par_iter().with_min_len(16).map_init(Scratch::default, prepare).collect();
            for (j, (mut z, within)) in batch.zip(prepared) {
                for (i, element) in within {
                    z.iter_mut().zip(&self.x[i * m..][..m]).for_each(|(z, &x)| *z += element * x);
                }
                self.step(j, &z, shift);
            }
        }
        if rows < support.keys.len() {
            self.squared_residuals = others;
        }
        self.rotate(|_, _| 1.0)
    }

    /// Sweeps until no value has more than `target` left to fall, as the decay of its falls suggests,
    /// and returns what is left.
    pub fn settle(&mut self, rows: usize, margin: f64, target: f64) -> Result<Vec<f64>, Error> {
        let mut falls = vec![0.0; self.columns];
        let mut left = vec![f64::INFINITY; self.columns];
        for sweeps in 1..=MAX_SWEEPS {
            let before = self.values.clone();
            self.sweep(rows, margin)?;
            for (i, after) in self.values.iter().enumerate() {
                let fall = (before[i] - after).abs();
                let ratio = (fall / std::mem::replace(&mut falls[i], fall)).min(0.99);
                left[i] =
                    if fall < 1e-14 * after.abs() { 0.0 } else { fall * (ratio / (1.0 - ratio)).max(1.0) };
            }
            if sweeps > 1 && left.iter().all(|&left| left <= target) {
                break;
            }
        }
        Ok(left)
    }

    /// Steps each column in row `j`, where `z` is that row of HX without its diagonal term.
    fn step(&mut self, j: usize, z: &[T], shift: f64) {
        let diagonal = self.support.diagonal[j];
        let row = &mut self.x[j * self.columns..][..self.columns];
        let complex = |value: T| -> Complex64 { value.into() };
        for i in 0..row.len() {
            let old = complex(row[i]);
            self.squared_residuals[i] +=
                (complex(z[i]) + old * (diagonal - self.values[i])).norm_sqr() / self.overlap[(i, i)].re;
            let own = diagonal - shift + row[..i].iter().map(|&x| square(x)).sum::<f64>();
            let deflation: Complex64 =
                (0..i).map(|k| complex(row[k]) * (self.overlap[(k, i)] - complex(row[k]).conj() * old)).sum();
            let c = complex(z[i]) + deflation;
            let size = c.norm_sqr().sqrt();
            let direction = if size > 0.0 { -c / size } else { Complex64::from(old.re.signum()) };
            row[i] =
                T::from_complex(direction * cubic_root(own + self.overlap[(i, i)].re - old.norm_sqr(), size));

            let new = complex(row[i]);
            let change = new - old;
            for k in (0..row.len()).filter(|&k| k != i) {
                self.overlap[(k, i)] += complex(row[k]).conj() * change;
                self.energy[(k, i)] += complex(z[k] + row[k] * diagonal).conj() * change;
                (self.overlap[(i, k)], self.energy[(i, k)]) =
                    (self.overlap[(k, i)].conj(), self.energy[(k, i)].conj());
            }
            self.overlap[(i, i)] += new.norm_sqr() - old.norm_sqr();
            self.energy[(i, i)] +=
                diagonal * (new.norm_sqr() - old.norm_sqr()) + 2.0 * (complex(z[i]).conj() * change).re;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_cubics_largest_root_is_found() {
        for (p, c, root) in [
            (1.0, 10.0, 2.0),
            (-7.0, 6.0, 3.0),
            (-4.0, 0.0, 2.0),
            (5.0, 0.0, 0.0),
            (0.0, 0.0, 0.0),
            (1e3, 1e-9, 1e-12),
        ] {
            assert!((super::cubic_root(p, c) - root).abs() <= 1e-13 * root);
        }
    }
}
