//! The sweeps of a mixed iteration: [`aim`](Sweeps::aim), the product, [`gram`](Sweeps::gram) and
//! [`advance`](Sweeps::advance). Direction k and its product stand in the d and w of column k.

use num_complex::Complex64;

use super::block::{self, Advance, Aim, square};
use super::column::{GAIN, MixedColumn, Rows};
use super::single;
use super::step::{Move, Preconditioner, gradient};
use crate::lanes::{WIDTH, total};
use crate::small::Small;
use crate::tasks::sum_tasks;
use crate::{Operator, Scalar, vectorised};

pub(super) struct Sweeps<'a, T> {
    pub h: &'a dyn Operator<T>,
    pub columns: &'a mut [MixedColumn],
}

/// The inner products of X, its residuals R, the directions D and their products.
pub(super) struct Products {
    /// XᴴX, in `f64` throughout.
    pub xx: Small,
    /// \[X D\]ᴴR.
    pub sr: Small,
    /// Dᴴ\[X D HD\].
    pub ds: Small,
    /// ‖HD‖² by column.
    pub squares: Vec<f64>,
}

/// What a step leads to.
pub(super) struct Advanced {
    /// ‖r‖² and ⟨x, (diag H / unit − value) x⟩ of each column.
    pub sums: Vec<[f64; 2]>,
    /// The residuals of Z and then Z, against W.
    pub overlaps: Small,
}

impl<T: Scalar> Sweeps<'_, T> {
    const PARTS: usize = 1 + T::IS_COMPLEX as usize;

    fn sweep(&mut self, task: impl Fn(usize, &mut [Rows<'_>]) -> Vec<f64> + Sync) -> Vec<f64> {
        let pieces = self.columns.iter_mut().map(MixedColumn::rows).collect();
        let mut sums = sum_tasks(self.h.rows().start * Self::PARTS, pieces, &task);
        if !sums.is_empty() {
            self.h.reduce(&mut sums);
        }
        sums
    }

    /// Takes a matrix off the front of the sums of a sweep.
    fn matrix(sums: &mut &[f64], rows: usize, columns: usize, scale: f64) -> Small {
        let own = sums.split_off(..Self::PARTS * rows * columns).expect("the sweep made these sums");
        let part = |i: usize, part: usize, j: usize| scale * own[(Self::PARTS * i + part) * columns + j];
        Small::from_fn(rows, columns, |i, j| {
            Complex64::new(part(i, 0, j), if T::IS_COMPLEX { part(i, 1, j) } else { 0.0 })
        })
    }

    /// Rebuilds W, with the bits that [`advance`](Self::advance) gave it.
    pub fn precondition(&mut self, preconditioner: &Preconditioner<'_>) {
        let h = self.h;
        self.sweep(|first, rows| {
            let diagonal = preconditioner.diagonal(h, first, rows[0].x.len());
            for (column, Rows { r, w, .. }) in rows.iter_mut().enumerate() {
                let [value, floor] = preconditioner.of(column);
                for ((w, &r), diagonal) in w.iter_mut().zip(&**r).zip(&diagonal) {
                    *w = gradient(r, diagonal - value, floor);
                }
            }
            Vec::new()
        });
    }

    /// Moves the x of each column from `first` on, at unit length, into the directions from `slot` on.
    pub fn admit(&mut self, first: usize, slot: usize) {
        let square = |rows: &Rows<'_>| {
            let (lines, tail) = rows.x.as_chunks::<WIDTH>();
            let mut lanes = [0.0; WIDTH];
            vectorised!(|cpu| for line in lines {
                cpu.add_product(&mut lanes, line, line);
            });
            total(&lanes) + tail.iter().map(|x| x * x).sum::<f64>()
        };
        let squares = self.sweep(|_, rows| rows[first..].iter().map(square).collect());
        self.sweep(|_, rows| {
            for (k, square) in squares.iter().enumerate() {
                let factor = square.max(f64::MIN_POSITIVE).sqrt().recip();
                let x = std::mem::take(&mut rows[first + k].x);
                rows[slot + k].d.iter_mut().zip(&*x).for_each(|(d, x)| *d = (factor * x) as f32);
                x.fill(0.0);
            }
            Vec::new()
        });
    }

    /// ‖(H − diag H) d‖ and ‖(H − θ) d‖ for the first direction, whose product was with H − `shift`.
    pub fn first_sizes(&mut self, shift: f64, theta: f64) -> [f64; 2] {
        let h = self.h;
        let plain = Preconditioner { unit: 1.0, values: &[shift], floors: Some(&[]) };
        let sums = self.sweep(|first, rows| {
            let Rows { d, w: hd, .. } = &rows[0];
            let diagonal = plain.diagonal(h, first, d.len());
            let level = vec![(theta - shift) as f32; diagonal.len()];
            let size = |mut rest: Vec<f32>| {
                let (own, padding) = rest.split_at_mut(d.len());
                own.iter_mut().zip(d.iter().zip(&**hd)).for_each(|(rest, (d, hd))| *rest = hd - *rest * d);
                padding.fill(0.0);
                rest.as_chunks().0.iter().map(|run| vectorised!(|cpu| square(cpu, run))).sum()
            };
            vec![size(diagonal), size(level)]
        });
        [sums[0].sqrt(), sums[1].sqrt()]
    }

    /// D ← \[W Z\] `factors`.
    pub fn aim(&mut self, factors: &Small) {
        let aim = Aim::new(Self::PARTS, factors);
        self.sweep(|_, rows| {
            aim.task(rows);
            Vec::new()
        });
    }

    /// Forms the inner products of the columns and of `a` directions.
    pub fn gram(&mut self, a: usize) -> Products {
        let m = self.columns.len();
        let s = m + a;
        let sums = self.sweep(|_, rows| match (rows, a, T::IS_COMPLEX) {
            ([rows], 1, false) => single::gram(rows),
            (rows, ..) => block::gram(Self::PARTS, rows, a),
        });
        let sums = &mut &sums[..];
        Products {
            xx: Self::matrix(sums, m, m, 1.0),
            sr: Self::matrix(sums, s, m, GAIN.recip()),
            ds: Self::matrix(sums, a, s + a, 1.0),
            squares: sums.iter().step_by(Self::PARTS).copied().collect(),
        }
    }

    /// Takes the step, and forms the new gradients.
    pub fn advance(&mut self, step: &Move, preconditioner: &Preconditioner<'_>) -> Advanced {
        let (h, kept) = (self.h, preconditioner.values.len());
        let (z, advance) =
            (step.vectors.ncols() - kept, Advance::new(Self::PARTS, step, self.columns.len(), kept));
        let sums = self.sweep(|first, rows| {
            let diagonal = preconditioner.diagonal(h, first, rows[0].x.len());
            match (rows, z, T::IS_COMPLEX) {
                ([rows], 1, false) => single::advance(rows, step, preconditioner.of(0)[1], &diagonal),
                (rows, ..) => advance.task(rows, preconditioner, &diagonal),
            }
        });
        let (norms, mut overlaps) = sums.split_at(2 * kept);
        Advanced {
            sums: norms.as_chunks().0.iter().map(|[square, mean]| [square / GAIN.powi(2), *mean]).collect(),
            overlaps: Self::matrix(&mut overlaps, 2 * z, kept, GAIN.recip()),
        }
    }
}
