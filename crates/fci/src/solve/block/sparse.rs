//! The solve of one block in sparse storage, and the turns that it may take: to rival starts, natural orbitals or dense storage.

use std::cell::LazyCell;
use std::ops::ControlFlow;

use bytemuck::cast_slice;
use fock::Electrons;
use fock::sparse::{
    Bits, Pair, Rotated, Rotation, SeededSpace, SparseSector, SparseState, SparseTables, SparseVector,
};
use hilbert::{Error, ErrorKind, Key, Result, Tensor, TotalSpin, tolerance_factor};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use tracing::debug;
use triofm::sparse::{Estimate, Options, Solution, Stage, State, is_plain, solve_in};
use triofm::{Outcome, Scalar};

use crate::solve::checkpoint::UnderWay;
use crate::solve::state::{Method, Private, Round, Solved, Solver, Suspended};
use crate::solve::{Found, Run, Shortfall, Sparsity, damaged};
use crate::{Array, Block, SearchPlan, Sparse};

/// The determinants of the first round: so many, and more for each state.
const SEEDS: usize = 300;
const SEEDS_A_STATE: usize = 20;
/// A generous size for one of them, with all its columns.
const SEED_BYTES: usize = 1500;
/// The rounds that a rival start gets by itself.
const RIVAL_ROUNDS: usize = 4;
/// A kept determinant costs about as much as so many entries of a dense sector,
const DENSE_ENTRIES: f64 = 8.0;
/// and no sparse solve less than so many determinants.
const LEAST_WORK: f64 = 8000.0;
/// Natural orbitals are taken from at least so many determinants, if the solve will need so many times more.
const FIRST_PASS: usize = 3000;
const ROTATION_PAYS: f64 = 10.0;

/// Calls a generic function on a block's model, which has one of four types.
macro_rules! with_model {
    ($sector:expr, $model:ident => $call:expr) => {
        match &$sector {
            SparseSector::OneWord($model) => $call,
            SparseSector::OneWordComplex($model) => $call,
            SparseSector::Wide($model) => $call,
            SparseSector::WideComplex($model) => $call,
        }
    };
}

enum End {
    Solved(Solved),
    /// The solve goes on in the natural orbitals of this density matrix, after so many rounds.
    Rotates(Tensor, usize),
    TurnsDense,
}

/// About how many determinants a solve will end with. The error falls at least as their number to the power −1.4.
fn final_size<K, T>(state: &State<K, T>) -> f64 {
    let foreseen = match &state.history.stages[..] {
        [_, .., last] => last.keys as f64 * state.history.excess.powf(0.7),
        _ => 0.0,
    };
    foreseen.max(state.keys.len() as f64)
}

/// A correlated state's first determinants, and those that each rival grows to by itself, unless it stays too high.
/// In a common space from the start, a state with a head start would take all the growth.
fn with_rivals<B: Bits, T: Scalar>(
    model: &dyn SeededSpace<B, T>,
    options: &Options,
    first: Solution<Pair<B>, T>,
    rivals: &[Pair<B>],
) -> Result<Vec<Pair<B>>> {
    let wanted = first.history.stages[0].points.iter().take(options.states);
    let highest = wanted.map(|point| point.corrected()).fold(f64::MIN, f64::max);
    let mut trial = options.clone();
    trial.ceilings = vec![options.ceilings[0].min(highest)];
    (trial.states, trial.max_iterations, trial.memory) =
        (1, RIVAL_ROUNDS, options.memory / (rivals.len() + 2));
    let mut keys = first.keys;
    for rival in
        rivals.iter().copied().filter(|key| model.size(&model.family(key)) <= trial.memory / SEED_BYTES)
    {
        let grown = solve_in(model, &trial, State::new(vec![rival]), &mut |_| ControlFlow::Continue(()))
            .map_err(Error::of_solver)?;
        keys.extend(grown.keys.into_iter().filter(|_| !grown.estimates.is_empty()));
    }
    Ok(keys)
}

impl SearchPlan {
    /// A guess at a block's lowest energy, good enough to order the blocks by.
    pub(crate) fn lowest_diagonal(&self, block: Block) -> f64 {
        with_model!(self.sparse_tables().sector(self.sparse_request(block)), model => model.lowest_diagonal())
    }

    fn prefers_dense(&self, determinants: f64) -> bool {
        let entries =
            |dense: &SearchPlan| dense.blocks.iter().map(|&block| dense.entries(block)).sum::<f64>();
        self.finish.as_deref().is_some_and(|dense| entries(dense) <= DENSE_ENTRIES * determinants)
    }
}

/// Raise this when a field of [`Rounds`] or its meaning changes.
const ROUNDS_VERSION: u32 = 1;

/// What a checkpoint holds of a sparse solve beside its determinants and their rows.
#[derive(Serialize, Deserialize)]
struct Rounds {
    iteration: usize,
    listed: usize,
    threshold: f64,
    error: f64,
    unsettled: bool,
    #[serde(default, rename = "course")]
    history: triofm::sparse::History,
}

