//! `trifci run`. A single job is a sweep of one point.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use fci::{Iteration, Observer, Pause, Plan, Solution, Start, Sweep, TaskProgress, Vectors};
use hilbert::{Key, System, World};
use serde_json::json;
use tracing::{info, warn};

use super::allowance::Allowance;
use crate::checkpoints::{Accuracy, earlier_points};
use crate::cli::Run;
use crate::failure::{Failure, Result, Status};
use crate::output::{Demands, Session, array_names, measure};
use crate::progress::Progress;
use crate::ranks::{Collective, Ranks};
use crate::record::{Point, Record};
use crate::report::sweep_table;
use crate::signals;
use crate::study::{Job, Study};
use crate::terminal::{log_new, print, stream};

/// The time that points of an earlier release may have taken, to be solved again for a check.
const REVIEW_SECONDS: f64 = 60.0;
/// A finished point takes so many bytes beside its lists, with its job and its history.
const RECORD_BYTES: f64 = 1.5e4;
/// It takes so many as a row of the table.
const ROW_BYTES: f64 = 1.5e3;

pub fn run(arguments: &Run, ranks: &Ranks) -> Result<Status> {
    signals::catch()?;
    let mut started = Instant::now();
    let world = &ranks.world;
    let study = world.agree(Study::load(&arguments.job.path, &arguments.job.set))?;
    let job = world.agree(study.job(0))?;
    let allowance = Allowance::new(ranks, &job, arguments.threads)?;
    let (plan, mut demands) = world.agree(validate(&study, &job, arguments, &allowance))?;
    require_one_job(world, &job, &demands)?;
    let mut logged = Vec::new();
    log_new(job.notes(&plan), &mut logged);
    allowance.warn(&job, &plan);

    if let Some(folder) = arguments.out.as_deref().filter(|_| arguments.resume) {
        review_earlier_points(folder, &study, &allowance, world, &mut demands)?;
    }
    let has_checkpoints = !plan.settings.replaces_search();
    // Up to here there is nothing to save, so a signal ends the set-up at once.
    if arguments.out.is_some() && has_checkpoints {
        signals::defer();
    }
    let open = |path| world.agree(Session::open(path, world, &job, &demands, arguments));
    let mut recorder = Recorder::new(arguments, world, arguments.out.as_deref().map(open).transpose()?);
    let (first, mut start) = recorder.resume(&demands, &job)?;
    // A molecule's tables live as long as any plan that uses them, so the first is kept only to be solved.
    let mut validated = (first == 0).then_some((job, plan));
    let mut prepare = |point: usize| match validated.take() {
        Some(prepared) => Ok(prepared),
        None => world
            .agree(study.job(point).and_then(|job| job.plan(&allowance.of(&job)).map(|plan| (job, plan)))),
    };
    // The system of the last point that has ended.
    let (mut system, mut stopped, mut sweep) = (None, None, Sweep::<Job>::default());
    for point in first..study.points() {
        if study.is_sweep() {
            info!("point {} of {}: {}", point + 1, study.points(), json!(study.swept(point)));
        }
        let (job, solution) = match sweep.take(point, &start, &mut recorder) {
            Some((job, solution)) => {
                log_new(job.notes(&solution.plan), &mut logged);
                (job, solution)
            }
            None => {
                let (job, plan) = prepare(point)?;
                log_new(job.notes(&plan), &mut logged);
                let from = std::mem::take(&mut start).begun_at(started);
                let from = if study.is_sweep() { from } else { from.trusted() };
                let later = (point + 1..study.points()).map_while(|point| prepare(point).ok());
                let solved = sweep
                    .solve((point, plan), from, &mut recorder, later)
                    .map_err(|error| recorder.explain(&job, error));
                let Ok(solution) = solved.map_err(|failure| stopped = Some(failure)) else { break };
                (job, solution)
            }
        };
        recorder.record(&job, &solution, study.is_sweep().then_some(point));
        let last = system.insert(solution.plan.system.clone());
        start = solution.into_start();
        if point + 1 < study.points() {
            recorder.report_if_due(&study, last);
        }
        started = Instant::now();
    }
    let end = stopped.is_none().then(|| has_checkpoints.then_some(&start));
    let system = |last: usize| system.map_or_else(|| prepare(last).map(|(_, plan)| plan.system.clone()), Ok);
    conclude(&mut recorder, &study, arguments, world, system, end)?;
    stopped.map_or(Ok(()), Err)?;
    world.agree(recorder.outcome)
}

