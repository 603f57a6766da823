//! `trifci run`.

use std::time::Instant;

use tracing::{info, warn};

use crate::cli::Run;
use crate::cluster::agree;
use crate::escape::{self, Experiment};
use crate::failure::{Failure, Result, Status};
use crate::job::{Job, Study};
use crate::output::{Arrays, Needs, Point, Session};
use crate::plan::{Budget, Plan};
use crate::report::Record;
use crate::solve::{Search, Unwatched, Watcher};
use crate::terminal::print;
use crate::{machine, measure};

pub fn run(arguments: &Run) -> Result<Status> {
    Session::catch_signals(arguments.out.is_none())?;
    let mut started = Instant::now();
    let study = agree(Study::load(&arguments.job))?;
    let mut job = agree(study.job(0))?;
    let budget = Budget::new(&job, arguments.threads)?;
    let needs = agree(survey(&study, &job, arguments, &budget))?;
    let fingerprint = crc32fast::hash(
        serde_json::json!([needs.identity, job.solver.options.tolerance, job.solver.options.max_iterations])
            .to_string()
            .as_bytes(),
    );
    if fock::ranks::gather(&[fingerprint.into()]).iter().any(|&theirs| theirs != f64::from(fingerprint)) {
        return Err(Failure::input("the ranks have read different jobs")
            .help("give every rank the same files and arguments"));
    }
    job.notes.log();
    if job.escape.is_some() {
        Session::catch_signals(true)?;
    }

    let mut session = arguments
        .out
        .as_deref()
        .map(|path| agree(Session::open(path, &job, needs, arguments.force)))
        .transpose()?;
    let mut search = session
        .as_mut()
        .filter(|_| arguments.resume)
        .map(Session::resume)
        .transpose()?
        .flatten()
        .unwrap_or_default();
    let show = |record: &Record| print(&if arguments.job.json { record.json() } else { record.text() });
    let finished = session.as_ref().map_or(&[][..], |session| &session.points);
    finished.iter().try_for_each(|point| show(&point.record))?;
    let (first, mut converged) = (finished.len(), finished.iter().all(|point| point.record.converged));

    // A file that cannot be written must not cost the results that follow.
    let (mut trouble, mut experiment): (Option<Failure>, _) = (None, None);
    for point in first..study.points() {
        if point > 0 {
            job = agree(study.job(point))?;
        }
        if study.is_sweep() {
            info!(
                "point {} of {}: {}",
                point + 1,
                study.points(),
                serde_json::Value::from(job.swept.clone())
            );
        }
        let budget = budget.for_job(&job, arguments.threads);
        search.clock(started);
        let number = study.is_sweep().then_some(point);
        let solved = agree(machine::thread_pool(budget.threads))?
            .install(|| solve_point(&job, budget, &mut search, session.as_mut(), number))?;
        trouble = trouble.or(solved.trouble).or(show(&solved.record).err());
        solved.record.notes[job.notes.texts().len()..].iter().for_each(|note| warn!("{note}"));
        (converged, experiment) = (converged && solved.record.converged, solved.experiment);
        if let Some(session) = &mut session {
            trouble = trouble.or(session
                .add(Point { record: solved.record, history: std::mem::take(&mut search.history) })
                .err());
        }
        (search, started) = (search.into_next(), Instant::now());
    }
    if let Some(session) = &mut session {
        let last = if first == study.points() && first > 1 { agree(study.job(first - 1))? } else { job };
        trouble = trouble.or(session.finish(&study, &last, &search, experiment.as_ref()).err());
    }
    agree(trouble.map_or(Ok(if converged { Status::Success } else { Status::NotConverged }), Err))
}

/// Validates every point before the first is solved, and adds up what they ask of the folder.
fn survey(study: &Study, first: &Job, arguments: &Run, budget: &Budget) -> Result<Needs> {
    let (mut needs, mut checksum) =
        (Needs { identity: first.identity(), ..Needs::default() }, crc32fast::Hasher::new());
    let mut visit = |job: &Job| {
        let plan = Plan::new(job, budget.for_job(job, arguments.threads))?;
        plan.require_memory()?;
        if arguments.out.is_none() && plan.array_bytes() > 0.0 {
            let (table, key) =
                if job.output.vectors { ("output", "vectors") } else { ("observables", "measure") };
            return Err(job
                .blame(
                    table,
                    key,
                    "vectors and density matrices go into files, and there is no folder for them",
                )
                .help("add --out DIR"));
        }
        needs.array_bytes += plan.array_bytes();
        needs.checkpoint_bytes = needs.checkpoint_bytes.max(plan.peak_bytes());
        checksum.update(serde_json::json!([job.identity(), job.swept]).to_string().as_bytes());
        Ok(())
    };
    machine::thread_pool(budget.threads)?.install(|| {
        let at = |point: usize| {
            move |failure: Failure| {
                if study.is_sweep() {
                    failure.context(format!("at point {} of the sweep", point + 1))
                } else {
                    failure
                }
            }
        };
        visit(first).map_err(at(0))?;
        (1..study.points())
            .try_for_each(|point| study.job(point).and_then(|job| visit(&job)).map_err(at(point)))
    })?;
    if study.is_sweep() {
        needs.identity.insert("the sweep".to_owned(), checksum.finalize().into());
    }
    Ok(needs)
}

pub struct Solved {
    pub record: Record,
    experiment: Option<Experiment>,
    trouble: Option<Failure>,
}

/// Plans, solves and measures one job, on the current thread pool.
pub fn solve_point(
    job: &Job,
    budget: Budget,
    search: &mut Search,
    mut session: Option<&mut Session>,
    point: Option<usize>,
) -> Result<Solved> {
    let plan = Plan::new(job, budget)?;
    let experiment = job.escape.as_ref().map(|escape| escape::run(&plan, escape, search)).transpose()?;
    if experiment.is_none() {
        let watcher: &mut dyn Watcher = match &mut session {
            Some(session) => *session,
            None => &mut Unwatched,
        };
        search.run(&plan, watcher)?;
    }
    let arrays = session.map(|session| Arrays { folder: &session.folder, point });
    let (measured, trouble) = measure::measure(&plan, search, arrays.as_ref());
    let record = Record {
        escape: experiment.as_ref().map(|experiment| experiment.summary.clone()),
        ..Record::new(&plan, search, measured)
    };
    Ok(Solved { record, experiment, trouble })
}
