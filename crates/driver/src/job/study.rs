//! A job file: one job, or with `[sweep]` one for every combination of values.

use std::any::Any;
use std::cell::RefCell;
use std::path::{Path, PathBuf};

use serde_json::{Map, json};

use super::document::{Document, Entry};
use super::point::{Job, schema};
use super::text;
use crate::failure::Result;

const MAX_POINTS: usize = 10_000;
pub struct Study {
    pub name: String,
    /// The file's text, then the overrides as comments.
    pub text: String,
    document: Document,
    folder: PathBuf,
    kept: RefCell<Option<Box<dyn Any>>>,
}

impl Study {
    pub fn load(path: &Path, assignments: &[String]) -> Result<Self> {
        let mut text = text::read(path)?;
        let mut document = Document::parse(&path.display().to_string(), &text, schema())?;
        for assignment in assignments {
            document.assign(assignment)?;
            text = format!("{}\n# --set {assignment}\n", text.trim_end());
        }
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
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Ok(Self { name, text, document, folder, kept: RefCell::default() })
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
        Job::read(document, swept, &self.folder, &mut self.kept.borrow_mut())
    }
}

fn values(axis: &Entry) -> &[toml::Value] {
    axis.value.as_array().map_or(&[], Vec::as_slice)
}