/// Writes the report and prints a sweep's table. A run that has come to its `end` also stores the start that it leaves.
fn conclude(
    recorder: &mut Recorder<'_>,
    study: &Study,
    arguments: &Run,
    world: &World,
    system_of: impl FnOnce(usize) -> Result<System>,
    end: Option<Option<&Start>>,
) -> Result<()> {
    let finished = recorder.ended.len();
    if let Some(mut session) = recorder.session.take().filter(|_| finished > 0) {
        let system = system_of(finished - 1)?;
        recorder.keep_failure(match end {
            None => session.report(study, &system),
            Some(start) => session.finish(study, &system, start),
        });
    }
    if study.is_sweep() && finished > 0 && !arguments.job.json {
        recorder.keep_failure(print(world, &sweep_table(&recorder.ended.iter().collect::<Vec<_>>()).text()));
    }
    Ok(())
}

/// The plan of the first point, and what all ask of the folder.
fn validate(study: &Study, first: &Job, arguments: &Run, allowance: &Allowance) -> Result<(Plan, Demands)> {
    let mut demands = Demands::default();
    let mut checksum = crc32fast::Hasher::new();
    // The points of a folder are held whole until the end, and others as a row of the table.
    let mut held = 0.0;
    let admit = |job: &Job, point: usize| {
        let plan = job.plan(&allowance.of(job))?;
        plan.require_memory().map_err(|error| job.explain(error))?;
        plan.require_memory_beside(held).map_err(|error| job.explain(error))?;
        held += if arguments.out.is_some() { RECORD_BYTES + plan.result_bytes() } else { ROW_BYTES };
        if arguments.out.is_none() && plan.array_bytes() > 0.0 {
            let key = if plan.settings.vectors == Vectors::Exported { Key::Vectors } else { Key::Measure };
            let message = "vectors and density matrices go into files, and there is no folder for them";
            return Err(job.explain(hilbert::Error::at(key, message).help("add --out DIR")));
        }
        demands.array_bytes += plan.array_bytes();
        demands.arrays.extend(array_names(&plan.settings, study.is_sweep().then_some(point)));
        demands.checkpoint_bytes = demands.checkpoint_bytes.max(plan.peak_bytes());
        if arguments.out.is_some() {
            demands.earlier.add(job, &plan);
        }
        checksum.update(json!([job.identity(&plan), job.swept]).to_string().as_bytes());
        Ok(plan)
    };
    let plan = study.validate(first, admit)?;
    (demands.identity, demands.accuracy) = (first.identity(&plan), Accuracy::new(first, &plan));
    if study.is_sweep() {
        demands.identity.insert("the sweep".to_owned(), checksum.finalize().into());
    }
    Ok((plan, demands))
}

/// Earlier releases did not store whether the partners of a degenerate state have its labels, as a mean now demands. So
/// such points are solved again to see, as long as that is quick. The rest count as changed.
fn review_earlier_points(
    folder: &Path,
    study: &Study,
    allowance: &Allowance,
    world: &World,
    demands: &mut Demands,
) -> Result<()> {
    let (finished, mut seconds) = (earlier_points(folder, &demands.earlier), 0.0);
    let count = world.least(finished.len() as f64) as usize;
    for (point, finished) in finished.iter().enumerate().take(count) {
        if !demands.earlier.may_average(point, finished) {
            continue;
        }
        seconds += finished.record.seconds.total;
        if seconds > REVIEW_SECONDS {
            break;
        }
        let job = world.agree(study.job(point))?;
        let solution = world.agree(job.plan(&allowance.of(&job)))?.solve(&mut ());
        if !solution.is_ok_and(|solution| solution.converged() && !solution.has_means()) {
            break;
        }
        demands.earlier.rule_out_a_mean(point);
    }
    Ok(())
}

