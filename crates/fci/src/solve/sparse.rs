//! The solve of one block in sparse storage, and what can be measured on its states.

use bytemuck::cast_slice;
use fock::measure::Determinant;
use fock::sparse::{Bits, Model, Pair, SparseSector, SparseState};
use fock::{Symmetry, Tensor};
use itertools::Itertools;
use triofm::sparse::{Estimate, Options, State};
use triofm::{Outcome, Scalar, Vector};

use super::checkpoint::Array;
use super::levels::{self, Found};
use super::report::{Ledger, Shortfall, Sparsity};
use super::run::{Run, damaged};
use super::search::{Eigenvector, Solved};
use crate::Result;
use crate::model::{Spins, narrowing};
use crate::plan::{Block, Plan};

/// The determinants of the first dense solve, for one state.
const SEEDS: usize = 300;

/// Calls a generic function on a block's model, which has one of four types.
macro_rules! with_model {
    ($plan:expr, $block:expr, $model:ident => $call:expr) => {
        match &$plan.sector($block).sparse($plan.system.electrons).expect("the system offers sparse storage")
        {
            SparseSector::Narrow($model) => $call,
            SparseSector::NarrowComplex($model) => $call,
            SparseSector::Wide($model) => $call,
            SparseSector::WideComplex($model) => $call,
        }
    };
}

/// Reads a state that is stored as one array: the keys, then the amplitudes. The model only gives their types.
fn unpack<B: Bits, T: Scalar, R>(
    _: &dyn Model<B, T>,
    array: &[f64],
    read: impl FnOnce(SparseState<'_, B, T>) -> R,
) -> R {
    let count = size_of_val(array) / (size_of::<Pair<B>>() + size_of::<T>());
    let (keys, x) = array.split_at(count * size_of::<Pair<B>>() / 8);
    read(SparseState::new(&Pair::unpack(keys), cast_slice(x)))
}

pub fn sparse_one_body(plan: &Plan, x: &Eigenvector) -> Tensor {
    with_model!(plan, x.block, model => unpack(&**model, &x.entries, |state| state.one_body(plan.system.orbitals)))
}

pub fn sparse_leading(plan: &Plan, x: &Eigenvector, count: usize, g: &Symmetry) -> Vec<Determinant> {
    with_model!(plan, x.block, model => unpack(&**model, &x.entries, |state| state.leading(count, g)))
}

/// Those of lowest diagonal among many of low orbital energy.
fn seeds<B: Bits, T: Scalar>(model: &dyn Model<B, T>, states: usize) -> Vec<Pair<B>> {
    let count = SEEDS + 20 * states;
    let candidates = model.seeds(8 * count).into_iter().map(|key| (model.diagonal(&key), key));
    candidates.sorted_by(|a, b| a.0.total_cmp(&b.0)).take(count).map(|(_, key)| key).collect()
}

impl Run<'_> {
    pub(super) fn solve_sparse(&mut self, block: Block, energy_tolerance: f64) -> Result<Solved> {
        let plan = self.plan;
        let mut options = Options::new(plan.columns(block));
        options.energy_tolerance = energy_tolerance * narrowing(plan.system.energy_unit);
        options.max_iterations = plan.settings.options.max_iterations;
        options.seed = plan.settings.options.seed;
        options.scale = plan.system.energy_unit;
        options.ceilings = levels::ceilings(&self.search.found, plan, block);
        let kept: usize = self.search.arrays().map(size_of_val).sum();
        options.memory = (plan.sparse_tables_bytes(block) as usize).saturating_sub(kept);
        self.begin(plan.name(block));
        with_model!(plan, block, model => self.descend(&**model, block, &options))
    }

    fn descend<B: Bits, T: Scalar>(
        &mut self,
        model: &dyn Model<B, T>,
        block: Block,
        options: &Options,
    ) -> Result<Solved> {
        let start = match self.search.suspended.take() {
            None => State::new(seeds(model, options.states)),
            Some((Ledger::Sparse { iteration, listed, threshold, error, unsettled }, arrays))
                if arrays.len() == 2 =>
            {
                let mut state = State::new(Pair::unpack(&arrays[0]));
                state.rows = cast_slice(&arrays[1]).to_vec();
                (state.iteration, state.listed, state.threshold, state.error, state.unsettled) =
                    (iteration, listed, threshold, error, unsettled);
                state
            }
            Some(_) => return Err(damaged("it holds no sparse state")),
        };
        let mut shown = 0;
        let result = triofm::sparse::solve(model, options, start, &mut |progress| {
            let State { iteration, listed, threshold, error, unsettled, .. } = *progress.state;
            if let Some(lowest) = progress.estimates.first().filter(|_| iteration != shown && iteration > 1) {
                shown = iteration;
                let residual =
                    progress.estimates.iter().map(|estimate| estimate.residual).fold(0.0, f64::max);
                self.record(iteration, lowest.value, residual, error / options.energy_tolerance);
            }
            self.pause(iteration + 1 >= options.max_iterations, || {
                let keys = Array::Reals(Pair::pack(&progress.state.keys).into());
                let arrays = vec![keys, Array::from(cast_slice(&progress.state.rows))];
                (Ledger::Sparse { iteration, listed, threshold, error, unsettled }, arrays)
            })
        });
        if let Ok(solution) = &result
            && let Some(lowest) = solution.estimates.first()
        {
            self.record(solution.iterations, lowest.value, lowest.residual, 1.0);
        }
        let solution = self.end(result, |solution| (solution.iterations, solution.listed as f64))?;

        let has_spin = self.plan.system.spins == Spins::Restricted;
        let describe = |(column, (estimate, x)): (usize, (&Estimate, &Vec<T>))| Found {
            energy: estimate.value,
            residual: estimate.residual,
            spin_squared: has_spin.then(|| SparseState::new(&solution.keys, x).spin_squared()),
            block,
            column,
            partner: 0,
            irrep: None,
            particle_hole: None,
            degenerate: false,
            untested: None,
            sparse: Some(Sparsity {
                nonzeros: x.iter().filter(|x| **x != T::zero()).count(),
                error_estimate: estimate.error,
            }),
        };
        let pack = |x: &Vec<T>| Vector::from_slice(&[&Pair::pack(&solution.keys), cast_slice(x)].concat());
        Ok(Solved {
            states: solution.estimates.iter().zip(&solution.vectors).enumerate().map(describe).collect(),
            vectors: solution.vectors.iter().filter(|_| self.plan.keeps_vectors()).map(pack).collect(),
            shortfall: match solution.outcome {
                Outcome::Converged => None,
                Outcome::MemoryLimit => Some(Shortfall::Memory),
                Outcome::RoundingLimit => Some(Shortfall::Rounding),
                _ => Some(Shortfall::Iterations),
            },
            significant_entries: None,
        })
    }
}
