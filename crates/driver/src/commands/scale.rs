//! `trifci scale`.

use std::time::Instant;

use fci::Resources;
use itertools::Itertools;
use serde::Serialize;
use serde_json::{Value, json};

use super::allowance::{Allowance, threads};
use crate::cli::Scale;
use crate::failure::{Failure, Result, Status};
use crate::figures::chart::{Chart, Mark, Series};
use crate::folder::Folder;
use crate::output::measure;
use crate::progress::Progress;
use crate::ranks::Ranks;
use crate::record::{FORMAT, Table, VERSION};
use crate::signals;
use crate::study::{Job, Study};
use crate::terminal::{log_new, print};

/// Short jobs are repeated for about this long at each thread count, and the best time counts.
const LEAST_SECONDS: f64 = 1.0;
const MOST_RUNS: usize = 5;
/// The run for the bound is repeated for at most this long.
const CENSUS_SECONDS: f64 = 10.0;

#[derive(Serialize)]
struct Timing {
    threads: usize,
    seconds: f64,
    /// Against the smallest thread count.
    speedup: f64,
    efficiency: f64,
    /// The share of the work that would explain this speed-up by Amdahl's law if it were serial.
    serial_fraction: Option<f64>,
}

/// What the job's serial parts and longest tasks allow. It is computed from a run on one thread, not measured on many.
#[derive(Clone, Copy, Serialize)]
struct Bound {
    cores: usize,
    speedup: f64,
    /// The share of the time on one thread that lies outside all parallel loops.
    outside_loops: f64,
}

impl Bound {
    fn text(self) -> String {
        let Self { cores, speedup, outside_loops } = self;
        format!(
            "\nA bound, not a measurement: {cores} cores could give a speed-up of at most {speedup:.1}. \
             {:.2}% of the work lies outside parallel loops.\n",
            100.0 * outside_loops
        )
    }
}

/// Does the whole job, and returns whether it converged.
fn solve(job: &Job, resources: &Resources) -> Result<bool> {
    let solution =
        job.plan(resources)?.solve(&mut Progress::default()).map_err(|error| job.explain(error))?;
    measure(&solution, None, None);
    Ok(solution.converged())
}

fn bound(job: &Job, resources: &Resources) -> Result<Bound> {
    let take = || -> Result<_> {
        let (solved, census) = resources.census(|resources| solve(job, resources))?;
        solved.map(|_| census)
    };
    let first = take()?;
    let more = ((CENSUS_SECONDS / first.seconds()) as usize).min(MOST_RUNS - 1);
    let census = (0..more).try_fold(first, |census, _| take().map(|next| census.or_quicker(next)))?;
    Ok(Bound { cores: census.cores, speedup: census.speed_up(), outside_loops: census.serial_share() })
}

/// The best time, and whether the job converged.
fn time(job: &Job, resources: Resources) -> Result<(f64, bool)> {
    let began = Instant::now();
    let mut best = f64::INFINITY;
    for _ in 0..MOST_RUNS {
        let started = Instant::now();
        let converged = solve(job, &resources)?;
        best = best.min(started.elapsed().as_secs_f64());
        if !converged || began.elapsed().as_secs_f64() > LEAST_SECONDS {
            return Ok((best, converged));
        }
    }
    Ok((best, true))
}

