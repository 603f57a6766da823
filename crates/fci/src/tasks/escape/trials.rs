//! The trials of the experiment.

use std::ops::ControlFlow;

use hilbert::{Error, Key, Result};
use num_complex::Complex64;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use tracing::info;
use triofm::parallel::Parallel;
use triofm::{Options, Scalar, Solution, Start};

use super::landscape::Landscape;
use super::settings::Escape;
use crate::solve::{BlockOperator, Constrained, Search, Shortfall, set_step};
use crate::{SearchPlan, Step};

/// Iterations of all trials whose history is kept: 1.6 GB of it.
const MAX_HISTORY: usize = 100_000_000;

/// Results store this as it is, so its names stay.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub step: f64,
    pub trials: Vec<Trial>,
    pub predicted_rate: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub converged: bool,
    pub iterations: usize,
    pub e_vec: f64,
    pub e_obj: f64,
    /// The factor by which e_vec shrinks in one iteration at the end.
    pub rate: Option<f64>,
}

/// e_vec and e_obj at each iteration.
pub type History = Vec<[f64; 2]>;

#[derive(Debug)]
pub struct Experiment {
    pub summary: Summary,
    pub histories: Vec<History>,
}

impl crate::tasks::Outcome for Experiment {}

/// Runs all trials. The states of the first become the `search`'s.
pub(super) fn run_trials(plan: &SearchPlan, escape: &Escape, search: &mut Search) -> Result<Experiment> {
    let h = plan.hamiltonian(plan.blocks[0]);
    let block = Constrained::free(plan, plan.blocks[0], &*h);
    let run = if h.is_complex() { run_as::<Complex64> } else { run_as::<f64> };
    run(&block, escape, search)
}

fn run_as<T: Scalar>(block: &Constrained<'_>, escape: &Escape, search: &mut Search) -> Result<Experiment> {
    let plan = block.plan;
    let operator = block.operator();
    let mut options = plan.settings.options.clone();
    let shift = *options.shift.get_or_insert(0.0);
    set_step::<T>(plan, &operator, &mut options)?;
    // Only e_vec ends a trial: beside a saddle point the gradient is small already.
    options.tolerance = 0.0;
    options.max_iterations = options.max_iterations.min(MAX_HISTORY / escape.trials);
    let step = options.step.expect("the plan has one");
    let (values, vectors) = triofm::dense_eigenpairs::<T>(&operator).map_err(Error::of_solver)?;
    let landscape = Landscape::new(values, vectors, shift, options.states).map_err(|negative| {
        let message =
            format!("TriOFM needs a negative eigenvalue for each state, and there are only {negative}");
        Error::at(Key::States, message).help("ask for fewer states, or give a `shift` above them")
    })?;
    let room = landscape.room_in_radii();
    if plan.settings.step == Some(Step::Theorem) && escape.perturbation > room {
        let message = format!("a perturbation above {room:.3} can start outside the theorem's radii");
        return Err(Error::at(Key::Perturbation, message));
    }
    info!("dense solve done; running {} trials", escape.trials);

    let run_trial = |trial: usize| {
        let (history, mut solution) =
            trial_path(&landscape, &operator, &options, escape, trial).map_err(Error::of_solver)?;
        solution.vectors.truncate(if trial == 0 { usize::MAX } else { 0 });
        Ok((history, solution))
    };
    let (histories, mut solutions): (Vec<History>, Vec<Solution<T>>) =
        (0..escape.trials).par_map(run_trial).into_iter().collect::<Result<_>>()?;
    search.effort.methods.insert(crate::Method::Triofm);
    search.effort.iterations = solutions.iter().map(|solution| solution.iterations).sum();
    search.effort.matvecs = solutions.iter().map(|solution| solution.products as f64).sum();
    search.effort.apply_seconds = operator.seconds() / plan.resources.threads.min(escape.trials) as f64;
    let trials: Vec<Trial> = histories.iter().map(|history| summarise(history, escape.tolerance)).collect();

    let (mut first, _) = block.examine(solutions.swap_remove(0));
    first.states.iter_mut().for_each(|state| state.degenerate = landscape.is_degenerate(state.column));
    first.shortfall = trials.iter().any(|trial| !trial.converged).then_some(Shortfall::Iterations);
    first.significant_entries = None;
    search.accept(plan, block.block, first);
    Ok(Experiment { summary: Summary { step, trials, predicted_rate: landscape.rate(step) }, histories })
}

fn trial_path<T: Scalar>(
    landscape: &Landscape<T>,
    operator: &BlockOperator<'_>,
    options: &Options,
    escape: &Escape,
    trial: usize,
) -> Result<(History, Solution<T>), triofm::Error> {
    let mut rng = ChaCha8Rng::seed_from_u64(options.seed);
    rng.set_stream(trial as u64);
    let start = landscape.near_saddle(&mut rng, escape.perturbation);
    let mut history = History::new();
    let solution = triofm::solve_observed(operator, options, Start::Columns(start), &mut |progress| {
        let errors = landscape.errors(&progress.columns(), &progress.images());
        history.push(errors);
        if errors[0] < escape.tolerance { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok((history, solution))
}

fn summarise(history: &History, tolerance: f64) -> Trial {
    let iterations = history.len() - 1;
    let [e_vec, e_obj] = history[iterations];
    let span = iterations.div_ceil(20);
    let rate = (span > 0).then(|| (e_vec / history[iterations - span][0]).powf((span as f64).recip()));
    Trial { converged: e_vec < tolerance, iterations, e_vec, e_obj, rate }
}