impl Run<'_> {
    /// `None` if dense storage should take over.
    pub(crate) fn solve_sparse(&mut self, block: Block, settings: Sparse) -> Result<Option<Solved>> {
        let plan = self.plan;
        if plan.prefers_dense(LEAST_WORK) {
            return Ok(None);
        }
        let mut options = Options::new(plan.columns(block));
        options.energy_tolerance = settings.energy_tolerance * tolerance_factor(plan.system.energy_unit);
        options.target = settings.target;
        options.max_iterations = plan.settings.options.max_iterations;
        options.seed = plan.settings.options.seed;
        options.scale = plan.system.energy_unit;
        options.ceilings = self.search.ceilings(plan, block);
        let kept: usize = self.search.arrays().map(size_of_val).sum();
        options.memory = (plan.sparse_tables_bytes(block) as usize).saturating_sub(kept);
        self.begin(plan.name(block));
        let mut rotation = match &self.search.suspended {
            Some(Suspended { solver: Solver::Sparse { orbitals, .. }, .. }) => orbitals.clone().map(Rotation),
            _ => None,
        };
        let mut rounds = 0;
        loop {
            let rotated = rotation
                .as_ref()
                .map(|rotation| SparseTables::new(&Rotated::new(&*plan.integrals(), rotation)));
            let sector = rotated.as_ref().unwrap_or(plan.sparse_tables()).sector(plan.sparse_request(block));
            match with_model!(sector, model => self.descend(&**model, block, &options, rotation.as_ref(), rounds, None))?
            {
                End::Solved(solved) => return Ok(Some(solved)),
                End::TurnsDense => return Ok(None),
                End::Rotates(density, after) => {
                    debug!("{}: starting again in natural orbitals", self.title);
                    rotation = Some(
                        Rotation::natural(&density, plan.integrals().labels(0)).map_err(Error::of_solver)?,
                    );
                    rounds = after;
                }
            }
        }
    }

    fn resumed<B: Bits, T: Scalar>(&mut self, block: Block) -> Result<Option<State<Pair<B>, T>>> {
        let Some(Suspended { solver, arrays }) = self.search.suspended.take() else { return Ok(None) };
        let (Solver::Sparse { rounds, .. }, [keys, rows]) = (solver, &arrays[..]) else {
            return Err(damaged("it holds no sparse state"));
        };
        let mut state = State::new(Pair::<B>::unpack(keys));
        if let Some(Rounds { iteration, listed, threshold, error, unsettled, history }) =
            rounds.read(ROUNDS_VERSION)
        {
            state.rows = cast_slice(rows).to_vec();
            (state.iteration, state.listed, state.threshold, state.error, state.unsettled, state.history) =
                (iteration, listed, threshold, error, unsettled, history);
        }
        // An older checkpoint has the job's own Sz.
        let electrons = Electrons::from(self.plan.charges(block));
        let counts = |key: &Pair<B>| key.0.map(|string| string.count());
        state.keys.iter_mut().filter(|key| counts(key)[0] != electrons.up).for_each(|key| key.0.reverse());
        Ok(state.keys.iter().all(|key| counts(key) == [electrons.up, electrons.down]).then_some(state))
    }

    /// Counts and logs a descent that has begun after so many `rounds`.
    fn end_descent<K, T>(
        &mut self,
        result: std::result::Result<Solution<K, T>, triofm::Error>,
        rounds: usize,
        is_last: bool,
    ) -> Result<Solution<K, T>> {
        match &result {
            Err(triofm::Error::States { .. }) => {
                let message = "not enough memory for the determinants of this spin with so many open shells";
                return Err(Error::new(ErrorKind::Memory, message).under(Key::Memory));
            }
            Ok(Solution { estimates, iterations, .. }) if !estimates.is_empty() && is_last => {
                self.record(*iterations, estimates[0].value, estimates[0].residual, 1.0);
            }
            _ => {}
        }
        let solution = self.end(result, |solution| (solution.iterations - rounds, solution.listed as f64))?;
        self.search.effort.methods.insert(Method::SparseTriofm);
        for Stage { keys, points } in &solution.history.stages {
            let points = points.iter().map(|point| format!("{:.8} − {:.1e}", point.value, point.correction));
            debug!("{}: with {keys} determinants, {}", self.title, points.clone().join(", "));
        }
        Ok(solution)
    }

    /// Runs the rounds from these `keys`, or from the seeds, until they end or another way turns out to be better.
    fn descend<B: Bits, T: Scalar>(
        &mut self,
        model: &dyn SeededSpace<B, T>,
        block: Block,
        options: &Options,
        rotation: Option<&Rotation>,
        rounds: usize,
        keys: Option<Vec<Pair<B>>>,
    ) -> Result<End> {
        let plan = self.plan;
        let start = self.resumed(block)?.unwrap_or_else(|| {
            let seeds = || model.seeds(SEEDS + SEEDS_A_STATE * options.states, options.memory / SEED_BYTES);
            let mut state = State::new(keys.unwrap_or_else(seeds));
            state.iteration = rounds;
            state
        });
        let orbitals = || rotation.map(|rotation| rotation.0.clone());
        let rivals = LazyCell::new(|| model.rivals());
        let (mut shown, mut turn, mut is_contested) = (0, None, false);
        let result = solve_in(model, options, start, &mut |progress| {
            let state = progress.state;
            let iteration = state.iteration;
            if let Some(lowest) = progress.estimates.first().filter(|_| iteration != shown) {
                shown = iteration;
                let residual =
                    progress.estimates.iter().map(|estimate| estimate.residual).fold(0.0, f64::max);
                self.record(iteration, lowest.value, residual, state.history.excess);
            }
            let keys_so_far = state.history.stages.last().map_or(0, |stage| stage.keys);
            let may_rotate = plan.rotates_orbitals() && rotation.is_none() && keys_so_far >= FIRST_PASS;
            let has_rivals = || state.columns().next().is_some_and(|x| !is_plain(&x)) && !rivals.is_empty();
            if plan.prefers_dense(final_size(state)) {
                turn = Some(End::TurnsDense);
                return ControlFlow::Break(());
            } else if iteration == 1 && keys_so_far > 0 && has_rivals() {
                is_contested = true;
                return ControlFlow::Break(());
            } else if may_rotate && final_size(state) > ROTATION_PAYS * keys_so_far as f64 && !has_rivals() {
                turn = Some(End::Rotates(density(state, options.states, plan.system.sites), iteration));
                return ControlFlow::Break(());
            }
            self.pause(iteration + 1 >= options.max_iterations, || under_way(state, orbitals()))
        });
        let solution = self.end_descent(result, rounds, turn.is_none())?;
        if is_contested {
            let keys = with_rivals(model, options, solution, &rivals)?;
            return self.descend(model, block, options, rotation, 1, Some(keys));
        }
        let is_full = solution.outcome == Outcome::MemoryLimit && plan.finish.is_some();
        Ok(turn
            .or(is_full.then_some(End::TurnsDense))
            .unwrap_or_else(|| End::Solved(solved(plan, block, &solution, orbitals()))))
    }
}