pub fn scale(arguments: &Scale, ranks: &Ranks) -> Result<Status> {
    signals::catch()?;
    if ranks.world.size() > 1 {
        return Err(Failure::input("`scale` times threads, and is not distributed over MPI ranks")
            .help("start it without mpirun"));
    }
    let study = Study::load(&arguments.job.path, &arguments.job.set)?;
    if study.points() > 1 {
        return Err(Failure::input("`scale` times one job, and this is a sweep")
            .help("fix each swept key with --set"));
    }
    let job = study.job(0)?;
    let cores = threads(None, ranks.tasks)?;
    let doublings = (0..).map(|k| 1 << k).take_while(|&count| count < cores).chain([cores]).collect();
    let named = arguments.threads.iter().copied().sorted().dedup().collect_vec();
    let counts = if named.is_empty() { doublings } else { named };
    let resources = Allowance::new(ranks, &job, counts.last().copied())?.of(&job);
    let plan = job.plan(&resources)?;
    plan.require_memory().map_err(|error| job.explain(error))?;
    log_new(job.notes(&plan), &mut Vec::new());
    let echo = job.echo(&plan);
    let folder = arguments.out.as_deref().map(|path| Folder::open(path, &ranks.world)).transpose()?;
    folder.iter().try_for_each(|folder| require_place(folder, &echo, arguments.force))?;

    let timed = |&threads: &usize| time(&job, resources.clone().threads(threads));
    let runs: Vec<(f64, bool)> = counts.iter().map(timed).try_collect()?;
    let timing = |(&threads, &(seconds, _)): (&usize, &(f64, bool))| {
        let speedup = runs[0].0 / seconds;
        let ratio = threads as f64 / counts[0] as f64;
        let serial_fraction =
            (counts[0] == 1 && threads > 1).then(|| (ratio / speedup - 1.0) / (ratio - 1.0));
        Timing { threads, seconds, speedup, efficiency: speedup / ratio, serial_fraction }
    };
    let timings = counts.iter().zip(&runs).map(timing).collect_vec();
    let converged = runs.iter().all(|run| run.1);
    // The loops of sparse storage are not cut into tasks that could be timed.
    let bound =
        (!plan.settings.is_sparse()).then(|| bound(&job, &resources.threads(arguments.cores))).transpose()?;
    let json = json!({"format": FORMAT, "version": VERSION, "job": echo, "converged": converged, "timings": timings, "bound": bound});
    let json = format!("{json}\n");
    let text = table(&timings).text() + &bound.map_or(String::new(), Bound::text);
    print(&ranks.world, if arguments.job.json { &json } else { &text })?;
    if let Some(folder) = folder {
        folder.write("scale.json", json.as_bytes())?;
        folder.write("scale.svg", plot(&timings).svg()?.as_bytes())?;
    }
    Ok(if converged { Status::Success } else { Status::NotConverged })
}

/// Refuses to write over files that are not the timings of this job.
fn require_place(folder: &Folder, job: &Value, force: bool) -> Result<()> {
    let parse = |bytes: Vec<u8>| serde_json::from_slice::<Value>(&bytes).unwrap_or_default();
    match std::fs::read(folder.file("scale.json")).ok().map(parse) {
        Some(stored) if !force && !is_same_job(&stored["job"], job) => {
            let message = format!("{} holds the timings of another job", folder.file("scale.json").display());
            Err(Failure::input(message).help("overwrite them with --force"))
        }
        Some(stored) if stored["timings"].is_null() => Err(folder.in_the_way("scale.json")),
        None if folder.file("scale.svg").exists() => Err(folder.in_the_way("scale.svg")),
        _ => Ok(()),
    }
}

/// Later versions may have more keys than a stored job, and `average` was false by default.
fn is_same_job(stored: &Value, job: &Value) -> bool {
    match stored.as_object() {
        Some(keys) => keys.iter().all(|(key, value)| is_same_job(value, &job[key])),
        None => stored == job || (*stored == false && *job == "labels"),
    }
}

fn table(timings: &[Timing]) -> Table {
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    Table::new(timings.iter().map(|t| {
        [
            ("threads", Some(t.threads.to_string())),
            ("seconds", Some(format!("{:.3}", t.seconds))),
            ("speed-up", Some(format!("{:.2}", t.speedup))),
            ("efficiency", Some(percent(t.efficiency))),
            ("serial fraction", t.serial_fraction.map(percent)),
        ]
    }))
}

fn plot(timings: &[Timing]) -> Chart {
    let points = |y: fn(&Timing) -> f64| timings.iter().map(move |t| (t.threads as f64, y(t)));
    let ideal = Series::new("ideal", 6, Mark::Faint, points(|t| t.speedup / t.efficiency));
    let measured = Series::new("measured", 0, Mark::Dots, points(|t| t.speedup));
    Chart::new("Scaling", "threads", "speed-up", vec![ideal, measured])
}
