//! Section 5 of the paper: the fixed-step iteration, started beside random saddle points.

mod distance;
mod landscape;

use std::ops::ControlFlow;

use bytemuck::cast_slice;
use fock::Hamiltonian;
use num_complex::Complex64;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tracing::info;
use triofm::{Method, Options, Scalar, Solution, Start};

use self::landscape::Landscape;
use crate::failure::Result;
use crate::job::{Escape, SpinChoice, Step};
use crate::plan::Plan;
use crate::solve::{Found, Kept, Search, SectorOperator, Shortfall, explain, measure_irrep, set_step};

/// The dense solve takes about half a minute at this size.
const MAX_DIMENSION: f64 = 5000.0;
/// The dense solve's memory, in matrices of the vectors' type.
pub const BYTES_PER_ELEMENT: f64 = 8.0;
/// Iterations of all trials whose history is kept: 1.6 GB of it.
const MAX_HISTORY: usize = 100_000_000;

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

pub struct Experiment {
    pub summary: Summary,
    pub histories: Vec<History>,
}

impl Summary {
    pub fn text(&self) -> String {
        let converged: Vec<&Trial> = self.trials.iter().filter(|trial| trial.converged).collect();
        let iterations = || self.trials.iter().map(|trial| trial.iterations);
        let (least, most) = (iterations().min().unwrap_or(0), iterations().max().unwrap_or(0));
        let mut rates: Vec<f64> = converged.iter().filter_map(|trial| trial.rate).collect();
        rates.sort_by(f64::total_cmp);
        let measured = rates.get(rates.len() / 2).map_or("not measured".to_owned(), |rate| {
            format!("{:.5} measured (median)", (1.0 - rate) / self.step)
        });
        format!(
            "{} of {} trials reached the minimum; they took {least} to {most} iterations of step {:.3e}.\n(1 - rate) / step: {measured}, {:.5} predicted.\n",
            converged.len(),
            self.trials.len(),
            self.step,
            (1.0 - self.predicted_rate) / self.step,
        )
    }
}

/// Refuses a job that the experiment cannot run on.
pub fn validate(plan: &Plan<'_>) -> Result<()> {
    let (job, channel) = (plan.job, plan.channels[0]);
    let refuse = |message: &str, help: &str| Err(job.blame("escape", "", message).help(help));
    if job.solver.step.is_none() {
        refuse(
            "[escape] runs the fixed-step iteration, and the job has no step",
            "add step = 0.04 or step = \"theorem\" under [solver]",
        )
    } else if job.solver.options.method == Method::Untriangularized {
        refuse("[escape] uses the fixed points of TriOFM", "remove `method`")
    } else if job.spin != SpinChoice::Any || plan.part(channel).sector.restriction().is_some() {
        refuse(
            "[escape] cannot hold a spin, an |Lz| or an irrep of plane waves fixed",
            "remove it from [sector]",
        )
    } else if plan.channels.len() * plan.copies(channel) > 1 {
        refuse("[escape] needs a single sector", "add `momentum` under [sector]")
    } else if plan.dimension > MAX_DIMENSION {
        let message = format!(
            "[escape] needs a dense solve, and the dimension {} is over the limit of {MAX_DIMENSION}",
            plan.dimension
        );
        refuse(&message, "take a smaller sector or cluster")
    } else {
        Ok(())
    }
}

/// Runs all trials. The states of the first become the `search`'s.
pub fn run(plan: &Plan<'_>, escape: &Escape, search: &mut Search) -> Result<Experiment> {
    let h = plan.build(plan.channels[0], plan.job.electrons);
    if h.is_complex() {
        run_as::<Complex64>(plan, escape, &*h, search)
    } else {
        run_as::<f64>(plan, escape, &*h, search)
    }
}

