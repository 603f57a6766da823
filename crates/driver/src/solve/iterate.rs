//! One call of the eigensolver, with its progress, its checkpoints and its account of the work.

use std::borrow::Cow;
use std::ops::ControlFlow;

use bytemuck::cast_slice;
use triofm::{Options, Progress, Scalar, Solution, Start, State, Theorem};

use super::operator::SectorOperator;
use super::{Moment, Search, Snapshot, Watcher};
use crate::failure::{Failure, Result};
use crate::job::{Job, Step};
use crate::plan::Plan;
use crate::progress::{Meter, Tick};

/// Names the key that a solver's error goes back to.
pub fn explain(job: &Job, error: triofm::Error) -> Failure {
    match error {
        triofm::Error::Diverged(_) => job
            .blame("solver", "step", error)
            .help("the step must be below about 1 / ‖H‖; step = \"theorem\" is always safe"),
        triofm::Error::ShiftTooLow(_) => job.blame("solver", "shift", error),
        _ => Failure::other(error),
    }
}

/// Sets the job's fixed step, if it has one.
pub fn set_step<T: Scalar>(job: &Job, operator: &SectorOperator<'_>, options: &mut Options) -> Result<()> {
    match job.solver.step {
        Some(Step::Fixed(step)) => options.step = Some(step),
        Some(Step::Theorem) => {
            let theorem = Theorem::new::<T>(operator, options).map_err(|error| explain(job, error))?;
            (options.step, options.shift) = (Some(theorem.step), Some(theorem.shift));
        }
        None => {}
    }
    Ok(())
}

/// Who follows a solve.
pub struct Audience<'a> {
    /// On the progress bar and in the log.
    pub title: &'a str,
    pub watcher: &'a mut dyn Watcher,
}

impl Search {
    /// The solver's state from a checkpoint, or else a random start.
    fn start<T: Scalar>(&mut self, reals: usize) -> Result<Start<T>> {
        let Some((ledger, vectors)) = self.suspended.take() else { return Ok(Start::Random) };
        let ledger = serde_json::from_value(ledger)
            .map_err(|error| Failure::input(format!("the checkpoint is damaged: {error}")))?;
        let vectors = vectors.into_iter().map(|part| fock::ranks::recut(&part, reals).unwrap_or(part).cast());
        State::from_parts(ledger, vectors.collect()).map(Start::Resume).map_err(Failure::input)
    }

    /// Solves until the solver is done, or `has_answer` says that the caller is.
    pub(super) fn iterate<T: Scalar>(
        &mut self,
        plan: &Plan<'_>,
        operator: &SectorOperator<'_>,
        mut options: Options,
        audience: &mut Audience<'_>,
        has_answer: &mut dyn FnMut(&Progress<'_, T>) -> bool,
    ) -> Result<Solution<T>> {
        set_step::<T>(plan.job, operator, &mut options)?;
        let start = self.start(operator.h.reals())?;
        let (mut meter, mut seen) = (Meter::new(audience.title.to_owned()), Ok(()));
        let applied = self.effort.apply_seconds;
        let solution = triofm::solve_observed(operator, &options, start, &mut |progress| {
            let &Progress { iteration, residual, excess, .. } = progress;
            self.effort.apply_seconds = applied + operator.seconds();
            self.note(&mut meter, Tick { iteration, energy: progress.values[0], residual, excess });
            if has_answer(progress) {
                return ControlFlow::Break(());
            }
            let is_out = excess > 1.0 && iteration >= options.max_iterations;
            let moment = if is_out { Moment::OutOfIterations } else { Moment::Running };
            seen = audience.watcher.see(self, moment, &|| {
                let vectors =
                    progress.state.vectors().into_iter().map(|vector| Cow::Borrowed(cast_slice(vector)));
                Some(Snapshot {
                    ledger: serde_json::to_value(progress.state.ledger()).ok()?,
                    vectors: vectors.collect(),
                })
            });
            if seen.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let solution = seen.and(solution.map_err(|error| explain(plan.job, error)))?;
        self.effort.iterations += solution.iterations;
        self.effort.matvecs += solution.products as f64 * operator.h.dimension() as f64 / plan.dimension;
        self.effort.apply_seconds = applied + operator.seconds();
        Ok(solution)
    }
}
