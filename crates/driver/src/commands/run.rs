//! `trifci run`.

use std::mem::take;
use std::time::Instant;

use tracing::{info, warn};

use crate::cli::Run;
use crate::cluster::agree;
use crate::escape::{self, Experiment};
use crate::failure::{Failure, Result, Status};
use crate::job::{Job, Study, System};
use crate::output::{Arrays, Needs, Point, Session};
use crate::plan::{Budget, Plan};
use crate::report::Record;
use crate::signals::{self, Response};
use crate::solve::{Search, Unwatched, Watcher};
use crate::terminal::print;
use crate::{machine, measure};

pub fn run(arguments: &Run) -> Result<Status> {
    signals::catch(if arguments.out.is_some() { Response::Checkpoint } else { Response::Exit })?;
    let started = Instant::now();
    let study = agree(Study::load(&arguments.job))?;
    let job = agree(study.job(0))?;
    let budget = Budget::new(&job, arguments.threads)?;
    let (plan, needs) = agree(survey(&study, &job, arguments, &budget))?;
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
    budget.warn(&job, plan.peak_bytes());
    if job.escape.is_some() {
        signals::catch(Response::Exit)?;
    }

    let mut session = arguments
        .out
        .as_deref()
        .map(|path| agree(Session::open(path, &job, needs, arguments.force)))
        .transpose()?;
    let search = session.as_mut().filter(|_| arguments.resume).map(Session::resume).transpose()?;
    let finished = session.as_ref().map_or(&[][..], |session| &session.points);
    finished.iter().try_for_each(|point| show(arguments, &point.record))?;
    let (first, converged) = (finished.len(), finished.iter().all(|point| point.record.converged));
    let search = search.flatten().unwrap_or_default();
    let mut course =
        Course { arguments, session, search, started, converged, trouble: None, experiment: None };

    if !study.is_sweep() {
        if first == 0 {
            course.solve(&plan, None)?;
        }
        return course.finish(&study, &job);
    }
    // A molecule's tables live as long as any job that uses them.
    let mut logged = job.notes.texts();
    drop(plan);
    drop(job);
    for point in first..study.points() {
        let job = agree(study.job(point))?;
        info!("point {} of {}: {}", point + 1, study.points(), serde_json::Value::from(job.swept.clone()));
        job.notes.log_new(&mut logged);
        let budget = budget.for_job(&job, arguments.threads);
        let plan = agree(machine::thread_pool(budget.threads))?.install(|| Plan::new(&job, budget))?;
        course.solve(&plan, Some(point))?;
    }
    course.finish(&study, &agree(study.job(study.points() - 1))?)
}

fn show(arguments: &Run, record: &Record) -> Result<()> {
    print(&if arguments.job.json { record.json() } else { record.text() })
}

/// What a run carries from one point to the next.
struct Course<'a> {
    arguments: &'a Run,
    session: Option<Session>,
    search: Search,
    /// When the point began.
    started: Instant,
    converged: bool,
    /// The first file that could not be written, which must not cost the results that follow.
    trouble: Option<Failure>,
    experiment: Option<Experiment>,
}

impl Course<'_> {
    fn solve(&mut self, plan: &Plan<'_>, point: Option<usize>) -> Result<()> {
        self.search.clock(self.started);
        let Solved { record, experiment, trouble } = agree(machine::thread_pool(plan.budget.threads))?
            .install(|| solve_point(plan, &mut self.search, self.session.as_mut(), point))?;
        let shown = show(self.arguments, &record);
        record.notes[plan.job.notes.texts().len()..].iter().for_each(|note| warn!("{note}"));
        (self.converged, self.experiment) = (self.converged && record.converged, experiment);
        let history = take(&mut self.search.history);
        let added = self.session.as_mut().map_or(Ok(()), |session| session.add(Point { record, history }));
        self.trouble = self.trouble.take().or(trouble).or(shown.and(added).err());
        (self.search, self.started) = (take(&mut self.search).into_next(), Instant::now());
        Ok(())
    }

    fn finish(self, study: &Study, last: &Job) -> Result<Status> {
        let finish =
            |mut session: Session| session.finish(study, last, &self.search, self.experiment.as_ref()).err();
        let trouble = self.trouble.or(self.session.and_then(finish));
        agree(trouble.map_or(Ok(if self.converged { Status::Success } else { Status::NotConverged }), Err))
    }
}

