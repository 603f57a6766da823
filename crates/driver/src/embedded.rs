//! Jobs that another program runs in its own process. Nothing is printed or written.

use hilbert::text::printable;
use std::sync::Arc;
use std::time::Instant;

use fci::tasks::green::Green;
use fci::{Observer, Plan, Problem, Resources, Solution, Start, Sweep, Vectors, Wavefunction};
use hilbert::{Observable, System};
use itertools::Itertools;

use crate::commands::Allowance;
use crate::failure::{Failure, Result};
use crate::job::schema::recognise;
use crate::output::{draw, html_table, measure};
use crate::ranks;
use crate::record::{Point, Quantity, Record};
use crate::report::{asks_for_numbers, states_table, sweep_table};
use crate::study::Job;
use crate::tasks::TASKS;

pub use crate::saved::{from_bytes, to_bytes};
pub use crate::study::Study;

/// The points of a study, to be solved one by one.
pub struct Series {
    pub study: Study,
    allowance: Allowance,
    /// The first point, as it was validated.
    validated: Option<(Job, Plan)>,
    start: Start,
    sweep: Sweep<Job>,
    /// A guess for the first point.
    pub guess: Option<Wavefunction>,
    /// Whether another study will start from what its last point leaves.
    is_continued: bool,
}

/// What is left of a point once its vectors are gone.
pub struct Finished {
    point: Point,
    system: System,
    /// The notes that the command line would log as warnings.
    pub warnings: Vec<String>,
    /// Why it has not converged.
    pub shortfall: Option<String>,
}

fn allowance(first: &Job, resources: Resources, threads: Option<usize>) -> Result<Allowance> {
    Allowance::within(resources, &ranks::start(true)?, first, threads)
}

/// A plan that holds on to the vectors, if there is room for that.
fn plan(job: &Job, resources: &Resources) -> Result<Plan> {
    let mut holding = job.problem.clone();
    if !holding.settings.needs_vectors() && !holding.settings.replaces_search() {
        holding.settings.vectors = Vectors::Held;
        if let Some(plan) = holding.plan(resources).ok().filter(|plan| plan.require_memory().is_ok()) {
            return Ok(plan);
        }
    }
    let plan = job.plan(resources)?;
    plan.require_memory().map_err(|error| job.explain(error)).map(|()| plan)
}

impl Series {
    pub fn new(study: Study, resources: Resources, threads: Option<usize>) -> Result<Self> {
        let allowance = allowance(&study.job(0)?, resources, threads)?;
        Ok(Self {
            study,
            allowance,
            validated: None,
            start: Start::default(),
            sweep: Sweep::default(),
            guess: None,
            is_continued: false,
        })
    }

    fn job(&self, point: usize) -> Result<Job> {
        let mut job = self.study.job(point)?;
        // A guess serves the first point, and the start of an evolution every point.
        let start = self.guess.clone().filter(|_| point == 0 || job.names("evolution", "times"));
        job.problem = start.into_iter().fold(job.problem, Problem::start);
        Ok(job)
    }

    /// Starts from what an `earlier` study has left, and leaves as much for the next.
    pub fn continue_from(&mut self, earlier: Option<&mut Self>) {
        let start = earlier.map(|earlier| std::mem::take(&mut earlier.start)).unwrap_or_default();
        (self.start, self.is_continued) = (start.remembering(), true);
    }

    /// Validates every point.
    pub fn validate(&mut self) -> Result<()> {
        let first = self.job(0)?;
        let plan = self.study.validate(&first, |job, _| plan(job, &self.allowance.of(job)))?;
        self.validated = Some((first, plan));
        Ok(())
    }

    fn prepare(&mut self, point: usize) -> Result<(Job, Plan)> {
        if let Some(validated) = self.validated.take().filter(|_| point == 0) {
            return Ok(validated);
        }
        let job = self.job(point)?;
        plan(&job, &self.allowance.of(&job)).map(|plan| (job, plan))
    }

    /// Makes the first point's solve follow these arrays, if [`Plan::start_following`] can.
    pub fn follow(&mut self, arrays: Vec<Vec<f64>>) -> Result<bool> {
        let prepared = self.prepare(0)?;
        let start = self.validated.insert(prepared).1.start_following(arrays)?;
        Ok(start.map(|start| self.start = start).is_some())
    }

    fn solve_in_turn(&mut self, point: usize, observer: &mut dyn Observer) -> Result<(Job, Solution)> {
        let start = std::mem::take(&mut self.start).begun_at(Instant::now());
        let ((job, plan), mut sweep) = (self.prepare(point)?, std::mem::take(&mut self.sweep));
        let later = (point + 1..self.study.points()).map_while(|point| self.prepare(point).ok());
        let solution =
            sweep.solve((point, plan), start, observer, later).map_err(|error| job.explain(error))?;
        self.sweep = sweep;
        Ok((job, solution))
    }

