//! The solve of one channel.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::time::Instant;

use bytemuck::cast_slice;
use fock::{Hamiltonian, spin_squared};
use num_complex::Complex64;
use tracing::debug;
use triofm::{Options, Outcome, Scalar, Solution, Start, State, Theorem, Vector};

use super::constraint::{Constraint, Rung};
use super::labels::measure_irrep;
use super::operator::SectorOperator;
use super::{Found, Moment, Search, Shortfall, Snapshot, Watcher, levels};
use crate::failure::{Failure, Result};
use crate::job::{Job, Step};
use crate::plan::{Channel, Plan};
use crate::progress::{Meter, Tick};
use crate::report::format;

/// The states of a channel that lie below its ceilings.
pub struct Solved {
    pub states: Vec<Found>,
    pub vectors: Vec<Vector<f64>>,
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
    pub(super) fn solve_channel(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        title: &str,
        watcher: &mut dyn Watcher,
    ) -> Result<Solved> {
        let started = Instant::now();
        let h = plan.part(channel).sector.build(plan.electrons(channel));
        self.effort.setup_seconds += started.elapsed().as_secs_f64();
        match h.is_complex() {
            true => self.climb::<Complex64>(plan, channel, &*h, title, watcher),
            false => self.climb::<f64>(plan, channel, &*h, title, watcher),
        }
    }

    /// Solves under ever stronger [`Rung`]s until the states have the channel's symmetry.
    fn climb<T: Scalar>(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        h: &dyn Hamiltonian,
        title: &str,
        watcher: &mut dyn Watcher,
    ) -> Result<Solved> {
        let mut options = plan.job.solver.options.clone();
        (options.states, options.scale) = (plan.columns(channel), Some(plan.unit));
        options.ceilings = levels::ceilings(&self.found, plan, channel);
        let several = options.ceilings.get(1) == Some(&f64::INFINITY);
        if plan.probes(channel) {
            options.ceilings.push(options.ceilings[options.states - 1]);
            (options.states, options.level_width) =
                (options.states + 1, Some(levels::LEVEL_WIDTH * plan.unit));
        }
        let room = (plan.states_in(channel) as usize - options.states).min(plan.spare_columns(channel));
        options.guards = options.guards.min(room);

        let is_constrained = plan.states_in(channel) < h.dimension() as f64;
        let has_irrep = plan.part(channel).sector.restriction().is_some();
        let (mut constraint, mut rung) =
            (None, if is_constrained && (has_irrep || several) { Rung::Projected } else { Rung::Free });
        rung = self.rung.unwrap_or(rung);
        loop {
            if rung != Rung::Free && constraint.is_none() {
                constraint = Some(Constraint::new(plan, channel, h));
            }

            self.rung = Some(rung);
            self.begin_trace(&format::channel(plan, channel));
            let guess = |column: usize| {
                self.previous
                    .iter()
                    .find(|kept| (kept.channel, kept.column) == (channel, column))?
                    .part_for(h)
            };
            let guesses: Vec<_> = (0..options.states).map(guess).collect();
            let mut operator =
                SectorOperator::new(h, constraint.as_ref().map(|constraint| (constraint, rung)));
            operator.guesses = guesses.iter().map(|guess| guess.as_ref().map(|vector| &***vector)).collect();
            let mut solution = self.iterate::<T>(plan, &operator, options.clone(), title, watcher)?;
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
            self.rung = None;
            return Ok(Solved {
                states,
                vectors: solution.vectors.into_iter().map(Vector::cast).collect(),
                shortfall,
                significant_entries: solution.significant_entries,
            });
        }
    }

    fn iterate<T: Scalar>(
        &mut self,
        plan: &Plan<'_>,
        operator: &SectorOperator<'_>,
        mut options: Options,
        title: &str,
        watcher: &mut dyn Watcher,
    ) -> Result<Solution<T>> {
        set_step::<T>(plan.job, operator, &mut options)?;
        let start = match self.suspended.take() {
            Some((ledger, vectors)) => {
                let ledger = serde_json::from_value(ledger)
                    .map_err(|error| Failure::input(format!("the checkpoint is damaged: {error}")))?;
                Start::Resume(
                    State::from_parts(
                        ledger,
                        vectors
                            .into_iter()
                            .map(|part| fock::ranks::recut(&part, operator.h.reals()).unwrap_or(part).cast())
                            .collect(),
                    )
                    .map_err(Failure::input)?,
                )
            }
            None => Start::Random,
        };
        let (mut meter, mut seen, applied) =
            (Meter::new(title.to_owned()), Ok(()), self.effort.apply_seconds);
        let solution = triofm::solve_observed(operator, &options, start, &mut |progress| {
            self.effort.apply_seconds = applied + operator.seconds();
            self.note(
                &mut meter,
                Tick {
                    iteration: progress.iteration,
                    energy: progress.values[0],
                    residual: progress.residual,
                    excess: progress.excess,
                },
            );
            let moment = if progress.excess > 1.0 && progress.iteration >= options.max_iterations {
                Moment::OutOfIterations
            } else {
                Moment::Running
            };
            seen = watcher.see(self, moment, &|| {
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