/// Plans a job, and refuses it if it cannot run.
fn admit<'a>(job: &'a Job, arguments: &Run, budget: &Budget) -> Result<Plan<'a>> {
    let plan = Plan::new(job, budget.for_job(job, arguments.threads))?;
    plan.require_memory()?;
    if arguments.out.is_none() && plan.array_bytes() > 0.0 {
        let (table, key) =
            if job.output.vectors { ("output", "vectors") } else { ("observables", "measure") };
        let message = "vectors and density matrices go into files, and there is no folder for them";
        return Err(job.blame(table, key, message).help("add --out DIR"));
    }
    Ok(plan)
}

/// Validates every point before the first is solved. Returns the plan of the first, and what all
/// ask of the folder.
fn survey<'a>(study: &Study, first: &'a Job, arguments: &Run, budget: &Budget) -> Result<(Plan<'a>, Needs)> {
    let (mut needs, mut checksum) =
        (Needs { identity: first.identity(), ..Needs::default() }, crc32fast::Hasher::new());
    let mut add = |plan: &Plan<'_>| {
        needs.array_bytes += plan.array_bytes();
        needs.arrays.extend(Arrays::names(plan.job, study.is_sweep().then_some(needs.points)));
        needs.points += 1;
        if let System::Molecule(molecule) = &plan.job.system {
            needs.neglected = needs.neglected.max(molecule.model.neglected_share());
            needs.had_wrong_irreps |= molecule.hides_its_base;
        }
        needs.checkpoint_bytes = needs.checkpoint_bytes.max(plan.peak_bytes());
        checksum.update(serde_json::json!([plan.job.identity(), plan.job.swept]).to_string().as_bytes());
    };
    let at = |point: usize| {
        move |failure: Failure| match study.is_sweep() {
            true => failure.context(format!("at point {} of the sweep", point + 1)),
            false => failure,
        }
    };
    let plan = machine::thread_pool(budget.threads)?.install(|| {
        let plan = admit(first, arguments, budget).map_err(at(0))?;
        add(&plan);
        for point in 1..study.points() {
            add(&admit(&study.job(point).map_err(at(point))?, arguments, budget).map_err(at(point))?);
        }
        Ok(plan)
    })?;
    if study.is_sweep() {
        needs.identity.insert("the sweep".to_owned(), checksum.finalize().into());
    }
    Ok((plan, needs))
}

pub struct Solved {
    pub record: Record,
    experiment: Option<Experiment>,
    trouble: Option<Failure>,
}

/// Solves and measures one job, on the current thread pool.
pub fn solve_point(
    plan: &Plan<'_>,
    search: &mut Search,
    mut session: Option<&mut Session>,
    point: Option<usize>,
) -> Result<Solved> {
    plan.job.shelf.next_point(plan.shelf_bytes());
    let experiment = plan.job.escape.as_ref().map(|escape| escape::run(plan, escape, search)).transpose()?;
    if experiment.is_none() {
        let watcher: &mut dyn Watcher = match &mut session {
            Some(session) => *session,
            None => &mut Unwatched,
        };
        search.run(plan, watcher)?;
    }
    let arrays = session.map(|session| Arrays { folder: &session.folder, point });
    let (measured, trouble) = measure::measure(plan, search, arrays.as_ref());
    let record = Record {
        escape: experiment.as_ref().map(|experiment| experiment.summary.clone()),
        ..Record::new(plan, search, measured)
    };
    Ok(Solved { record, experiment, trouble })
}
