//! `trifci scale`.

use std::time::Instant;

use fci::Resources;
use itertools::Itertools;
use serde::Serialize;
use serde_json::json;

use super::allowance::{Allowance, threads};
use crate::cli::Scale;
use crate::failure::{Failure, Result, Status};
use crate::job::{Job, Study};
use crate::output::chart::{Chart, Mark, Series};
use crate::output::{Folder, measure};
use crate::progress::Progress;
use crate::ranks::Ranks;
use crate::report::{FORMAT, Table, VERSION};
use crate::signals::{self, Response};
use crate::terminal::{log_new, print};

/// Short jobs are repeated for about this long at each thread count, and the best time counts.
const LEAST_SECONDS: f64 = 1.0;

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

/// The best time, and whether the job converged.
fn time(job: &Job, resources: Resources) -> Result<(f64, bool)> {
    let began = Instant::now();
    let mut best = f64::INFINITY;
    for _ in 0..5 {
        let started = Instant::now();
        let solution =
            job.plan(&resources)?.solve(&mut Progress::default()).map_err(|error| job.explain(error))?;
        measure(&solution, None, None);
        best = best.min(started.elapsed().as_secs_f64());
        if !solution.converged() || began.elapsed().as_secs_f64() > LEAST_SECONDS {
            return Ok((best, solution.converged()));
        }
    }
    Ok((best, true))
}

pub fn scale(arguments: &Scale, ranks: &Ranks) -> Result<Status> {
    signals::catch(Response::Exit)?;
    if ranks.world.size() > 1 {
        return Err(Failure::input("`scale` times threads, and is not distributed over MPI ranks")
            .help("start it without mpirun"));
    }
    let study = Study::load(&arguments.job.path, &arguments.job.set)?;
    if study.points() > 1 {
        return Err(Failure::input("`scale` times one job, and this is a sweep")
            .help("fix each swept key with --set"));
    }
    let (job, cores) = (study.job(0)?, threads(None, ranks.tasks)?);
    let doublings = std::iter::successors(Some(1), |count| Some(2 * count))
        .take_while(|&count| count < cores)
        .chain([cores]);
    let counts = if arguments.threads.is_empty() {
        doublings.collect_vec()
    } else {
        arguments.threads.iter().copied().sorted().dedup().collect()
    };
    let resources = Allowance::new(ranks, &job, counts.last().copied())?.of(&job);
    let plan = job.plan(&resources)?;
    plan.require_memory().map_err(|error| job.explain(error))?;
    log_new(job.notes(&plan), &mut Vec::new());
    let folder = arguments.out.as_deref().map(|path| Folder::open(path, &ranks.world)).transpose()?;
    if let Some(folder) = &folder {
        let stored = std::fs::read(folder.file("scale.json"))
            .ok()
            .map(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).unwrap_or_default());
        if !arguments.force && stored.as_ref().is_some_and(|stored| !is_same_job(&stored["job"], &job.echo)) {
            return Err(Failure::input(format!(
                "{} holds the timings of another job",
                folder.file("scale.json").display()
            ))
            .help("overwrite them with --force"));
        } else if stored
            .as_ref()
            .map_or(folder.file("scale.svg").exists(), |stored| stored["timings"].is_null())
        {
            return Err(folder.in_the_way(if stored.is_some() { "scale.json" } else { "scale.svg" }));
        }
    }

    let runs: Vec<(f64, bool)> = counts
        .iter()
        .map(|&threads| time(&job, resources.clone().threads(threads)))
        .collect::<Result<_>>()?;
    let timing = |(&threads, &(seconds, _)): (&usize, &(f64, bool))| {
        let (speedup, ratio) = (runs[0].0 / seconds, threads as f64 / counts[0] as f64);
        let serial_fraction =
            (counts[0] == 1 && threads > 1).then(|| (ratio / speedup - 1.0) / (ratio - 1.0));
        Timing { threads, seconds, speedup, efficiency: speedup / ratio, serial_fraction }
    };
    let (timings, converged) =
        (counts.iter().zip(&runs).map(timing).collect_vec(), runs.iter().all(|run| run.1));
    let json = format!(
        "{}\n",
        json!({"format": FORMAT, "version": VERSION, "job": job.echo, "converged": converged, "timings": timings})
    );
    print(&ranks.world, &if arguments.job.json { json.clone() } else { table(&timings).text() })?;
    if let Some(folder) = folder {
        folder.write("scale.json", json.as_bytes())?;
        folder.write("scale.svg", plot(&timings).svg()?.as_bytes())?;
    }
    Ok(if converged { Status::Success } else { Status::NotConverged })
}

/// Later versions may have more keys than a stored job.
fn is_same_job(stored: &serde_json::Value, job: &serde_json::Value) -> bool {
    match stored.as_object() {
        Some(keys) => keys.iter().all(|(key, value)| is_same_job(value, &job[key])),
        None => stored == job,
    }
}

fn table(timings: &[Timing]) -> Table {
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    let row = |t: &Timing| {
        vec![
            Some(t.threads.to_string()),
            Some(format!("{:.3}", t.seconds)),
            Some(format!("{:.2}", t.speedup)),
            Some(percent(t.efficiency)),
            t.serial_fraction.map(percent),
        ]
    };
    Table::new(
        &["threads", "seconds", "speed-up", "efficiency", "serial fraction"],
        timings.iter().map(row).collect(),
    )
}

fn plot(timings: &[Timing]) -> Chart {
    let curve = |name: &str, colour: usize, mark: Mark, y: &dyn Fn(&Timing) -> f64| Series {
        name: name.to_owned(),
        colour,
        mark,
        points: timings.iter().map(|t| (t.threads as f64, y(t))).collect(),
    };
    let series = vec![
        curve("ideal", 6, Mark::Faint, &|t| t.speedup / t.efficiency),
        curve("measured", 0, Mark::Dots, &|t| t.speedup),
    ];
    Chart {
        title: "Scaling".to_owned(),
        x_label: "threads".to_owned(),
        y_label: "speed-up".to_owned(),
        series,
        ..Chart::default()
    }
}
