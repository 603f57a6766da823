//! A job file: one job, or with `[sweep]` one for every combination of values.

use std::any::Any;
use std::cell::RefCell;
use std::path::{Path, PathBuf};

use molecule::Molecule;
use serde_json::{Map, Value, json};

use super::point::{Job, schema};
use super::sweep;
use super::sweep::Point;
use crate::failure::{Failure, Result};
use crate::job::document::Document;
use crate::job::text;

pub struct Study {
    pub name: String,
    /// The file's text, then the overrides as comments.
    pub text: String,
    document: Document,
    points: Vec<Point>,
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
        Self::new(name, text, document, path.parent().unwrap_or(Path::new("")), None)
    }

    /// A job that is in no file. Its `[molecule]` may have `integrals` in place of an FCIDUMP.
    pub fn of_text(text: String, folder: &Path, integrals: Option<Molecule>) -> Result<Self> {
        let document = Document::parse("job", &text, schema())?;
        Self::new("job".to_owned(), text, document, folder, integrals)
    }

    fn new(
        name: String,
        text: String,
        document: Document,
        folder: &Path,
        integrals: Option<Molecule>,
    ) -> Result<Self> {
        let (folder, kept) = (folder.to_owned(), RefCell::default());
        let mut study = Self { name, text, document, points: Vec::new(), folder, integrals, kept };
        study.points = sweep::points(&study.document, |job| Ok(study.read(job, Map::new())?.problem))?;
        Ok(study)
    }

    fn read(&self, document: Document, swept: Map<String, Value>) -> Result<Job> {
        Job::read(document, swept, &self.folder, self.integrals.as_ref(), &mut self.kept.borrow_mut())
    }

    /// Validates every point before the first is solved. Returns what `admit` makes of the first.
    pub fn validate<R>(&self, first: &Job, mut admit: impl FnMut(&Job, usize) -> Result<R>) -> Result<R> {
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

    /// Lets its jobs leave their electrons unsaid.
    pub fn for_its_model(mut self) -> Self {
        self.document.is_for_its_model = true;
        self
    }

    /// Says that a caller gives a wavefunction as its start.
    pub fn with_a_start(mut self) -> Self {
        self.document.has_a_start = true;
        self
    }

    pub fn is_sweep(&self) -> bool {
        !self.document.sweep.is_empty()
    }

    pub fn points(&self) -> usize {
        self.points.len()
    }

    pub fn job(&self, point: usize) -> Result<Job> {
        let alone =
            |point: usize| self.read(self.points[point].applied_to(&self.document), self.swept(point));
        if point == 0 { alone(0) } else { alone(point)?.following(|| alone(point - 1)) }
    }

    /// The values of the swept keys at a point.
    pub fn swept(&self, point: usize) -> Map<String, Value> {
        let point = &self.points[point];
        let keys = self
            .document
            .sweep
            .iter()
            .flat_map(|axis| &axis.keys)
            .map(|(table, key)| format!("{table}.{key}"));
        let values = point.values.iter().flat_map(|values| &values.1).map(|value| json!(value));
        let label = point.label.iter().map(|label| ("label".to_owned(), json!(label)));
        label.chain(keys.zip(values)).collect()
    }
}
