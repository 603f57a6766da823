//! The start and the preconditioner on the rows of a [`Subspace`]. The sweeps treat those like all others, and are
//! corrected afterwards.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::column::{GAIN, MixedColumn, Rows};
use super::passes::Sweeps;
use super::step::Move;
use crate::dense::recurrence::Recurrence;
use crate::lanes::Real;
use crate::small::Small;
use crate::{Operator, Scalar, Subspace};

/// The least divisor, as a share of the floor on the other rows.
const LEAST: f64 = 0.25;

impl Subspace {
    /// Multiplies each eigenvector's part of `x` by a `factor` of its energy, and leaves the other rows
    /// to `elsewhere`. Collective.
    pub fn shape<T: Scalar>(
        &self,
        h: &dyn Operator<T>,
        x: &mut [T],
        factor: impl Fn(f64) -> f64,
        elsewhere: impl FnOnce(&mut [T]),
    ) {
        let shaped = self.filter(&self.read::<T, f64>(h, &[cast_slice(x)]), |_, value| factor(value));
        elsewhere(x);
        self.write::<T, f64>(h, &shaped, 0, cast_slice_mut(x));
    }

    /// The rows of the subspace that this process holds, each with its first real in a vector.
    fn places<T: Scalar>(&self, h: &dyn Operator<T>) -> impl Iterator<Item = (usize, usize)> {
        let own = h.rows();
        let place = move |(i, row): (usize, &usize)| {
            own.contains(row).then(|| (i, (row - own.start) * (1 + usize::from(T::IS_COMPLEX))))
        };
        self.rows.iter().enumerate().filter_map(place)
    }

    /// Reads the subspace's rows of some vectors. Collective.
    fn read<T: Scalar, R: Real>(&self, h: &dyn Operator<T>, vectors: &[&[R]]) -> Small {
        let n = self.rows.len();
        let mut entries = vec![Complex64::ZERO; n * vectors.len()];
        for (entries, x) in entries.chunks_mut(n).zip(vectors) {
            for (i, at) in self.places(h) {
                entries[i] =
                    Complex64::new(x[at].as_f64(), if T::IS_COMPLEX { x[at + 1].as_f64() } else { 0.0 });
            }
        }
        h.reduce(cast_slice_mut(&mut entries));
        Small::from_fn(n, vectors.len(), |i, j| entries[j * n + i])
    }

    /// Overwrites its rows of `x` with one of these `columns`.
    fn write<T: Scalar, R: Real>(&self, h: &dyn Operator<T>, columns: &Small, j: usize, x: &mut [R]) {
        for (i, at) in self.places(h) {
            x[at] = R::of(columns[(i, j)].re);
            if T::IS_COMPLEX {
                x[at + 1] = R::of(columns[(i, j)].im);
            }
        }
    }
}

impl<T: Scalar> Sweeps<'_, T> {
    /// One `f32` vector of each of the first columns, on the subspace.
    fn read(&mut self, subspace: &Subspace, columns: usize, part: fn(Rows<'_>) -> &[f32]) -> Small {
        let rows = self.columns[..columns].iter_mut().map(MixedColumn::rows);
        subspace.read(self.h, &rows.map(part).collect::<Vec<_>>())
    }

    /// The residuals of Z and then Z, as a step will make them, on the subspace.
    pub fn foresee(&mut self, subspace: &Subspace, step: &Move, kept: usize) -> Small {
        let [m, s, z] = [self.columns.len(), step.vectors.nrows(), step.vectors.ncols() - kept];
        let x = subspace.read(self.h, &self.columns.iter().map(|column| &*column.x).collect::<Vec<_>>());
        let d = self.read(subspace, s - m, |rows| rows.d);
        let r = self.read(subspace, m, |rows| rows.r);
        let hd = self.read(subspace, s - m, |rows| rows.w);
        let all = faer::concat![[x, d, r, hd]];
        let rests = all.subcols(0, s) * step.vectors.subcols(kept, z);
        faer::concat![[all * step.residuals.subcols(kept, z), rests]]
    }

    /// Sets w = r / |H − θ| on the subspace, and returns how much that changed it. As elsewhere, no divisor
    /// is below half the energy that a state gains from the rest of H.
    pub fn refine(&mut self, subspace: &Subspace, recurrence: &Recurrence) -> Small {
        let m = self.columns.len();
        let inverse = |j: usize, value: f64| {
            let estimate = &recurrence.estimates[j];
            let least =
                recurrence.corrections.as_ref().map_or(1.0, |corrections| LEAST * corrections.floors[j]);
            let floor = (0.5 * (subspace.value(j) - estimate.value).abs()).max(estimate.residual);
            ((value - estimate.value).abs().max(floor) / recurrence.unit).max(least).recip()
        };
        let before = self.read(subspace, m, |rows| rows.w);
        let after = subspace.filter(&self.read(subspace, m, |rows| rows.r), inverse);
        for (j, column) in self.columns.iter_mut().enumerate() {
            subspace.write(self.h, &after, j, column.rows().w);
        }
        (after - before) * faer::Scale(GAIN.recip().into())
    }
}
