//! What the solver asks of a matrix.

use std::ops::Range;

use crate::Scalar;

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

    /// Writes H_jj for j = `first`, `first` + 1, … into `out`. Only the preconditioner reads it,
    /// so an approximation will do. It is called from many threads, on every iteration.
    fn diagonal(&self, first: usize, out: &mut [f64]) {
        let _ = first;
        out.fill(0.0);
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
