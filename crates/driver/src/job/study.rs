//! A job file: one job, or with `[sweep]` one for every combination of values.

use std::any::Any;
use std::cell::RefCell;
use std::path::{Path, PathBuf};

use fci::Molecule;
use serde_json::{Map, json};

use super::document::{Document, Entry};
use super::point::{Job, schema};
use super::text;
use crate::failure::{Failure, Result};

const MAX_POINTS: usize = 10_000;
pub struct Study {
    pub name: String,
    /// The file's text, then the overrides as comments.
    pub text: String,
    document: Document,
    folder: PathBuf,
    integrals: Option<Molecule>,
    kept: RefCell<Option<Box<dyn Any + Send>>>,
}

impl Study {
    pub fn load(path: &Path, assignments: &[String]) -> Result<Self> {
        let mut text = text::read(path)?;
        let mut document = Document::parse(&path.display().to_string(), &text, schema())?;
        for assignment in assignments {
            document.assign(assignment)?;
            text = format!("{}\n# --set {assignment}\n", text.trim_end());
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Self::new(name, text, document, path.parent().unwrap_or(Path::new("")))
    }

    /// A job that is in no file. Its `[molecule]` may have `integrals` in place of an FCIDUMP.
    pub fn of_text(text: String, folder: &Path, integrals: Option<Molecule>) -> Result<Self> {
        let document = Document::parse("job", &text, schema())?;
        Ok(Self { integrals, ..Self::new("job".to_owned(), text, document, folder)? })
    }

    fn new(name: String, text: String, document: Document, folder: &Path) -> Result<Self> {
        let mut points = 1usize;
        for Entry { table, key, value, place } in &document.sweep {
            let count = value.as_array().map_or(0, Vec::len);
            points = points.saturating_mul(count);
            if count == 0 {
                let message = format!("the sweep over `{table}.{key}` needs a list of at least one value");
                return Err(place.blame(message));
            } else if points > MAX_POINTS {
                let message = format!("the sweep is over the limit of {MAX_POINTS} points");
                return Err(place.blame(message).help("split it into several jobs"));
            } else if document.header("escape").is_some() {
                return Err(place.blame("[escape] cannot be swept").help("run each case with --set"));
            }
        }
        Ok(Self {
            name,
            text,
            document,
            folder: folder.to_owned(),
            integrals: None,
            kept: RefCell::default(),
        })
    }

    /// Validates every point before the first is solved. Returns what `admit` makes of the first.
    pub fn survey<R>(&self, first: &Job, mut admit: impl FnMut(&Job, usize) -> Result<R>) -> Result<R> {
        let at = |point: usize, failure: Failure| match self.is_sweep() {
            true => failure.context(format!("at point {} of the sweep", point + 1)),
            false => failure,
        };
        let admitted = admit(first, 0).map_err(|failure| at(0, failure))?;
        for point in 1..self.points() {
            self.job(point).and_then(|job| admit(&job, point)).map_err(|failure| at(point, failure))?;
        }
        Ok(admitted)
    }

    pub fn is_sweep(&self) -> bool {
        !self.document.sweep.is_empty()
    }

    pub fn points(&self) -> usize {
        self.document.sweep.iter().map(|axis| values(axis).len()).product()
    }

    /// The job at a point. The last swept key changes fastest.
    pub fn job(&self, point: usize) -> Result<Job> {
        let mut document = self.document.clone();
        let mut swept = Map::new();
        let mut stride = self.points();
        for axis in &self.document.sweep {
            stride /= values(axis).len();
            let value = values(axis)[point / stride % values(axis).len()].clone();
            swept.insert(format!("{}.{}", axis.table, axis.key), json!(value));
            document.set(Entry { value, ..axis.clone() });
        }
        Job::read(document, swept, &self.folder, self.integrals.as_ref(), &mut self.kept.borrow_mut())
    }
}

fn values(axis: &Entry) -> &[toml::Value] {
    axis.value.as_array().map_or(&[], Vec::as_slice)
}
