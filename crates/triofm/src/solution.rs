//! What goes into a solve and what comes out of it.

use crate::{Scalar, State, Vector};

/// Where the iteration begins.
#[derive(Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "one value for each solve")]
pub enum Start<T> {
    /// Seeded noise, shaped by [`Operator::shape_start`](crate::Operator::shape_start).
    Random,
    /// Exactly these columns, one for each state.
    Columns(Vec<Vec<T>>),
    /// The state of an earlier solve of the same operator.
    Resume(State<T>),
}

/// Why the iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Every returned residual is within the tolerance.
    Converged,
    /// `max_iterations` was reached.
    IterationLimit,
    /// The tolerance is below what rounding allows for an operator of this size.
    RoundingLimit,
    /// Sparse storage has no room for a larger support.
    MemoryLimit,
    /// The observer asked to stop.
    Stopped,
}

/// The eigenpairs, or the best approximations that were reached.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// Eigenvalues, ascending.
    pub values: Vec<f64>,
    /// Unit eigenvectors.
    pub vectors: Vec<Vector<T>>,
    /// ‖Hx − λx‖, from a fresh product with the returned vector.
    pub residuals: Vec<f64>,
    /// Why the iteration ended.
    pub outcome: Outcome,
    /// Steps taken.
    pub iterations: usize,
    /// Products of H with one vector.
    pub products: usize,
    /// For methods that do not rotate on the way: how many entries of X, with unit columns and
    /// before any final rotation, exceed 1e-5.
    pub significant_entries: Option<usize>,
}

/// What an observer sees between two iterations.
#[derive(Debug)]
#[non_exhaustive]
pub struct Progress<'a, T> {
    /// Steps taken so far.
    pub iteration: usize,
    /// The Rayleigh quotient of each column.
    pub values: Vec<f64>,
    /// The largest residual of the wanted states, by recurrence.
    pub residual: f64,
    /// The factor by which the slowest column must still improve.
    pub excess: f64,
    /// Whether the solver expects to return now.
    pub is_last: bool,
    /// The state, for a checkpoint.
    pub state: &'a State<T>,
}

impl<T: Scalar> Progress<'_, T> {
    /// The columns of X. Under a fixed step they have the paper's lengths.
    pub fn columns(&self) -> Vec<&[T]> {
        self.state.columns.iter().map(|c| &*c.x).collect()
    }

    /// The columns of HX, by recurrence.
    pub fn images(&self) -> Vec<&[T]> {
        self.state.columns.iter().map(|c| &*c.hx).collect()
    }
}
