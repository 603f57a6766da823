//! What the solver asks of a matrix.

use std::ops::Range;

use crate::{Scalar, Subspace};

/// A Hermitian operator H. Only [`dimension`](Self::dimension) and [`apply`](Self::apply) are
/// required.
pub trait Operator<T: Scalar>: Sync {
    /// The order of the matrix.
    fn dimension(&self) -> usize;

    /// Overwrites `y` with H `x`.
    fn apply(&self, x: &[T], y: &mut [T]);

    /// Overwrites each column of `y` with H times that column of `x`.
    fn apply_block(&self, x: &[&[T]], y: &mut [&mut [T]]) {
        for (x, y) in x.iter().zip(y) {
            self.apply(x, y);
        }
    }

    /// The product in `f32`, if there is one. It lets the solver work in [mixed precision](crate::Precision).
    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        None
    }

    /// Writes H_jj for j = `first`, `first` + 1, … into `out`. Only the preconditioner reads it,
    /// so an approximation will do. It is called from many threads, on every iteration.
    fn diagonal(&self, first: usize, out: &mut [f64]) {
        let _ = first;
        out.fill(0.0);
    }

    /// Where the preconditioner of mixed precision may use H itself in place of its diagonal.
    #[doc(hidden)]
    fn subspace(&self) -> Option<&Subspace> {
        None
    }

    /// Turns the uniform noise in `x` into the start of a column. It must stay random: the
    /// solver cannot find a state that all starts are orthogonal to.
    fn shape_start(&self, column: usize, x: &mut [T]) {
        let _ = (column, x);
    }

    /// Removes from a start whatever the wanted states cannot contain, such as other symmetries. Unlike
    /// [`shape_start`](Self::shape_start), it also applies to the plain starts that test a doubtful result.
    fn project_start(&self, x: &mut [T]) {
        let _ = x;
    }

    /// The rows that this process holds, when vectors are split over several. Every slice that
    /// the operator and the solver exchange covers just these rows.
    fn rows(&self) -> Range<usize> {
        0..self.dimension()
    }

    /// Replaces partial sums by their totals over all processes. Every inner product of the
    /// solver passes through here.
    fn reduce(&self, sums: &mut [f64]) {
        let _ = sums;
    }
}

/// H in `f32`, for corrections to a vector. A complex entry is two numbers, real part first.
pub trait SinglePrecision: Sync {
    /// Overwrites each column of `y` with (H − `shift`) times that column of `x`.
    fn apply(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]);

    /// A multiple of the identity in H that is taken from the shift before anything is rounded, such
    /// as a core energy. The solver expects errors in proportion to the rest.
    fn constant(&self) -> f64 {
        0.0
    }

    /// The number of vectors that a product takes best at once.
    #[doc(hidden)]
    fn together(&self) -> usize {
        2
    }
}