fn run_as<T: Scalar>(
    plan: &Plan<'_>,
    escape: &Escape,
    h: &dyn Hamiltonian,
    search: &mut Search,
) -> Result<Experiment> {
    let (job, operator) = (plan.job, SectorOperator::new(h, None));
    let mut options = job.solver.options.clone();
    let shift = *options.shift.get_or_insert(0.0);
    set_step::<T>(job, &operator, &mut options)?;
    // Only e_vec ends a trial: beside a saddle point the gradient is small already.
    options.tolerance = 0.0;
    options.max_iterations = options.max_iterations.min(MAX_HISTORY / escape.trials);
    let step = options.step.expect("validated");
    let (values, vectors) = triofm::dense_eigenpairs::<T>(&operator).map_err(|error| explain(job, error))?;
    let landscape = Landscape::new(values, vectors, shift, options.states).map_err(|negative| {
        let message =
            format!("TriOFM needs a negative eigenvalue for each state, and there are only {negative}");
        job.blame("solver", "states", message).help("ask for fewer states, or give a `shift` above them")
    })?;
    if job.solver.step == Some(Step::Theorem) && escape.perturbation > landscape.room_in_radii() {
        let message = format!(
            "a perturbation above {:.3} can start outside the theorem's radii",
            landscape.room_in_radii()
        );
        return Err(job.blame("escape", "perturbation", message));
    }
    info!("dense solve done; running {} trials", escape.trials);

    let run_trial = |trial: usize| {
        let (history, mut solution) = trial_path(&landscape, &operator, &options, escape, trial)
            .map_err(|error| explain(job, error))?;
        solution.vectors.truncate(if trial == 0 { usize::MAX } else { 0 });
        Ok((history, solution))
    };
    let paths: Vec<(History, Solution<T>)> =
        (0..escape.trials).into_par_iter().with_max_len(1).map(run_trial).collect::<Result<_>>()?;
    let (channel, first) = (plan.channels[0], &paths[0].1);
    let state = |(column, x): (usize, &triofm::Vector<T>)| Found {
        irrep: measure_irrep(h, cast_slice(x), &plan.part(channel).unsplit),
        degenerate: landscape.is_degenerate(column),
        ..Found::new(
            channel,
            column,
            first.values[column],
            first.residuals[column],
            job.has_spin().then(|| fock::spin_squared(h, cast_slice(x))),
        )
    };
    search.found = first.vectors.iter().enumerate().map(state).collect();
    let kept = |(column, x): (usize, &triofm::Vector<T>)| Kept {
        channel,
        column,
        vector: triofm::Vector::from_slice(cast_slice(x)).into(),
    };
    search.vectors = first.vectors.iter().enumerate().map(kept).collect();
    search.effort.iterations = paths.iter().map(|(_, solution)| solution.iterations).sum();
    search.effort.matvecs = paths.iter().map(|(_, solution)| solution.products as f64).sum();
    search.effort.apply_seconds = operator.seconds() / plan.budget.threads.min(escape.trials) as f64;

    let histories: Vec<History> = paths.into_iter().map(|(history, _)| history).collect();
    let trials: Vec<Trial> = histories.iter().map(|history| summarise(history, escape.tolerance)).collect();
    search.shortfall = trials.iter().any(|trial| !trial.converged).then_some(Shortfall::Iterations);
    Ok(Experiment { summary: Summary { step, trials, predicted_rate: landscape.rate(step) }, histories })
}

fn trial_path<T: Scalar>(
    landscape: &Landscape<T>,
    operator: &SectorOperator<'_>,
    options: &Options,
    escape: &Escape,
    trial: usize,
) -> Result<(History, Solution<T>), triofm::Error> {
    let mut rng = ChaCha8Rng::seed_from_u64(options.seed);
    rng.set_stream(trial as u64);
    let (start, mut history) = (landscape.near_saddle(&mut rng, escape.perturbation), History::new());
    let solution = triofm::solve_observed(operator, options, Start::Columns(start), &mut |progress| {
        let errors = landscape.errors(&progress.columns(), &progress.images());
        history.push(errors);
        if errors[0] < escape.tolerance { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok((history, solution))
}

fn summarise(history: &History, tolerance: f64) -> Trial {
    let iterations = history.len() - 1;
    let ([e_vec, e_obj], span) = (history[iterations], iterations.div_ceil(20));
    let rate = (span > 0).then(|| (e_vec / history[iterations - span][0]).powf((span as f64).recip()));
    Trial { converged: e_vec < tolerance, iterations, e_vec, e_obj, rate }
}
