//! One run's use of its folder: whose it is, and what goes into it when.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use fci::{Pause, Start};
use hilbert::{System, World};
use itertools::Itertools;
use tracing::warn;

use super::manifest::Manifest;
use super::{manifest, page, tables};
use crate::checkpoints::{
    Accuracy, Checkpoints, Earlier, Identity, LATEST, UNCONVERGED, difference, earlier_points, is_shard,
    stored_identity,
};
use crate::cli::Run;
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::ranks::Collective;
use crate::record::Point;
use crate::signals;
use crate::study::{Job, Study};
use crate::tasks::TASKS;

const REPORT_SECONDS: f64 = 30.0;

/// What the whole study asks of its folder.
#[derive(Default)]
pub struct Demands {
    /// This is the identity of the first point, with a checksum over those of all points.
    pub identity: Identity,
    /// This is the accuracy of the first point.
    pub accuracy: Accuracy,
    /// The names of the `.npy` files.
    pub arrays: Vec<String>,
    pub array_bytes: f64,
    pub checkpoint_bytes: f64,
    pub earlier: Earlier,
}

pub struct Session {
    pub folder: Folder,
    pub points: Vec<Point>,
    /// Whether a checkpoint was written for a signal.
    pub is_resumable: bool,
    manifest: Manifest,
    checkpoints: Checkpoints,
    interval: f64,
    reported: Instant,
    /// Whether the growing files still hold another run's points.
    is_stale: bool,
}

/// Takes over a folder, which must not hold another job's results unless `force` is set.
fn take_over(folder: &Folder, path: &Path, demands: &Demands, run: &Run) -> Result<Manifest> {
    let (force, resume, stored) = (run.force, run.resume, Manifest::read(folder));
    if stored.is_none() && folder.file(manifest::NAME).exists() {
        return Err(folder.in_the_way(manifest::NAME));
    }
    let stored = stored.or_else(|| Some(Manifest::inferred(folder, stored_identity(folder)?)));
    let is_written = |name: &String| {
        let name = name.trim_end_matches(".part");
        let is_checkpoint = [LATEST, UNCONVERGED].contains(&name) || is_shard(name);
        stored.as_ref().is_some_and(|stored| is_checkpoint || stored.files.contains(name))
    };
    let (mut written, foreign): (Vec<String>, Vec<String>) = folder.names().into_iter().partition(is_written);
    let fixed = tables::NAMES.into_iter().chain([page::NAME, LATEST, UNCONVERGED]);
    let mut needed = fixed.chain(demands.arrays.iter().map(String::as_str));
    if let Some(name) = needed.find(|name| foreign.iter().any(|other| other == name)) {
        return Err(folder.in_the_way(name));
    }
    let mut differing = stored.as_ref().and_then(|stored| difference(&stored.identity, &demands.identity));
    let earlier =
        stored.as_ref().filter(|stored| stored.defaults == 0 && demands.earlier.is_of(&stored.identity));
    if let Some(Manifest { identity, .. }) = earlier.filter(|_| !written.is_empty() && !force) {
        // Such a folder stays as it is until the job says how it is to go on.
        let finished = if resume { earlier_points(path, &demands.earlier) } else { Vec::new() };
        demands.earlier.refuse_changed(identity, &finished)?;
        differing = None;
    } else if earlier.is_some_and(|stored| !demands.earlier.has_changed(&stored.identity)) {
        differing = None;
    }
    if let Some(key) = differing.filter(|_| !written.is_empty()) {
        if !force {
            let has_checkpoint = written.iter().any(|name| name == LATEST);
            let with = if has_checkpoint { format!(" and the {LATEST}") } else { String::new() };
            let message =
                format!("{} holds the results{with} of another job, which differs in {key}", path.display());
            return Err(Failure::input(message).help("choose another folder, or overwrite them with --force"));
        }
        written.drain(..).for_each(|name| folder.remove(&name));
    }
    let size = |name: &String| folder.file(name).metadata().map_or(0.0, |file| file.len() as f64);
    let replaced: f64 = written.iter().filter(|name| name.ends_with(".npy")).map(size).sum();
    folder.require_room((demands.array_bytes - replaced).max(0.0) + 1e5, "the results")?;
    if let Err(failure) = folder.require_room(2.0 * demands.checkpoint_bytes, "two checkpoints") {
        warn!("{}; the run goes on without those that do not fit", failure.message());
    }
    let files = written.iter().filter(|name| !is_shard(name));
    let files = files.map(|name| name.trim_end_matches(".part").to_owned());
    let manifest = Manifest::new(demands.identity.clone(), files.collect());
    manifest.write(folder).map(|()| manifest)
}