    /// Starts from what the point before has left.
    pub fn solve(&mut self, point: usize, observer: &mut dyn Observer) -> Result<(Finished, Solution)> {
        let ready = self.sweep.take(point, &self.start, observer);
        let (job, solution) = ready.map_or_else(|| self.solve_in_turn(point, observer), Ok)?;
        if point + 1 < self.study.points() || self.is_continued {
            self.start = solution.next_start();
        }
        let (measured, failure) = measure(&solution, None, None);
        failure.map_or(Ok(()), Err)?;
        let notes = job.notes(&solution.plan).into_iter().filter(|note| note.is_warning);
        let mut caveats = solution.caveats().into_iter();
        let finished = Finished {
            point: Point {
                record: crate::report::record(&job, &solution, measured),
                history: solution.history().to_vec(),
            },
            system: solution.plan.system.clone(),
            shortfall: if solution.converged() { None } else { caveats.next() },
            warnings: notes.map(|note| note.text).chain(caveats).collect(),
        };
        Ok((finished, solution))
    }
}

/// Does some `work` with the problem of a job that is no sweep, and with the resources that the job allows.
pub fn with_problem<R>(
    study: &Study,
    (resources, threads): (Resources, Option<usize>),
    work: impl FnOnce(&Problem, &Resources) -> hilbert::Result<R>,
) -> Result<R> {
    if study.is_sweep() {
        return Err(Failure::input("a sweep has no single H").help("remove [sweep]"));
    }
    let job = study.job(0)?;
    let resources = allowance(&job, resources, threads)?.of(&job);
    work(&job.problem, &resources).map_err(|error| job.explain(error))
}

/// The observable that a job would name so.
pub fn observable(name: &str) -> Result<Observable> {
    let names = Observable::COMMON.map(<&str>::from);
    let known = Observable::COMMON.into_iter().find(|&known| recognise(name, [known.into()]).is_some());
    known.ok_or_else(|| {
        Failure::input(format!("`{}` is no observable of a state", printable(name, 40)))
            .help(format!("they are {}; for anything else use `expect`", names.join(", ")))
    })
}

/// An observable that is no density matrix, as the JSON that a result has for it.
pub fn measured(psi: &Wavefunction, observable: Observable) -> Result<String> {
    let (measurement, sublattices) = psi.measure_with_sublattices(observable)?;
    serde_json::to_string(&Quantity::new(measurement, sublattices)).map_err(Failure::other)
}

impl Finished {
    /// Its JSON without its Green's function, whose arrays are long, and that function.
    pub fn json(&self) -> (String, Option<Arc<Green>>) {
        let mut record = self.point.record.clone();
        let green = record.tasks.green.take();
        (record.json(), green)
    }
}

/// Puts those two together again.
pub fn with_green(json: &str, green: Arc<Green>) -> Result<String> {
    let mut record: Record = serde_json::from_str(json).map_err(Failure::other)?;
    record.tasks.green = Some(green);
    Ok(record.json())
}

/// The report's figures, by name, as SVG.
pub fn figures(points: &[&Finished]) -> Result<Vec<(String, String)>> {
    let figures = match points.last() {
        Some(last) => {
            draw(&last.system, &points.iter().map(|finished| finished.point.clone()).collect_vec())?
        }
        None => Vec::new(),
    };
    Ok(figures.into_iter().map(|figure| (figure.name, figure.svg)).collect())
}

fn records(results: &[String]) -> Result<Vec<Record>> {
    results.iter().map(|json| serde_json::from_str(json)).try_collect().map_err(Failure::other)
}

/// The means of some results over the keys that their sweep names. All are JSON.
pub fn means(results: &[String]) -> Result<String> {
    let records = records(results)?;
    serde_json::to_string(&crate::record::means(&records.iter().collect_vec())).map_err(Failure::other)
}

/// The states of some results, given as JSON: as text, and as HTML.
pub fn tables(results: &[String]) -> Result<[String; 2]> {
    let records = records(results)?;
    let summary = records.iter().exactly_one().map_or(String::new(), Record::summary);
    let (expectations, records) =
        (records.iter().exactly_one().ok().map(Record::expectations), records.iter().collect_vec());
    let is_asked = asks_for_numbers(&records) || (records.len() > 1 && !records[0].mean_over.is_empty());
    let of_tasks = TASKS.iter().filter_map(|task| task.table(&records)).map(|section| section.table);
    let tables = [states_table(&records)]
        .into_iter()
        .chain(is_asked.then(|| sweep_table(&records)))
        .chain(of_tasks)
        .chain(expectations);
    let tables = tables.filter(|table| !table.rows.is_empty()).collect_vec();
    let html = tables.iter().map(|table| html_table(table, "rows()").into_string()).join("");
    Ok([tables.iter().map(|table| table.text()).join("\n") + &summary, html + &format!("<p>{summary}</p>")])
}
