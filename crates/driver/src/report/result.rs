//! From a solution to its record.

use fci::Solution;

use crate::record::{
    Estimates, FORMAT, Measured, Record, Seconds, State, TaskResults, VERSION, count_json, in_ev, irrep_json,
    sign,
};
use crate::study::Job;
use crate::tasks::TASKS;

/// `ground` is the state that excitations count from, if they are given.
fn state<'a>(
    job: &Job,
    state: &fci::State<'a>,
    ground: Option<&fci::State<'a>>,
    measured: Measured,
) -> State {
    let estimates = |sparse: &fci::Sparsity| Estimates {
        nonzeros: Some(sparse.nonzeros),
        error_estimate: Some(sparse.error_estimate),
        corrected_energy: Some(sparse.corrected),
        extrapolated_energy: Some(sparse.extrapolated),
        extrapolation_error: Some(sparse.extrapolation_error),
        rounds: Some(sparse.rounds.clone()),
    };
    let (irrep, excitation) = (irrep_json(state.irrep()), ground.map(|ground| state.above(ground)));
    State {
        energy: state.energy(),
        residual: state.residual(),
        spin_squared: state.spin_squared(),
        electrons: state.particles().filter(|_| job.names("sector", "electrons")),
        particles: state.particles().filter(|_| job.names("sector", "particles")),
        sz: state.sz().filter(|_| !job.names("sector", "up")),
        momentum: state.momentum().map(Vec::from),
        irrep_name: irrep.as_i64().and_then(|number| job.irrep_names.name(number)).map(str::to_owned),
        irrep,
        excitation_energy: excitation,
        excitation_ev: excitation.map(in_ev),
        parities: state.parities(),
        spin_flip: state.spin_flip().map(sign),
        particle_hole: state.particle_hole().map(sign),
        degenerate: state.is_degenerate(),
        sparse: state.sparsity().map(estimates).unwrap_or_default(),
        measured,
    }
}

pub fn record(job: &Job, solution: &Solution, (measured, measuring): (Vec<Measured>, f64)) -> Record {
    let plan = &solution.plan;
    let effort = solution.effort();
    let (threads, ranks) = plan.resources.counts();
    let mut tasks = TaskResults::default();
    TASKS.iter().for_each(|task| task.record(solution, &mut tasks));
    // A molecule's states also say how far they lie above the first.
    let ground = tasks.reference_energy.and(solution.energies().first()).map(|_| solution.state(0));
    let state = |(number, measured)| self::state(job, &solution.state(number), ground.as_ref(), measured);
    Record {
        format: FORMAT,
        version: VERSION.to_owned(),
        job: job.echo(plan),
        sweep: job.swept.clone(),
        label_name: job.label_name(),
        mean_over: job.mean_over.clone(),
        converged: solution.converged(),
        dimension: count_json(plan.dimension()),
        derived: job.derived.clone(),
        iterations: effort.iterations,
        matvecs: (effort.matvecs - 1e-6).ceil() as u64,
        methods: effort.methods,
        threads,
        ranks,
        seconds: Seconds {
            setup: effort.setup_seconds,
            apply: effort.apply_seconds,
            measure: plan.settings.needs_vectors().then_some(measuring),
            total: effort.total_seconds,
        },
        states: measured.into_iter().enumerate().map(state).collect(),
        significant_entries: solution.significant_entries(),
        tasks,
        notes: job.notes(plan).into_iter().map(|note| note.text).chain(solution.caveats()).collect(),
    }
}
