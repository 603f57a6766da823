//! One run's use of its folder: whose it is, the checkpoints, and the finished points.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use fock::ranks;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tracing::{info, warn};

use super::manifest::{self, Manifest};
use super::shards::{self, Shards};
use super::{Folder, checkpoint, escape, figures, page, tables};
use crate::cluster::{agree, is_first, on_first};
use crate::escape::Experiment;
use crate::failure::{Failure, Result, Status};
use crate::job::{Job, Study};
use crate::report::Record;
use crate::solve::{Moment, Search, Snapshot, Trace, Watcher};

const CHECKPOINT: &str = "checkpoint.bin";
/// The first solve that ran out of iterations, as it stood then.
const UNCONVERGED: &str = "checkpoint-unconverged.bin";

/// A finished point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Point {
    pub record: Record,
    pub history: Vec<Trace>,
}

/// What the whole study asks of its folder.
#[derive(Default)]
pub struct Needs {
    /// That of the first point, and a checksum over those of all points.
    pub identity: Map<String, Value>,
    pub points: usize,
    /// The names of the `.npy` files.
    pub arrays: Vec<String>,
    pub array_bytes: f64,
    pub checkpoint_bytes: f64,
    /// The largest integral that any point's symmetry neglects, relative to 1 or to the largest of all.
    pub neglected: f64,
    /// Whether formats 1 and 2 counted any point's irreps from the wrong number.
    pub had_wrong_irreps: bool,
}

/// How far a job is to be taken. A resumed run may go further.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reach {
    tolerance: f64,
    energy_tolerance: Option<f64>,
    max_iterations: usize,
}

#[derive(Serialize, Deserialize)]
struct Saved<'a, S> {
    identity: Cow<'a, Map<String, Value>>,
    reach: Reach,
    points: Cow<'a, [Point]>,
    /// The search for the next point.
    search: S,
    solver: Option<Value>,
    /// Where the arrays are, if not in this file.
    shards: Option<Shards>,
}

pub struct Session {
    pub folder: Folder,
    pub points: Vec<Point>,
    manifest: Manifest,
    reach: Reach,
    neglected: f64,
    had_wrong_irreps: bool,
    interval: f64,
    saved: Instant,
    has_unconverged: bool,
    /// Whether the growing files still hold another run's points.
    is_stale: bool,
}

/// The first key in which two identities differ.
fn difference<'a>(theirs: &'a Map<String, Value>, ours: &'a Map<String, Value>) -> Option<&'a String> {
    ours.keys().chain(theirs.keys()).find(|key| theirs.get(*key) != ours.get(*key))
}

impl Session {
    /// Takes over a folder, which must not hold another job's results unless `force` is set.
    fn claim(path: &Path, needs: &Needs, force: bool) -> Result<(Folder, Manifest)> {
        let folder = Folder::create(path)?;
        let in_checkpoint = || {
            let opened = checkpoint::open::<Saved<'_, IgnoredAny>>(&folder.file(CHECKPOINT)).ok()??;
            Some(Manifest::inferred(&folder, opened.content.identity.into_owned()))
        };
        let stored = Manifest::read(&folder);
        if stored.is_none() && folder.file(manifest::NAME).exists() {
            return Err(folder.in_the_way(manifest::NAME));
        }
        let stored = stored.or_else(in_checkpoint);
        let is_written = |name: &String| {
            let is_checkpoint = [CHECKPOINT, UNCONVERGED].contains(&name.as_str()) || shards::is_shard(name);
            stored.as_ref().is_some_and(|stored| is_checkpoint || stored.files.contains(name))
        };
        let (mut written, foreign): (Vec<String>, Vec<String>) =
            folder.names().into_iter().partition(is_written);
        let fixed = tables::NAMES.into_iter().chain([page::NAME, CHECKPOINT, UNCONVERGED]).map(String::from);
        let mut files: BTreeSet<String> = fixed.chain(needs.arrays.iter().cloned()).collect();
        if let Some(name) = foreign.iter().find(|name| files.contains(*name)) {
            return Err(folder.in_the_way(name));
        }
        let differing = stored.as_ref().and_then(|stored| difference(&stored.identity, &needs.identity));
        if let Some(key) = differing.filter(|_| !written.is_empty()) {
            if !force {
                let what = match written.iter().any(|name| name == CHECKPOINT) {
                    true => format!("results and the {CHECKPOINT}"),
                    false => "results".to_owned(),
                };
                let message =
                    format!("{} holds the {what} of another job, which differs in {key}", path.display());
                return Err(
                    Failure::input(message).help("choose another folder, or overwrite them with --force")
                );
            }
            written.drain(..).for_each(|name| folder.remove(&name));
        }
        let size = |name: &String| folder.file(name).metadata().map_or(0.0, |file| file.len() as f64);
        let replaced: f64 = written.iter().filter(|name| name.ends_with(".npy")).map(size).sum();
        folder
            .require_room((needs.array_bytes - replaced).max(0.0) + 1e5, "the results")
            .map_err(Failure::into_input)?;
        if let Err(failure) = folder.require_room(2.0 * needs.checkpoint_bytes, "two checkpoints") {
            warn!("{}; the run goes on without those that do not fit", failure.message());
        }
        files.extend(written.into_iter().filter(|name| !shards::is_shard(name)));
        let manifest = Manifest::new(needs.identity.clone(), files);
        manifest.write(&folder).map_err(Failure::into_input)?;
        Ok((folder, manifest))
    }

