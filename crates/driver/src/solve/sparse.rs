//! The solve of one channel in sparse storage.

use std::borrow::Cow;
use std::ops::ControlFlow;

use bytemuck::cast_slice;
use fock::sparse::{Bits, Model, Pair, SparseState};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use triofm::sparse::{Options, State};
use triofm::{Outcome, Scalar, Vector};

use super::channel::Solved;
use super::{Found, Moment, Search, Shortfall, Snapshot, Watcher, levels};
use crate::failure::{Failure, Result};
use crate::job::narrowing;
use crate::plan::{Channel, Plan};
use crate::progress::{Meter, Tick};
use crate::report::format;

/// The determinants of the first dense solve, for one state.
const SEEDS: usize = 300;

/// The numbers of a [`State`], for the checkpoint.
#[derive(Serialize, Deserialize)]
struct Ledger {
    iteration: usize,
    listed: usize,
    threshold: f64,
    error: f64,
    unsettled: bool,
}

/// Calls a generic function on the model inside a [`fock::sparse::SparseSector`].
macro_rules! with_model {
    ($sector:expr, $model:ident => $call:expr) => {
        match &$sector {
            fock::sparse::SparseSector::Narrow($model) => $call,
            fock::sparse::SparseSector::NarrowComplex($model) => $call,
            fock::sparse::SparseSector::Wide($model) => $call,
            fock::sparse::SparseSector::WideComplex($model) => $call,
        }
    };
}
pub(crate) use with_model;

/// A sparse state as one array: the keys, then the amplitudes.
fn pack<B: Bits, T: Scalar>(keys: &[Pair<B>], x: &[T]) -> Vector<f64> {
    Vector::from_slice(&[&Pair::pack(keys), cast_slice(x)].concat())
}

pub fn unpack<B: Bits, T: Scalar>(array: &[f64]) -> (Vec<Pair<B>>, &[T]) {
    let count = size_of_val(array) / (size_of::<Pair<B>>() + size_of::<T>());
    let (keys, x) = array.split_at(count * size_of::<Pair<B>>() / 8);
    (Pair::unpack(keys), cast_slice(x))
}

/// Those of lowest diagonal among many of low orbital energy.
fn seeds<B: Bits, T: Scalar>(model: &dyn Model<B, T>, states: usize) -> Vec<Pair<B>> {
    let count = SEEDS + 20 * states;
    let candidates = model.seeds(8 * count).into_iter().map(|key| (model.diagonal(&key), key));
    candidates.sorted_by(|a, b| a.0.total_cmp(&b.0)).take(count).map(|(_, key)| key).collect()
}

impl Search {
    pub(super) fn solve_sparse(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        title: &str,
        watcher: &mut dyn Watcher,
    ) -> Result<Solved> {
        let sector = plan
            .part(channel)
            .sector
            .sparse(plan.job.electrons)
            .expect("the job allows sparse storage only where it exists");
        with_model!(sector, model => self.solve_sparse_as(&**model, plan, channel, title, watcher))
    }

    fn solve_sparse_as<B: Bits, T: Scalar>(
        &mut self,
        model: &dyn Model<B, T>,
        plan: &Plan<'_>,
        channel: Channel,
        title: &str,
        watcher: &mut dyn Watcher,
    ) -> Result<Solved> {
        let solver = &plan.job.solver;
        let mut options = Options::new(plan.columns(channel));
        options.energy_tolerance =
            solver.energy_tolerance.unwrap_or(options.energy_tolerance) * narrowing(plan.unit);
        (options.max_iterations, options.seed, options.scale) =
            (solver.options.max_iterations, solver.options.seed, plan.unit);
        options.ceilings = levels::ceilings(&self.found, plan, channel);
        let kept: usize = self.arrays().map(size_of_val).sum();
        options.memory = (plan.sparse_tables_bytes(channel) as usize).saturating_sub(kept);

        self.begin_trace(&format::channel(plan, channel));
        let start = match self.suspended.take() {
            Some((ledger, arrays)) => {
                let damaged = || Failure::input("the checkpoint is damaged: it holds no sparse state");
                let (Ok(Ledger { iteration, listed, threshold, error, unsettled }), [keys, rows]) =
                    (serde_json::from_value(ledger), &arrays[..])
                else {
                    return Err(damaged());
                };
                let mut state = State::new(Pair::unpack(keys));
                (state.rows, state.iteration, state.listed) = (cast_slice(rows).to_vec(), iteration, listed);
                (state.threshold, state.error, state.unsettled) = (threshold, error, unsettled);
                state
            }
            None => State::new(seeds(model, options.states)),
        };
        let (mut meter, mut seen, mut shown) = (Meter::new(title.to_owned()), Ok(()), 0);
        let solution = triofm::sparse::solve(model, &options, start, &mut |progress| {
            let State { iteration, listed, threshold, error, unsettled, .. } = *progress.state;
            if let Some(lowest) = progress
                .estimates
                .first()
                .filter(|_| std::mem::replace(&mut shown, iteration) != iteration && iteration > 1)
            {
                let residual =
                    progress.estimates.iter().map(|estimate| estimate.residual).fold(0.0, f64::max);
                self.note(
                    &mut meter,
                    Tick {
                        iteration,
                        energy: lowest.value,
                        residual,
                        excess: error / options.energy_tolerance,
                    },
                );
            }
            let moment = if iteration + 1 >= options.max_iterations {
                Moment::OutOfIterations
            } else {
                Moment::Running
            };
            seen = watcher.see(self, moment, &|| {
                let vectors = vec![
                    Cow::Owned(Pair::pack(&progress.state.keys)),
                    Cow::Borrowed(cast_slice(&progress.state.rows)),
                ];
                Some(Snapshot {
                    ledger: serde_json::to_value(Ledger { iteration, listed, threshold, error, unsettled })
                        .ok()?,
                    vectors,
                })
            });
            if seen.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let solution = seen.and(solution.map_err(Failure::other))?;
        if let Some(lowest) = solution.estimates.first() {
            self.note(
                &mut meter,
                Tick {
                    iteration: solution.iterations,
                    energy: lowest.value,
                    residual: lowest.residual,
                    excess: 1.0,
                },
            );
        }
        self.effort.iterations += solution.iterations;
        self.effort.matvecs += solution.listed as f64 / plan.dimension;

        let describe = |(column, (estimate, x)): (usize, (&triofm::sparse::Estimate, &Vec<T>))| {
            let spin = plan.job.has_spin().then(|| SparseState::new(&solution.keys, x).spin_squared());
            let nonzeros = x.iter().filter(|x| **x != T::zero()).count();
            Found {
                sparse: Some(levels::Sparse { nonzeros, error_estimate: estimate.error }),
                ..Found::new(channel, column, estimate.value, estimate.residual, spin)
            }
        };
        let states = solution.estimates.iter().zip(&solution.vectors).enumerate().map(describe).collect();
        let vectors = solution
            .vectors
            .iter()
            .filter(|_| plan.keeps_vectors())
            .map(|x| pack(&solution.keys, x))
            .collect();
        let shortfall = match solution.outcome {
            Outcome::Converged => None,
            Outcome::MemoryLimit => Some(Shortfall::Memory),
            Outcome::RoundingLimit => Some(Shortfall::Rounding),
            _ => Some(Shortfall::Iterations),
        };
        Ok(Solved { states, vectors, shortfall, significant_entries: None })
    }
}