fn require_one_job(world: &World, job: &Job, demands: &Demands) -> Result<()> {
    let options = &job.problem.settings.options;
    let text = json!([demands.identity, options.tolerance, options.max_iterations]).to_string();
    let fingerprint = f64::from(crc32fast::hash(text.as_bytes()));
    match world.gather(&[fingerprint]).iter().all(|&theirs| theirs == fingerprint) {
        true => Ok(()),
        false => Err(Failure::input("the ranks have read different jobs")
            .help("give every rank the same files and arguments")),
    }
}

/// Follows the solves, and passes on their results.
struct Recorder<'a> {
    arguments: &'a Run,
    world: &'a World,
    session: Option<Session>,
    progress: Progress,
    /// What the table at the end needs of each point.
    ended: Vec<Record>,
    /// So far. A file that could not be written must not cost the results that follow, so it waits here.
    outcome: Result<Status>,
}

impl Observer for Recorder<'_> {
    fn iteration(&mut self, iteration: &Iteration<'_>) {
        self.progress.iteration(iteration);
    }

    fn task_progress(&mut self, progress: &TaskProgress<'_>) {
        self.progress.task_progress(progress);
    }

    fn pause(&mut self, pause: &Pause<'_>) -> ControlFlow<()> {
        self.session.as_mut().map_or(ControlFlow::Continue(()), |session| session.pause(pause))
    }

    fn sector_done(&mut self) {
        self.progress.sector_done();
    }
}

impl<'a> Recorder<'a> {
    fn new(arguments: &'a Run, world: &'a World, session: Option<Session>) -> Self {
        Self {
            arguments,
            world,
            session,
            progress: Progress::default(),
            ended: Vec::new(),
            outcome: Ok(Status::Success),
        }
    }

    /// Shows the finished points. Returns their number, and the start of the next.
    fn resume(&mut self, demands: &Demands, first: &Job) -> Result<(usize, Start)> {
        let Some(session) = self.session.as_mut().filter(|_| self.arguments.resume) else {
            return Ok(Default::default());
        };
        let start = session.resume(demands)?;
        let mut finished = std::mem::take(&mut session.points);
        finished.iter_mut().for_each(|point| point.record.mean_over.clone_from(&first.mean_over));
        finished.iter().for_each(|point| self.show(&point.record));
        self.session.iter_mut().zip([finished]).for_each(|(session, finished)| session.points = finished);
        Ok((self.ended.len(), start))
    }

    fn explain(&self, job: &Job, error: hilbert::Error) -> Failure {
        match &self.session {
            Some(session) if session.is_resumable => {
                job.explain(error).help("the checkpoint is written; add --resume to go on")
            }
            _ => job.explain(error),
        }
    }

    fn record(&mut self, job: &Job, solution: &Solution, point: Option<usize>) {
        let names = array_names(&solution.plan.settings, point);
        let claimed = self.session.as_mut().map_or(Ok(()), |session| session.claim(names));
        let folder = self.session.as_ref().filter(|_| claimed.is_ok()).map(|session| &session.folder);
        let (measured, trouble) = measure(solution, folder, point);
        self.keep_failure(trouble.map_or(claimed, Err));
        let record = crate::report::record(job, solution, measured);
        self.show(&record);
        solution.caveats().iter().for_each(|caveat| warn!("{caveat}"));
        let point = Point { record, history: solution.history().to_vec() };
        let added = self.session.as_mut().map_or(Ok(()), |session| session.add(point));
        self.keep_failure(added);
    }

    fn show(&mut self, record: &Record) {
        self.keep_failure(match self.arguments.job.json {
            true => stream(self.world, |out| record.write_json(out)),
            false => print(self.world, &record.text()),
        });
        self.ended.push(record.brief());
        if let (Ok(status), false) = (&mut self.outcome, record.converged) {
            *status = Status::NotConverged;
        }
    }

    fn report_if_due(&mut self, study: &Study, last: &System) {
        if let Some(session) = self.session.as_mut().filter(|session| session.is_report_due()) {
            // The report at the end says what fails.
            let _ = session.report(study, last);
        }
    }

    fn keep_failure(&mut self, result: Result<()>) {
        if let (Ok(_), Err(failure)) = (&self.outcome, result) {
            self.outcome = Err(failure);
        }
    }
}