    pub fn open(path: &Path, first: &Job, needs: Needs, force: bool) -> Result<Self> {
        let (folder, manifest) = match is_first() {
            true => Self::claim(path, &needs, force)?,
            false => (Folder::attach(path), Manifest::new(needs.identity, BTreeSet::new())),
        };
        let options = &first.solver.options;
        let reach = Reach {
            tolerance: options.tolerance,
            energy_tolerance: first.solver.energy_tolerance,
            max_iterations: options.max_iterations,
        };
        let interval = first.output.checkpoint_seconds;
        Ok(Self {
            folder,
            points: Vec::new(),
            manifest,
            reach,
            neglected: needs.neglected,
            had_wrong_irreps: needs.had_wrong_irreps,
            interval,
            saved: Instant::now(),
            has_unconverged: false,
            is_stale: true,
        })
    }

    /// Loads the finished points, and returns the search for the next one if it has begun.
    pub fn resume(&mut self) -> Result<Option<Search>> {
        let open = |name: &str| checkpoint::open::<Saved<'static, Search>>(&self.folder.file(name));
        let stopped = agree(open(UNCONVERGED))?;
        self.has_unconverged = stopped
            .as_ref()
            .is_some_and(|opened| opened.content.reach.max_iterations >= self.reach.max_iterations);
        let opened = match stopped.filter(|_| !self.has_unconverged) {
            Some(opened) => Some((opened, UNCONVERGED)),
            None => agree(open(CHECKPOINT))?.map(|opened| (opened, CHECKPOINT)),
        };
        if ranks::any(opened.is_some()) && ranks::any(opened.is_none()) {
            return Err(Failure::input("only some ranks can see the checkpoint")
                .help("give --out a folder that all ranks share"));
        }
        let Some((checkpoint::Opened { format, content: saved, arrays }, name)) = opened else {
            info!("there is no checkpoint yet, so the run starts afresh");
            return Ok(None);
        };
        if let Some(key) = difference(&saved.identity, &self.manifest.identity) {
            let message = format!(
                "the checkpoint {} is of another job, which differs in {key}",
                self.folder.file(name).display()
            );
            return Err(Failure::input(message).help("run without --resume to start afresh"));
        }
        if format < 3 && self.had_wrong_irreps {
            warn!(
                "the checkpoint's version counted this active space's irreps from the wrong number, so the run starts afresh"
            );
            self.has_unconverged = false;
            return Ok(None);
        } else if format < 3 && self.neglected > (1e-3 * saved.reach.tolerance).min(1e-9) {
            // Those formats took such integrals to break the symmetry, so their vectors lie in other sectors.
            info!(
                "the checkpoint's version found less symmetry, so the point that was under way starts again"
            );
            let is_kept =
                |point: &&Point| point.record.converged && self.reach.tolerance >= saved.reach.tolerance;
            self.points = saved.points.iter().take_while(is_kept).cloned().collect();
            self.has_unconverged = false;
            return Ok(None);
        }
        let mut search = saved.search;
        search.restore(
            saved.solver,
            agree(saved.shards.map_or_else(|| arrays.read(), |shards| shards.read(&self.folder)))?,
        );
        if name == UNCONVERGED {
            // It is now the latest state that this run can build on.
            on_first(|| self.folder.rename(UNCONVERGED, CHECKPOINT))?;
        }
        let is_tighter = self.reach.tolerance < saved.reach.tolerance
            || self.reach.energy_tolerance < saved.reach.energy_tolerance;
        if is_tighter && (!saved.points.is_empty() || search.has_results()) {
            info!("the tolerance is tighter than before, so finished sectors are solved again");
            self.has_unconverged = false;
            return Ok(Some(search.into_next()));
        }
        info!("resuming from {name}");
        self.points = saved.points.into_owned();
        Ok(Some(search))
    }

