//! What a sweep needs to know of a step.

use crate::lanes::RUN;
use crate::small::Small;
use crate::{Operator, Scalar, vectorised};

/// New vectors as columns of coefficients: the first for X and R, the rest for Z and its residuals.
pub(super) struct Move {
    /// These are the coefficients of the new columns on \[X D\].
    pub vectors: Small,
    /// These are the coefficients of the new residuals on \[X D R HD\].
    pub residuals: Small,
}

/// How the gradients follow from the residuals: w = r / max(|H_jj / `unit` − value|, floor), or r itself
/// if there are no floors.
pub(super) struct Preconditioner<'a> {
    pub unit: f64,
    pub values: &'a [f64],
    pub floors: Option<&'a [f64]>,
}

impl Preconditioner<'_> {
    /// H_jj / unit less the first value, for `len` reals from `first` on, padded to whole runs.
    pub fn diagonal<T: Scalar>(&self, h: &dyn Operator<T>, first: usize, len: usize) -> Vec<f32> {
        let parts = 1 + usize::from(T::IS_COMPLEX);
        let mut rounded = vec![0.0; len.next_multiple_of(RUN)];
        if self.floors.is_some() {
            let mut wide = vec![0.0; len / parts];
            h.diagonal(first / parts, &mut wide);
            let (per_unit, origin) = (self.unit.recip(), self.values[0]);
            vectorised!(|_| for (rounded, wide) in
                rounded.chunks_exact_mut(1 + usize::from(T::IS_COMPLEX)).zip(&wide)
            {
                rounded.fill((wide * per_unit - origin) as f32);
            });
        }
        rounded
    }

    /// A column's value, from that origin, and its floor.
    #[inline(always)]
    pub fn of(&self, column: usize) -> [f32; 2] {
        let with = |floors: &[f64]| [(self.values[column] - self.values[0]) as f32, floors[column] as f32];
        self.floors.map_or([0.0, 1.0], with)
    }
}

#[inline(always)]
pub(super) fn gradient(r: f32, gap: f32, floor: f32) -> f32 {
    r / if gap.abs() > floor { gap.abs() } else { floor }
}