impl Session {
    pub fn open(path: &Path, world: &World, first: &Job, demands: &Demands, run: &Run) -> Result<Self> {
        let folder = Folder::open(path, world)?;
        let manifest = match world.is_first() {
            true => take_over(&folder, path, demands, run).map_err(Failure::into_input)?,
            false => Manifest::new(Identity::new(), Default::default()),
        };
        let checkpoints = Checkpoints::new(demands.identity.clone(), demands.accuracy);
        let interval = first.running.checkpoint_seconds;
        let points = Vec::new();
        Ok(Self {
            folder,
            points,
            is_resumable: false,
            manifest,
            checkpoints,
            interval,
            reported: Instant::now(),
            is_stale: true,
        })
    }

    /// Loads the finished points, and returns the start of the next.
    pub fn resume(&mut self, demands: &Demands) -> Result<Start> {
        let (points, start) = self.checkpoints.resume(&self.folder, &demands.earlier)?;
        self.points = points;
        Ok(start)
    }

    /// Writes a checkpoint if one is due, and stops the run after a signal.
    pub fn pause(&mut self, pause: &Pause<'_>) -> ControlFlow<()> {
        let Self { folder, points, checkpoints, .. } = self;
        if pause.is_out_of_iterations && !checkpoints.has_unconverged {
            checkpoints.has_unconverged = checkpoints.save(folder, UNCONVERGED, points, pause.checkpoint());
        }
        if folder.world.any(signals::is_interrupted()) {
            self.is_resumable = checkpoints.save(folder, LATEST, points, pause.checkpoint());
            return ControlFlow::Break(());
        } else if folder.world.any(checkpoints.saved.elapsed().as_secs_f64() >= self.interval) {
            checkpoints.save(folder, LATEST, points, pause.checkpoint());
        }
        ControlFlow::Continue(())
    }

    /// Lists the arrays that are about to be written. Collective.
    pub fn claim(&mut self, names: Vec<String>) -> Result<()> {
        self.folder.world.on_first(|| self.manifest.claim(&self.folder, names))
    }

    /// Adds a finished point to the growing files.
    pub fn add(&mut self, point: Point) -> Result<()> {
        self.points.push(point);
        let last = self.points.len() - 1;
        let written = match self.is_stale {
            _ if !self.folder.world.is_first() => Ok(()),
            true => self.rewrite_tables(),
            false => tables::append(&self.folder, last, &self.points[last]),
        };
        self.is_stale = written.is_err();
        written
    }

    fn rewrite_tables(&mut self) -> Result<()> {
        self.manifest.claim(&self.folder, tables::NAMES)?;
        tables::rewrite(&self.folder, &self.points)
    }

    /// Writes the figures and the page, and the last checkpoint if the study has a `next` start.
    pub fn finish(mut self, study: &Study, last: &System, next: Option<&Start>) -> Result<()> {
        if let Some(next) = next {
            self.checkpoints.save(&self.folder, LATEST, &self.points, next.checkpoint());
        }
        self.report(study, last)
    }

    /// Whether a report of the points so far is worth its time. A run that is killed then leaves one too.
    pub fn is_report_due(&self) -> bool {
        self.reported.elapsed().as_secs_f64() > REPORT_SECONDS.min(self.interval)
    }

    /// The tables, the figures and the page of the points so far, whose `last` had this system.
    pub fn report(&mut self, study: &Study, last: &System) -> Result<()> {
        self.reported = Instant::now();
        if !self.folder.world.is_first() {
            return Ok(());
        } else if self.is_stale {
            self.rewrite_tables()?;
        }
        let (figures, records) =
            (page::draw(last, &self.points)?, self.points.iter().map(|point| &point.record).collect_vec());
        let mut write_csv =
            |name: &str, write: &dyn Fn(&mut csv::Writer<&mut dyn Write>) -> io::Result<()>| {
                if let Err(failure) = self.manifest.claim(&self.folder, [name]) {
                    warn!("{}; its numbers are in the result only", failure.message());
                    return Ok(());
                }
                self.folder.stream(name, |file| {
                    let mut csv = csv::Writer::from_writer(file as _);
                    write(&mut csv).and_then(|()| csv.flush())
                })
            };
        if study.is_sweep() && records.iter().any(|record| !record.states.is_empty()) {
            write_csv(tables::SWEEP, &|csv| tables::sweep(csv, &records))?;
        }
        let means = crate::record::means(&records);
        if !means.is_empty() {
            write_csv(tables::MEAN, &|csv| crate::record::mean::write(csv, &means))?;
        }
        for dataset in TASKS.iter().filter_map(|task| task.dataset(&records)) {
            write_csv(&dataset.file_name(), &|csv| dataset.write(csv))?;
        }
        for figure in &figures {
            let name = format!("{}.svg", figure.name);
            match self.manifest.claim(&self.folder, [&name]) {
                Ok(()) => self.folder.write(&name, figure.svg.as_bytes())?,
                Err(failure) => warn!("{}; the figure is in {} only", failure.message(), page::NAME),
            }
        }
        self.manifest.claim(&self.folder, [page::NAME])?;
        self.folder.write(page::NAME, page::html(study, &records, &figures).as_bytes())
    }
}
