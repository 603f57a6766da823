//! The solve of one channel.

use std::ops::ControlFlow;
use std::time::Instant;

use bytemuck::cast_slice;
use fock::{Hamiltonian, spin_squared};
use num_complex::Complex64;
use tracing::debug;
use triofm::{Options, Outcome, Scalar, Solution, Start, Theorem, Vector};

use super::constraint::{Constraint, Rung};
use super::labels::measure_irrep;
use super::operator::SectorOperator;
use super::{Found, Search, Shortfall, levels};
use crate::failure::{Failure, Result};
use crate::job::{Job, Step};
use crate::plan::{Channel, Plan};
use crate::progress::{Meter, Tick};

/// The states of a channel that lie below its ceilings.
pub struct Solved {
    pub states: Vec<Found>,
    pub shortfall: Option<Shortfall>,
    pub significant_entries: Option<usize>,
}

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

impl Search {
    pub(super) fn solve_channel(&mut self, plan: &Plan<'_>, channel: Channel, title: &str) -> Result<Solved> {
        let started = Instant::now();
        let h = plan.part(channel).sector.build(plan.electrons(channel));
        self.effort.setup_seconds += started.elapsed().as_secs_f64();
        match h.is_complex() {
            true => self.climb::<Complex64>(plan, channel, &*h, title),
            false => self.climb::<f64>(plan, channel, &*h, title),
        }
    }

    /// Solves under ever stronger [`Rung`]s until the states have the channel's symmetry.
    fn climb<T: Scalar>(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        h: &dyn Hamiltonian,
        title: &str,
    ) -> Result<Solved> {
        let mut options = plan.job.solver.options.clone();
        (options.states, options.scale) = (plan.columns(channel), Some(plan.unit));
        options.ceilings = levels::ceilings(&self.found, plan, channel);
        let room = (plan.states_in(channel) as usize - options.states).min(plan.spare_columns(channel));
        options.guards = options.guards.min(room);

        let is_constrained = plan.states_in(channel) < h.dimension() as f64;
        let has_irrep = plan.part(channel).sector.restriction().is_some();
        let several = options.ceilings.get(1) == Some(&f64::INFINITY);
        let (mut constraint, mut rung) =
            (None, if is_constrained && (has_irrep || several) { Rung::Projected } else { Rung::Free });
        loop {
            if rung != Rung::Free && constraint.is_none() {
                constraint = Some(Constraint::new(plan, channel, h));
            }

            let operator = SectorOperator::new(h, constraint.as_ref().map(|constraint| (constraint, rung)));
            let mut solution = self.iterate::<T>(plan, &operator, options.clone(), title)?;
            let mut obeys = true;
            if let Rung::Penalised(_) = rung {
                remove_penalty(h, &mut solution);
                obeys = solution.residuals.iter().all(|&residual| residual <= options.tolerance);
            }
            let unsplit = &plan.part(channel).unsplit;
            let irreps: Vec<_> =
                solution.vectors.iter().map(|x| measure_irrep(h, cast_slice(x), unsplit)).collect();
            let label = |(column, x): (usize, &Vector<T>)| Found {
                irrep: irreps[column],
                degenerate: irreps[column].is_some_and(|irrep| unsplit.characters[irrep][0].re > 1.5),
                ..Found::new(
                    channel,
                    column,
                    solution.values[column],
                    solution.residuals[column],
                    plan.job.has_spin().then(|| spin_squared(h, cast_slice(x))),
                )
            };
            let states: Vec<Found> = solution.vectors.iter().enumerate().map(label).collect();
            obeys &= channel.spin.is_none_or(|spin| states.iter().all(|state| !state.misses(spin, plan)));
            obeys &= constraint
                .as_ref()
                .is_none_or(|c| solution.vectors.iter().all(|x| c.has_irrep(cast_slice(x))));
            let energies = states.iter().map(|state| state.energy);
            let next = rung.next(
                energies.clone().fold(f64::MIN, f64::max) - energies.fold(f64::MAX, f64::min),
                plan.unit,
            );
            let shortfall = match (solution.outcome, next) {
                (Outcome::IterationLimit, _) if obeys || rung != Rung::Free => Some(Shortfall::Iterations),
                (Outcome::RoundingLimit, _) if obeys || matches!(rung, Rung::Penalised(_)) => {
                    Some(Shortfall::Rounding)
                }
                _ if obeys || !is_constrained => None,
                (_, None) => Some(Shortfall::Symmetry),
                (_, Some(next)) => {
                    debug!("{title}: states of another symmetry came in at {rung:?}");
                    rung = next;
                    continue;
                }
            };
            return Ok(Solved { states, shortfall, significant_entries: solution.significant_entries });
        }
    }

    fn iterate<T: Scalar>(
        &mut self,
        plan: &Plan<'_>,
        operator: &SectorOperator<'_>,
        mut options: Options,
        title: &str,
    ) -> Result<Solution<T>> {
        set_step::<T>(plan.job, operator, &mut options)?;
        let mut meter = Meter::new(title.to_owned());
        let solution = triofm::solve_observed(operator, &options, Start::Random, &mut |progress| {
            meter.tick(Tick {
                iteration: progress.iteration,
                energy: progress.values[0],
                residual: progress.residual,
                excess: progress.excess,
            });
            ControlFlow::Continue(())
        });
        let solution = solution.map_err(|error| explain(plan.job, error))?;
        self.effort.iterations += solution.iterations;
        self.effort.matvecs += solution.products as f64 * operator.h.dimension() as f64 / plan.dimension;
        self.effort.apply_seconds += operator.seconds();
        Ok(solution)
    }
}

/// Replaces energies and residuals by those under H alone.
fn remove_penalty<T: Scalar>(h: &dyn Hamiltonian, solution: &mut Solution<T>) {
    let mut y = Vector::<f64>::zeros(h.reals());
    for (i, x) in solution.vectors.iter().enumerate() {
        let x: &[f64] = cast_slice(x);
        h.apply(x, &mut y);
        let energy = fock::total(x, &y, |x, y| x * y) / fock::total(x, x, |x, _| x * x);
        solution.values[i] = energy;
        solution.residuals[i] = fock::total(x, &y, |x, y| (y - energy * x).powi(2)).sqrt();
    }
}