/// The one-body density matrix, summed over the first so many states.
fn density<B: Bits, T: Scalar>(state: &State<Pair<B>, T>, states: usize, orbitals: usize) -> Tensor {
    let mut density = Tensor::zeros(orbitals, 2);
    state
        .columns()
        .take(states)
        .for_each(|x| density.add(&SparseState::new(&state.keys, &x).one_body(orbitals)));
    density
}

fn under_way<B: Bits, T: Scalar>(state: &State<Pair<B>, T>, orbitals: Option<Vec<f64>>) -> UnderWay<'_> {
    let State { iteration, listed, threshold, error, unsettled, .. } = *state;
    let rounds = Rounds { iteration, listed, threshold, error, unsettled, history: state.history.clone() };
    let arrays = vec![Array::Reals(Pair::pack(&state.keys).into()), Array::from(cast_slice(&state.rows))];
    UnderWay::Solver(Solver::Sparse { orbitals, rounds: Private::new(ROUNDS_VERSION, &rounds) }, arrays)
}

fn solved<B: Bits, T: Scalar>(
    plan: &SearchPlan,
    block: Block,
    solution: &Solution<Pair<B>, T>,
    orbitals: Option<Vec<f64>>,
) -> Solved {
    let describe = |(column, (estimate, x)): (usize, (&Estimate, &Vec<T>))| {
        let step = |stage: &Stage| {
            let point = stage.points.get(column)?;
            Some(Round { determinants: stage.keys, energy: point.value, corrected_energy: point.corrected() })
        };
        let sparse = Sparsity {
            nonzeros: x.iter().filter(|x| **x != T::zero()).count(),
            error_estimate: estimate.error,
            corrected: estimate.corrected,
            extrapolated: estimate.extrapolated,
            extrapolation_error: estimate.extrapolation_error,
            rounds: solution.history.stages.iter().filter_map(step).collect(),
            orbitals: orbitals.clone(),
        };
        Found {
            spin_squared: block.spin.map(TotalSpin::squared),
            sparse: Some(sparse),
            ..Found::unlabelled(block, column, estimate.value, estimate.residual)
        }
    };
    let pack = |x: &Vec<T>| SparseState::new(&solution.keys, x).pack();
    let states = solution.estimates.iter().zip(&solution.vectors).enumerate().map(describe).collect_vec();
    // An extra state stays in the rounds for as long as it may tie with the last one.
    let points = solution.history.stages.last().map_or(&[][..], |stage| &stage.points);
    let next = |last: &Found| {
        let gap = points.get(states.len())?.corrected() - points[states.len() - 1].corrected();
        Some(last.standing(plan).0 + gap.max(0.0))
    };
    Solved {
        next_energy: states.last().and_then(next),
        states,
        vectors: solution.vectors.iter().filter(|_| plan.keeps_vectors()).map(pack).collect(),
        shortfall: match solution.outcome {
            Outcome::Converged => None,
            Outcome::MemoryLimit => Some(Shortfall::Memory),
            Outcome::RoundingLimit => Some(Shortfall::Rounding),
            _ => Some(Shortfall::Iterations),
        },
        hides_spins: false,
        significant_entries: None,
    }
}
