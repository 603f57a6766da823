//! Calls the eigensolver on a block, and ties it to progress and checkpoints.

use std::ops::ControlFlow;

use bytemuck::cast_slice;
use hilbert::{Error, Hamiltonian, Result};
use triofm::{Options, Outcome, Progress, Scalar, Solution, Start, State, Theorem, dense_eigenpairs};

use super::operator::BlockOperator;
use crate::solve::checkpoint::UnderWay;
use crate::solve::state::{Method, Private, Solver, Suspended};
use crate::solve::{Run, damaged};
use crate::{Array, SearchPlan, Step};

/// A block of up to so many entries is diagonalized once its solve has taken so many steps, which cost about as much.
const DIAGONALIZED_ENTRIES: usize = 600;
const PATIENCE: usize = 1000;

/// Sets the plan's fixed step, if it has one.
pub fn set_step<T: Scalar>(
    plan: &SearchPlan,
    operator: &BlockOperator<'_>,
    options: &mut Options,
) -> Result<()> {
    match plan.settings.step {
        Some(Step::Fixed(step)) => options.step = Some(step),
        Some(Step::Theorem) => {
            let theorem = Theorem::new::<T>(operator, options).map_err(Error::of_solver)?;
            (options.step, options.shift) = (Some(theorem.step), Some(theorem.shift));
        }
        None => {}
    }
    Ok(())
}

impl Run<'_> {
    /// Solves a block. A small one whose scales lie too far apart for the iteration goes on from its dense eigenvectors.
    pub(super) fn converge<T: Scalar>(
        &mut self,
        operator: &BlockOperator<'_>,
        options: Options,
    ) -> Result<Solution<T>> {
        let (h, states) = (operator.h, options.states);
        let is_small =
            h.dimension() <= DIAGONALIZED_ENTRIES && h.world().size() == 1 && self.plan.settings.rotates();
        let start = self.dense_start(h)?;
        let is_slow =
            |progress: &Progress<'_, T>| is_small && progress.iteration >= PATIENCE && !progress.is_last;
        let solution = self.iterate(operator, options.clone(), start, Aim::States(&is_slow))?;
        if !(is_small && matches!(solution.outcome, Outcome::Stopped | Outcome::RoundingLimit)) {
            return Ok(solution);
        }
        let (_, mut vectors) = dense_eigenpairs::<T>(operator).map_err(Error::of_solver)?;
        vectors.truncate(states);
        self.search.effort.methods.insert(Method::Diagonalization);
        self.iterate(operator, options, Start::Columns(vectors), Aim::States(&|_| false))
    }

    /// The state of the solve that a checkpoint has broken off, or else noise.
    pub(super) fn dense_start<T: Scalar>(&mut self, h: &dyn Hamiltonian) -> Result<Start<T>> {
        let Some(Suspended { solver, arrays }) = self.search.suspended.take() else {
            return Ok(Start::Random);
        };
        let Solver::Dense { recurrence, .. } = solver else { return Err(damaged("it holds no dense state")) };
        let recurrence = recurrence
            .read(triofm::RECURRENCE_VERSION)
            .ok_or_else(|| damaged("its dense state is not whole"))?;
        let vectors = arrays.into_iter().map(|part| h.world().recut(&part, h.reals()).unwrap_or(part).cast());
        State::from_parts(recurrence, vectors.collect()).map(Start::Resume).map_err(damaged)
    }

    pub(super) fn iterate<T: Scalar>(
        &mut self,
        operator: &BlockOperator<'_>,
        mut options: Options,
        start: Start<T>,
        aim: Aim<'_, T>,
    ) -> Result<Solution<T>> {
        let h = operator.h;
        set_step::<T>(self.plan, operator, &mut options)?;
        let applied = self.search.effort.apply_seconds;
        let result = triofm::solve_observed(operator, &options, start, &mut |progress| {
            let &Progress { iteration, residual, excess, state, .. } = progress;
            self.search.effort.apply_seconds = applied + operator.seconds();
            match aim {
                Aim::Bounds(ends) | Aim::States(ends) if ends(progress) => return ControlFlow::Break(()),
                Aim::Bounds(_) => self.show(0.0),
                Aim::States(_) => self.record(iteration, progress.values[0], residual, excess),
            }
            self.pause(excess > 1.0 && iteration >= options.max_iterations, || {
                let vectors = state.vectors().into_iter().map(|vector| Array::from(cast_slice(vector)));
                let corrections = state.corrections().into_iter().map(Array::Pairs);
                let recurrence = Private::new(triofm::RECURRENCE_VERSION, state.recurrence());
                UnderWay::Solver(
                    Solver::Dense { columns: state.column_places(), recurrence },
                    vectors.chain(corrections).collect(),
                )
            })
        });
        self.search.effort.apply_seconds = applied + operator.seconds();
        self.search.effort.methods.extend(result.iter().filter(|_| !self.is_stopped).map(|solution| {
            match options.method {
                triofm::Method::Untriangularized => Method::Ofm,
                _ if solution.has_filtered => Method::FilteredTriofm,
                _ => Method::Triofm,
            }
        }));
        self.end(result, |solution| (solution.iterations, solution.products as f64 * h.dimension() as f64))
    }
}

/// What a call of the eigensolver is for.
#[derive(Clone, Copy)]
pub(super) enum Aim<'a, T> {
    /// Converged states, unless this says to give up.
    States(&'a dyn Fn(&Progress<'_, T>) -> bool),
    /// Upper bounds on the energies, until this says that they are good enough.
    Bounds(&'a dyn Fn(&Progress<'_, T>) -> bool),
}