    /// A checkpoint that cannot be written is no reason to give up the run.
    fn save(&mut self, name: &str, search: &Search, snapshot: Option<Snapshot<'_>>) -> bool {
        let (solver, vectors) = snapshot.map(|snapshot| (snapshot.ledger, snapshot.vectors)).unzip();
        let arrays: Vec<&[f64]> =
            search.arrays().chain(vectors.iter().flatten().map(|vector| &**vector)).collect();
        let (folder, size) = (&self.folder, ranks::world().size());
        let room =
            agree(folder.require_room(
                (8 * size * arrays.iter().map(|array| array.len()).sum::<usize>()) as f64,
                name,
            ));
        let written = room
            .and_then(|()| (size > 1).then(|| Shards::write(folder, &arrays)).transpose())
            .and_then(|shards| {
                let own = if shards.is_some() { &[] } else { &arrays[..] };
                let saved = Saved {
                    identity: Cow::Borrowed(&self.manifest.identity),
                    reach: self.reach,
                    points: Cow::Borrowed(&self.points),
                    search,
                    solver,
                    shards,
                };
                on_first(|| {
                    folder.stream(name, |file| checkpoint::write(file, &saved, own))?;
                    if name == CHECKPOINT && !self.has_unconverged {
                        folder.remove(UNCONVERGED);
                    }
                    if folder.names().iter().any(|name| shards::is_shard(name)) {
                        let named = |name| {
                            checkpoint::open::<Saved<'_, IgnoredAny>>(&folder.file(name))
                                .ok()??
                                .content
                                .shards
                        };
                        Shards::remove_others(
                            folder,
                            &[CHECKPOINT, UNCONVERGED].into_iter().filter_map(named).collect::<Vec<_>>(),
                        );
                    }
                    Ok(())
                })
            });
        self.saved = Instant::now();
        written.inspect_err(|failure| warn!("{}; any earlier checkpoint is kept", failure.message())).is_ok()
    }

    /// Adds a finished point to the growing files.
    pub fn add(&mut self, point: Point) -> Result<()> {
        self.points.push(point);
        if !is_first() {
            return Ok(());
        }
        let written = match std::mem::take(&mut self.is_stale) {
            true => tables::rewrite(&self.folder, &self.points),
            false => tables::append(&self.folder, self.points.len() - 1, &self.points[self.points.len() - 1]),
        };
        written.inspect_err(|_| self.is_stale = true)
    }

    /// Writes the last checkpoint, the figures and the page.
    pub fn finish(
        &mut self,
        study: &Study,
        last: &Job,
        next: &Search,
        experiment: Option<&Experiment>,
    ) -> Result<()> {
        if experiment.is_none() {
            self.save(CHECKPOINT, next, None);
        }
        if !is_first() {
            return Ok(());
        }
        if self.is_stale {
            tables::rewrite(&self.folder, &self.points)?;
        }
        let figures = match experiment {
            Some(experiment) => {
                escape::histories(&self.folder, experiment).and_then(|()| escape::figures(experiment))?
            }
            None => figures::draw(last, &self.points)?,
        };
        for figure in &figures {
            let name = format!("{}.svg", figure.name);
            if self.folder.file(&name).exists() && !self.manifest.files.contains(&name) {
                warn!("{}; the figure is in {} only", self.folder.in_the_way(&name).message(), page::NAME);
                continue;
            } else if self.manifest.files.insert(name.clone()) {
                self.manifest.write(&self.folder)?;
            }
            self.folder.write(&name, figure.svg.as_bytes())?;
        }
        self.folder.write(page::NAME, page::html(study, &self.points, &figures).as_bytes())
    }
}

impl Watcher for Session {
    fn see<'a>(
        &mut self,
        search: &Search,
        moment: Moment,
        snapshot: &dyn Fn() -> Option<Snapshot<'a>>,
    ) -> Result<()> {
        if moment == Moment::OutOfIterations && !self.has_unconverged {
            self.has_unconverged = self.save(UNCONVERGED, search, snapshot());
        }
        if ranks::any(crate::signals::is_interrupted()) {
            let failure = Failure::new(Status::Interrupted, "interrupted");
            return Err(if self.save(CHECKPOINT, search, snapshot()) {
                failure.help("the checkpoint is written; add --resume to go on")
            } else {
                failure
            });
        }
        if ranks::any(self.saved.elapsed().as_secs_f64() >= self.interval) {
            self.save(CHECKPOINT, search, snapshot());
        }
        Ok(())
    }
}
