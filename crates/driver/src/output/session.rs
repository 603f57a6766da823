//! One run's use of its folder: whose it is, the checkpoints, and the finished points.

use std::borrow::Cow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use fock::ranks;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tracing::{info, warn};

use super::shards::{self, Shards};
use super::{Folder, checkpoint, escape, figures, page, tables};
use crate::cluster::{agree, is_first, on_first};
use crate::escape::Experiment;
use crate::failure::{Failure, Result, Status};
use crate::job::{Job, Study};
use crate::report::Record;
use crate::solve::{Moment, Search, Snapshot, Trace, Watcher};

const IDENTITY: &str = "job.json";
const CHECKPOINT: &str = "checkpoint.bin";
/// The first solve that ran out of iterations, as it stood then.
const UNCONVERGED: &str = "checkpoint-unconverged.bin";

/// Set by SIGINT and SIGTERM. While it is set, either signal ends the program at once.
static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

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
    pub array_bytes: f64,
    pub checkpoint_bytes: f64,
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
    identity: Map<String, Value>,
    reach: Reach,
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

fn is_ours(name: &str) -> bool {
    let is_array = name.ends_with(".npy")
        && ["state-", "rdm1-", "rdm2-", "point-"].iter().any(|stem| name.starts_with(stem));
    let is_figure = name.strip_suffix(".svg").is_some_and(|stem| figures::NAMES.contains(&stem));
    is_array
        || is_figure
        || name.starts_with(shards::STEM)
        || [IDENTITY, CHECKPOINT, UNCONVERGED, page::NAME].contains(&name)
        || tables::NAMES.contains(&name)
}

impl Session {
    /// Makes SIGINT and SIGTERM end the program with code 130: at once, or else after a checkpoint.
    pub fn catch_signals(at_once: bool) -> Result<()> {
        let condition = if at_once { Arc::new(AtomicBool::new(true)) } else { INTERRUPTED.clone() };
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            signal_hook::flag::register_conditional_shutdown(
                signal,
                Status::Interrupted as i32,
                condition.clone(),
            )
            .map_err(Failure::other)?;
            signal_hook::flag::register(signal, INTERRUPTED.clone()).map_err(Failure::other)?;
        }
        // Past `ulimit -f`, a write should fail like one to a full disk, not kill the run.
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map_err(Failure::other)?;
        Ok(())
    }

    /// Takes over a folder, which must not hold another job's results unless `force` is set.
    fn claim(path: &Path, needs: &Needs, force: bool) -> Result<Folder> {
        let folder = Folder::create(path)?;
        let existing: Vec<String> = folder.names().into_iter().filter(|name| is_ours(name)).collect();
        let stored = std::fs::read(folder.file(IDENTITY))
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        let stored = stored.as_ref().and_then(|stored| stored["identity"].as_object().cloned());
        let in_checkpoint = || {
            checkpoint::open::<Saved<'_, IgnoredAny>>(&folder.file(CHECKPOINT))
                .ok()
                .flatten()
                .map(|opened| opened.content.identity.into_owned())
        };
        let conflict = match stored.or_else(in_checkpoint) {
            _ if existing.iter().all(|name| name == IDENTITY) => None,
            Some(theirs) => {
                difference(&theirs, &needs.identity).map(|key| format!("another job, which differs in {key}"))
            }
            None => Some("an unknown job".to_owned()),
        };
        if let Some(whose) = conflict {
            if !force {
                let what = if existing.iter().any(|name| name == CHECKPOINT) {
                    format!("results and the {CHECKPOINT}")
                } else {
                    "results".to_owned()
                };
                return Err(Failure::input(format!("{} holds the {what} of {whose}", path.display()))
                    .help("choose another folder, or overwrite them with --force"));
            }
            existing.iter().for_each(|name| folder.remove(name));
        }
        let is_new = !existing.iter().any(|name| name.ends_with(".npy"));
        folder
            .require_room(if is_new { needs.array_bytes } else { 0.0 } + 1e5, "the results")
            .map_err(Failure::into_input)?;
        if let Err(failure) = folder.require_room(2.0 * needs.checkpoint_bytes, "two checkpoints") {
            warn!("{}; the run goes on without those that do not fit", failure.message());
        }
        folder
            .write(IDENTITY, format!("{}\n", json!({"format": 1, "identity": needs.identity})).as_bytes())
            .map_err(Failure::into_input)?;
        Ok(folder)
    }

    pub fn open(path: &Path, first: &Job, needs: Needs, force: bool) -> Result<Self> {
        let folder = if is_first() { Self::claim(path, &needs, force)? } else { Folder::attach(path) };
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
            identity: needs.identity,
            reach,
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
        let Some((checkpoint::Opened { content: saved, arrays }, name)) = opened else {
            info!("there is no checkpoint yet, so the run starts afresh");
            return Ok(None);
        };
        if let Some(key) = difference(&saved.identity, &self.identity) {
            let message = format!(
                "the checkpoint {} is of another job, which differs in {key}",
                self.folder.file(name).display()
            );
            return Err(Failure::input(message).help("run without --resume to start afresh"));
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
                    identity: Cow::Borrowed(&self.identity),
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
                    if folder.names().iter().any(|name| name.starts_with(shards::STEM)) {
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
        figures.iter().try_for_each(|figure| {
            self.folder.write(&format!("{}.svg", figure.name), figure.svg.as_bytes())
        })?;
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
        if ranks::any(INTERRUPTED.load(Ordering::Relaxed)) {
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
