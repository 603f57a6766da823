//! What goes into a solve and what comes out of it.

use crate::parallel::Parallel;
use bytemuck::cast_slice;
use num_complex::Complex64;

use crate::dense::mixed::GAIN;
use crate::tasks::TASK;
use crate::{Options, Recurrence, Scalar, State, Vector};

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
    /// An upper bound on the next eigenvalue, if a column was given up there for lying above its ceiling.
    pub next_value: Option<f64>,
    /// Why the iteration ended.
    pub outcome: Outcome,
    /// Steps taken.
    pub iterations: usize,
    /// Products of H with one vector.
    pub products: usize,
    /// Whether any step has taken its directions from Chebyshev polynomials.
    pub has_filtered: bool,
    /// Methods that do not rotate on the way count the entries of X that exceed 1e-5, with unit columns and before any
    /// final rotation.
    pub significant_entries: Option<usize>,
}

impl Recurrence {
    /// The solution with these leading columns.
    pub(crate) fn solution<T>(
        &self,
        options: &Options,
        columns: Vec<Vector<T>>,
        outcome: Outcome,
    ) -> Solution<T> {
        let next_value = self
            .estimates
            .get(columns.len())
            .filter(|_| columns.len() < options.states)
            .map(|next| next.value);
        let mut states: Vec<_> = self.estimates.iter().zip(columns).collect();
        states.sort_by(|a, b| a.0.value.total_cmp(&b.0.value));
        Solution {
            values: states.iter().map(|(e, _)| e.value).collect(),
            residuals: states.iter().map(|(e, _)| e.residual).collect(),
            vectors: states.into_iter().map(|(_, x)| x).collect(),
            next_value,
            outcome,
            iterations: self.iteration,
            products: self.products,
            has_filtered: self.has_filtered,
            significant_entries: None,
        }
    }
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
        let mixed = self.state.mixed.iter().map(|c| cast_slice(&c.x));
        self.state.columns.iter().map(|c| &*c.x).chain(mixed).collect()
    }

    /// The columns of HX, by recurrence. There are none in [mixed precision](crate::Precision).
    pub fn images(&self) -> Vec<&[T]> {
        self.state.columns.iter().map(|c| &*c.hx).collect()
    }

    /// ⟨`other`, x⟩ and ⟨`other`, Hx⟩ for a column x, over this process's rows.
    pub fn overlaps(&self, column: usize, other: &[T]) -> [Complex64; 2] {
        let sum = |entry: &(dyn Fn(usize, &mut [T]) + Sync)| -> Complex64 {
            let task = |(task, other): (usize, &[T])| {
                let mut entries = vec![T::zero(); other.len()];
                entry(task * TASK, &mut entries);
                other.iter().zip(entries).map(|(other, entry)| other.conjugate() * entry).sum::<T>()
            };
            other.chunks(TASK).enumerate().par_map(task).into_iter().sum::<T>().into()
        };
        let with = |vector: &[T]| sum(&|first, out| out.copy_from_slice(&vector[first..][..out.len()]));
        let overlap = with(self.columns()[column]);
        let Some(&[r, _]) = self.state.corrections().get(column) else {
            return [overlap, with(self.images()[column])];
        };
        let residual = sum(&|first, out| {
            let r = &r[first * size_of::<T>() / size_of::<f64>()..];
            bytemuck::cast_slice_mut(out).iter_mut().zip(r).for_each(|(out, &r)| *out = f64::from(r));
        });
        [overlap, overlap * self.values[column] + residual * (self.state.recurrence.unit / GAIN)]
    }
}
